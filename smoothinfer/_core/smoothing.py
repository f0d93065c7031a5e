"""The Smoothing part of a fit whose fitted values are S y: its `Operator`, with the data that it smooths."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._core.operator import Operator
from smoothinfer._core.perfect import is_rounding
from smoothinfer._core.smoother import Reselected
from smoothinfer._core.working import Working
from smoothinfer._formula import ModelFrame
from smoothinfer._numerics import Probes
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class Smoothing(ABC):
    """The operator sees the active rows alone."""

    frame: ModelFrame
    criterion: str | None = None  # what chose the smoothing from the data
    caveat: str | None = None  # why inference is only approximate

    @property
    @abstractmethod
    def operator(self) -> Operator: ...

    @property
    @abstractmethod
    def fitted(self) -> Array:
        """The fitted values on all rows."""

    @abstractmethod
    def locate(self, new: Any) -> tuple[Array, pd.Index]:
        """Return the operator's points for `new`, or for the rows used, and their labels."""

    @property
    def target(self) -> Array:
        """The response less any offset, on all rows."""
        return self.frame.response if self.frame.offset is None else self.frame.response - self.frame.offset

    @property
    def index(self) -> pd.Index:
        return self.frame.index[self.frame.active]

    @property
    def resid(self) -> Array:
        """The unweighted residuals of the active rows."""
        return (self.frame.response - self.fitted)[self.frame.active]

    @property
    def linearised(self) -> tuple[Operator, Array]:
        """The operator and response behind σ² and the F tests. They are the fit's own, unless it resists outliers."""
        return self.operator, self.target[self.frame.active]

    @property
    def hat(self) -> Array:
        return self.operator.diagonal

    @property
    def edf(self) -> float:
        return self.operator.trace

    @property
    def df_resid(self) -> float:
        return 0.0 if self.interpolates else self.operator.residual_trace**2 / self.operator.residual_square_trace

    @cached_property
    def rss(self) -> float:
        return float(self.operator.weights @ self.resid**2)

    @cached_property
    def linear_rss(self) -> float:
        operator, response = self.linearised
        if operator is self.operator:
            return self.rss
        return float(operator.weights @ (response - operator.apply(response)) ** 2)

    @property
    def interpolates(self) -> bool:
        return self.operator.residual_trace <= 1e-9 * len(self.operator.weights)

    @property
    def is_perfect(self) -> bool:
        return self.interpolates or is_rounding(self.rss, self.operator.weights @ self.target[self.frame.active] ** 2)

    def order(self) -> Array:
        """Sort the active rows by their predictors, which does not depend on how the data was ordered."""
        return np.lexsort([self.operator.weights, *self.locate(None)[0][self.frame.active].T[::-1]])

    def refit(self, responses: Array) -> Reselected:
        """Have the `criterion` choose the smoothing again for each column of `responses`."""
        raise NotImplementedError

    def operators(self) -> Iterator[Operator]:
        """Give operators among which the `criterion` chose, from smooth to rough."""
        raise NotImplementedError

    def probes(self) -> Probes:
        return Probes(self.order())

    def require_noise(self, purpose: str) -> None:
        """Refuse inference that needs the classical residual variance, if the fit has none."""
        if self.interpolates:
            raise DataError(
                f"The fit passes through every point, which leaves no residuals for {purpose}. Smooth more."
            )
        if self.is_perfect:
            raise DataError(f"The fit is perfect, so its residuals are rounding error and cannot support {purpose}.")


class Projection(Smoothing):
    """Least squares as a smoother. Its points are rows of the design matrix."""

    def __init__(self, working: Working, is_robust: bool) -> None:
        self.working, self.frame, self.is_robust = working, working.frame, is_robust

    @property
    def operator(self) -> Operator:
        if self.working.structure is not None:
            raise DataError("This needs independent errors, and the fit has a covariance matrix. Use weights instead.")
        return self.working.operator

    @property
    def fitted(self) -> Array:
        return self.working.fitted

    @property
    def hat(self) -> Array:
        return self.working.hat

    @property
    def df_resid(self) -> float:
        return self.working.df_resid

    @property
    def resid(self) -> Array:
        return self.working.resid[self.frame.active]

    @property
    def edf(self) -> float:
        return float(self.working.edf)

    def locate(self, new: Any) -> tuple[Array, pd.Index]:
        if new is None:
            return self.working.design.matrix(), self.frame.index
        if np.isscalar(new) or isinstance(new, list | tuple | np.ndarray | pd.Series):
            if len(columns := self.frame.sources(self.frame.variables)) != 1:
                raise DataError(
                    f"Give the point as a table or a dict, with values of {listing(columns) or 'anything'}."
                )
            new = {columns[0]: new}
        rows = self.working.design.at(new)
        return rows.matrix, rows.data.index

    def require_noise(self, purpose: str) -> None:
        if self.is_robust:
            raise OptionError(f"A robust covariance has no part in {purpose}. Use the fit from before robust().")
        super().require_noise(purpose)
