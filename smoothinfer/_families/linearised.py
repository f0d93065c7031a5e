"""The least-squares step of a model with a family, at its linear predictor.

The step regresses the working response on the design, with the working weights. Its fitted values are the linear
predictor, and its residuals are the working ones. A generalised linear model and an additive one differ only in how
they find the predictor, and in how they factorise the step.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from smoothinfer._core.whiteners import Diagonal, Whitener
from smoothinfer._core.working import Working
from smoothinfer._families.family import Family
from smoothinfer._typing import Array


class Linearised(Working, ABC):
    family: Family

    is_exact = False

    @property
    @abstractmethod
    def eta(self) -> Array:
        """The linear predictor on all rows."""

    @cached_property
    def _prior_weights(self) -> Array:
        return np.ones(len(self.frame)) if self.frame.weights is None else self.frame.weights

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
        return self.frame.response[self.active], self.mean[self.active], self._prior_weights[self.active]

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
