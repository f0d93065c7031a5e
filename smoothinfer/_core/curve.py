"""The Smoothing part of a smoother, whose points are values of numeric predictors."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer, warn
from smoothinfer._core.operator import Operator
from smoothinfer._core.smoother import Method, Reselected, active_points
from smoothinfer._core.smoothing import Smoothing
from smoothinfer._formula import Sample
from smoothinfer._typing import Array


class Curve(Smoothing):
    def __init__(self, sample: Sample, method: Method, operator: Operator | None = None) -> None:
        self.sample, self.method, self.frame, self.points = sample, method, sample.frame, active_points(sample)
        self.criterion, self.caveat = method.criterion, method.caveat
        self._operator = operator or method.operator(self.points)

    @property
    def operator(self) -> Operator:
        return self._operator

    @cached_property
    def fitted(self) -> Array:
        fitted = self.frame.on_all_rows(self.operator.apply(self.points.y), np.nan)
        if len(idle := self.frame.idle):
            fitted[idle] = self.operator.predict(self.sample.x[idle], self.points.y)
        return fitted

    @cached_property
    def linearised(self) -> tuple[Operator, Array]:
        return self.method.linearised(self.points, self.operator)

    @cached_property
    def degeneracy(self) -> str | None:
        """Why the curve is not to be trusted, as when a criterion chose to follow the noise, and what to do."""
        return self.method.degeneracy(self)

    @property
    def scale(self) -> float:
        if self.interpolates:
            warn("The fit passes through every point, so its residual variance is NaN.")
            return np.nan
        return self.linear_rss / self.operator.residual_trace

    def locate(self, new: Any) -> tuple[Array, pd.Index]:
        if new is None:
            return self.sample.x, self.frame.index
        points, table = self.sample.at(new)
        return points, table.index

    def refit(self, responses: Array) -> Reselected:
        return self.method.refit(self.points, responses)

    def operators(self) -> Iterator[Operator]:
        return (operator for _, operator in self.method.operators(self.points))

    def derivative(self, deriv: int) -> Operator:
        order = check_integer("deriv", deriv, 0)
        return self.method.derivative(self.operator, order) if order else self.operator

    def predict(self, new: Any = None, deriv: int = 0) -> pd.Series:
        operator = self.derivative(deriv)
        if new is None and not deriv:
            return pd.Series(self.fitted, index=self.frame.index, copy=True)
        points, index = self.locate(new)
        return pd.Series(operator.predict(points, self.points.y) if len(points) else [], index=index, dtype=float)
