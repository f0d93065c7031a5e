"""What the fits that have a family and a link share."""

from functools import cached_property

import numpy as np

from smoothinfer._core import (
    Call,
    Estimates,
    Likelihood,
    Residuals,
    Simulated,
    Working,
    WorkingRegression,
    require_noise,
)
from smoothinfer._families.deviance import Deviance, FamilyLikelihood
from smoothinfer._families.linearised import Linearised
from smoothinfer._families.recounted import Recounted
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class WithFamily(WorkingRegression):
    """A fit whose response has a family, if only given its random effects."""

    deviance: Deviance


class FamilyRegression(WithFamily):
    working: Linearised

    def __init__(self, call: Call, plain: Working, deviance: Deviance, estimates: Estimates) -> None:
        super().__init__(call, plain, deviance.working, estimates)
        self.deviance = deviance

    @cached_property
    def likelihood(self) -> Likelihood:
        return FamilyLikelihood(self.deviance)

    @property
    def has_normal_errors(self) -> bool:
        return (self.deviance.family.name, self.deviance.family.link_name) == ("gaussian", "identity")

    @property
    def fitted(self) -> Array:
        return self.working.mean

    @property
    def resid(self) -> Array:
        return self.frame.response - self.fitted

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.working.scale * self.deviance.family.variance(self.deviance.mean) / self.deviance.weights)

    @cached_property
    def residuals(self) -> Residuals:
        """Quantile residuals, randomised by a fixed seed, unless the family has no distribution."""
        working = self.working
        require_noise(working.is_perfect)
        values, noun = self.deviance.quantile_resid(np.random.default_rng(0)), "Quantile residual"
        standard = values
        if values is None or standard is None:
            values, noun, standard = working.deviance_resid, "Deviance residual", working.deviance_cases.rstandard
        fitted, predictors = self.deviance.mean, self.predictors
        return Residuals(working.index, fitted, values, noun, standard, predictors)

    def check_residuals(self) -> None:
        super().check_residuals()
        if len(self.deviance.separated):
            raise DataError("Some estimates are infinite, so the residuals cannot be judged.")

    def check_resampling(self) -> None:
        if len(self.deviance.separated):
            raise DataError("Some estimates are infinite, and would be so in the resamples too. Use profile intervals.")

    def recounted(self) -> Recounted | None:
        """Give a way to fit many resamples of the rows at once, if the model has one."""
        return None

    def simulated_residuals(self, errors: Array) -> Simulated:
        if self.deviance.family.is_discrete:  # no fit takes out the noise of randomising
            return Simulated(errors, errors)
        return super().simulated_residuals(errors)

    @property
    def misfit(self) -> float:
        if self.deviance.family.has_likelihood:
            return super().misfit
        return float(self.nobs * np.log(self.deviance.value))
