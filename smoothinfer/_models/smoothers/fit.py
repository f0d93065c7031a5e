"""A smoother as a fit, whose part is its curve."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._core import Call, Curve, CurveFit, Method, Operator, Residuals, predictors_of, residual_noun
from smoothinfer._formula import Sample
from smoothinfer._numbers import format_number
from smoothinfer._results import recovered_call
from smoothinfer.errors import DataError

_OF_A_MATRIX = "Its smoother matrix was made for these rows. Build another, and call si.linear_smoother again."


class SmootherFit(CurveFit, kind="smoothers.fit"):
    def __init__(self, call: Call | None, sample: Sample, method: Method, operator: Operator | None = None) -> None:
        self.curve = Curve(sample, method, operator)
        self.title = method.title
        if call is None:
            function, options = method.recovered(self.curve.operator)
            call = recovered_call(function, sample, **options)
        self.call = call if method.is_continuous else replace(call, obstacle=_OF_A_MATRIX)

    def _state(self) -> dict[str, Any]:
        return {"call": self.call, "sample": self.curve.sample, "method": self.curve.method}

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls(None, **state)

    @property
    def label(self) -> str:
        return f"{self.title} of {self.curve.frame.formula} ({format_number(self.curve.edf, 3)} df)"

    @cached_property
    def residuals(self) -> Residuals:
        curve, frame = self.curve, self.curve.frame
        if curve.is_perfect:
            raise DataError("The curve passes through every point, so its residuals are only rounding error.")
        # 1 - h is a residual's variance under the prior that makes a spline a posterior mean (Silverman 1985).
        values, room = curve.resid * np.sqrt(curve.points.weights), 1 - curve.hat
        standard = values / np.sqrt(curve.scale * np.where(room > 1e-8, room, np.nan))
        fitted, predictors = curve.fitted[frame.active], predictors_of(frame, frame.active)
        return Residuals(curve.index, fitted, values, residual_noun(frame), standard, predictors)
