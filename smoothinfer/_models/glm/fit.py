"""A generalised linear model: a family, and a linear predictor for its link."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._core import Call, Regression, Residuals, Sandwich, Working, predictors_of, require_noise
from smoothinfer._families import (
    Deviance,
    Family,
    FamilyLikelihood,
    LinkedEstimates,
    NegativeBinomial,
    PriorWeighted,
    Reweighted,
    family_state,
    restored_family,
)
from smoothinfer._formula import Design, NewRows
from smoothinfer._models.glm.estimate import glm_maximum
from smoothinfer._models.glm.faults import boundary_rows, fit_faults
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class GLMFit(Regression, kind="glm.fit"):
    title = "Generalised linear model"

    def __init__(
        self, call: Call, deviance: Deviance, steps: int, converged: bool, sandwich: Sandwich | None = None
    ) -> None:
        working, self.deviance, self.steps = deviance.working, deviance, steps
        converged = converged and not len(boundary_rows(deviance))
        faults = fit_faults(deviance, converged)
        likelihood = FamilyLikelihood(working, deviance=deviance, has_converged=converged, faults=faults)
        super().__init__(call, working.prior, LinkedEstimates(working, sandwich), likelihood)

    @classmethod
    def estimated(cls, call: Call, prior: PriorWeighted, family: Family, sandwich: Sandwich | None = None) -> Self:
        family, found = glm_maximum(prior, family)
        working = Reweighted(prior.design, prior=prior, family=family, position=found.at.position)
        return cls(call, Deviance(working, found.separated), found.steps, found.converged, sandwich)

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "design": self.working.design, "family": family_state(self.deviance.family)}
        state |= {"coefficients": self.working.coefficients, "separated": self.deviance.separated, "steps": self.steps}
        return state | {"converged": self.likelihood.converged, "sandwich": self.sandwich}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        design: Design = state["design"]
        prior, family = PriorWeighted(design), restored_family(state["family"])
        working = Reweighted(design, prior=prior, family=family, position=prior.qr.r @ state["coefficients"])
        deviance = Deviance(working, state["separated"])
        return cls(state["call"], deviance, state["steps"], state["converged"], state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        prior = plain if isinstance(plain, PriorWeighted) else PriorWeighted(plain.design)
        return self.estimated(call, prior, self.deviance.family, sandwich)

    @property
    def fitted(self) -> Array:
        return self.deviance.working.mean

    @property
    def resid(self) -> Array:
        return self.frame.response - self.fitted

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.working.scale * self.deviance.family.variance(self.deviance.mean) / self.deviance.weights)

    @property
    def theta(self) -> tuple[float, float] | None:
        """The negative binomial's θ, and its standard error if it was estimated and is finite."""
        part = self.deviance
        if not isinstance(family := part.family, NegativeBinomial):
            return None
        if not family.is_estimated:
            return family.theta, np.nan
        if family.is_poisson(part.mean):
            return np.inf, np.nan
        information = family.theta_information(part.y, part.mean, part.weights)
        return family.theta, information**-0.5 if information > 0 else np.nan

    @property
    def table_rows(self) -> dict[str, float | int | str]:  # type: ignore[override]
        family = self.deviance.family
        rows: dict[str, float | int | str] = {"Family": family.name, "Link": family.link_name}
        rows |= {"Deviance": self.deviance.value} | ({"Theta": self.theta[0]} if self.theta else {})
        return rows if family.has_known_scale else rows | {"Dispersion": self.working.scale}

    def noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        if (family := self.deviance.family).name != "gaussian" or family.link_name != "identity":
            raise OptionError(
                f"A new {family.name} observation is not normal about the linear predictor, so it has no prediction "
                "band. Pass kind='pointwise' for its mean."
            )
        return super().noise(rows, mean, weights)

    @cached_property
    def residuals(self) -> Residuals:  # type: ignore[override]
        """Quantile residuals, randomised by a fixed seed, unless the family has no distribution."""
        working = self.deviance.working
        require_noise(working.is_perfect)
        values, noun = self.deviance.quantile_resid(np.random.default_rng(0)), "Quantile residual"
        standard = values
        if values is None or standard is None:
            values, noun, standard = working.deviance_resid, "Deviance residual", working.deviance_cases.rstandard
        fitted, predictors = self.deviance.mean, predictors_of(self.frame, working.active)
        return Residuals(working.index, fitted, values, noun, standard, predictors)
