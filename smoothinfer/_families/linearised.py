"""The least-squares step of a model with a family, at its linear predictor.

The step regresses the working response on the design, with the working weights. Its fitted values are the linear
predictor, and its residuals are the working ones. A generalised linear model and an additive one differ only in how
they find the predictor, and in how they factorise the step.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from smoothinfer._core import Cases
from smoothinfer._core.whiteners import Diagonal, Whitener
from smoothinfer._core.working import Working
from smoothinfer._families.family import Family
from smoothinfer._typing import Array


class Linearised(Working, ABC):
    family: Family

    @property
    @abstractmethod
    def eta(self) -> Array:
        """The linear predictor on all rows."""

    @cached_property
    def _prior_weights(self) -> Array:
        return np.ones(len(self.frame)) if self.frame.weights is None else self.frame.weights

    @cached_property
    def prior_weights(self) -> Array:
        return self._prior_weights[self.active]

    @property
    def error_model(self) -> Whitener | None:
        return Diagonal(self.prior_weights / self.family.variance(self.mean[self.active]))

    def cluster_adjustment(self, df_resid: float) -> float:
        return 1.0

    @cached_property
    def mean(self) -> Array:
        """The fitted mean on all rows."""
        with np.errstate(all="ignore"):  # a row of zero weight may have an impossible one
            return self.family.link.inverse(self.eta)

    @cached_property
    def _step(self) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self.family.step(self.frame.response, self.eta, self.mean, self._prior_weights)

    @cached_property
    def weights(self) -> Array:
        return self._step[0][self.active]

    @cached_property
    def resid(self) -> Array:
        return self._step[1]

    @property
    def fitted(self) -> Array:
        return self.eta.copy()

    @cached_property
    def whitener(self) -> Whitener:
        return Diagonal(self.weights)

    @cached_property
    def target(self) -> Array:
        return self.eta + self.resid - (0 if self.frame.offset is None else self.frame.offset)

    @property
    def _counted(self) -> tuple[Array, Array, Array]:
        """The response, the mean and the prior weights of the active rows."""
        return self.frame.response[self.active], self.mean[self.active], self.prior_weights

    @cached_property
    def pearson(self) -> Array:
        """The active rows' Pearson residuals. Unlike the whitened ones, they have the sign of y - μ under any link."""
        y, mean, weights = self._counted
        return (y - mean) * np.sqrt(weights / self.family.variance(mean))

    @cached_property
    def deviance_resid(self) -> Array:
        y, mean, weights = self._counted
        return np.sign(y - mean) * np.sqrt(weights * self.family.deviances(y, mean))

    @property
    def mean_squares(self) -> float:
        """The sum of the squared means on the scale of Pearson's residuals, beside which those may be rounding."""
        _, mean, weights = self._counted
        return float(weights @ (mean * (mean / self.family.variance(mean))))

    @property
    def pearson_scale(self) -> float:
        return float(self.pearson @ self.pearson) / self.df_resid if self.df_resid else np.nan

    @cached_property
    def cases(self) -> Cases:
        """The one-step approximations of Pregibon (1981), from Pearson's residuals as in R 4.6."""
        cases = self._cases(self.pearson, float(self.pearson @ self.pearson))
        if np.isinf(self.scale_df):
            cases = cases._replace(rstudent=cases.rstandard)
        return cases._replace(pull=cases.rstudent * np.where(self.resid[self.active] * self.pearson < 0, -1, 1))

    @property
    def deviance_cases(self) -> Cases:
        """The same from deviance residuals, as up to R 4.5. Its `rstudent` is Williams' (1987) mix of the two kinds."""
        resid = self.deviance_resid
        cases = self._cases(resid, float(resid @ resid))
        mixed = np.sign(resid) * np.sqrt(resid**2 + cases.hat * self.pearson**2 / cases.one_minus_hat)
        if self.family.name not in ("binomial", "poisson"):
            with np.errstate(divide="ignore", invalid="ignore"):  # the other rows may leave no deviance
                mixed = mixed / cases.sigma
        return cases._replace(rstudent=mixed, cooks_d=self.cases.cooks_d)
