"""The result that all smoothers share."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._display import Summary, missing_lines
from smoothinfer._formula import Sample
from smoothinfer._numbers import format_number
from smoothinfer._numerics.operator import Operator
from smoothinfer._results import TIDY_COLUMNS, Result, augmented, band_frame, t_quantile
from smoothinfer._smoothers.method import Method, Points
from smoothinfer._typing import Array


def active_points(sample: Sample) -> Points:
    """Leave out the rows of zero weight, which get a prediction and count nowhere else."""
    rows = slice(None) if sample.weights.all() else sample.weights > 0
    return Points(sample.x[rows], sample.y[rows], sample.weights[rows])


class SmootherResults(Result, kind="smoothers.results"):
    """A fitted linear smoother."""

    def __init__(self, sample: Sample, method: Method, operator: Operator | None = None) -> None:
        self._sample = sample
        self._method = method
        self._points = active_points(sample)
        self._operator = operator or method.operator(self._points)

    def _state(self) -> dict[str, Any]:
        return {"sample": self._sample, "method": self._method}

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._method.settings:
            return self._method.settings[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @cached_property
    def _fitted(self) -> Array:
        active, fitted = self._sample.weights > 0, np.empty(len(self._sample.y))
        fitted[active] = self._operator.apply(self._points.y)
        if not active.all():
            fitted[~active] = self._operator.predict(self._sample.x[~active], self._points.y)
        return fitted

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return len(self._points.y)

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each row."""
        return pd.Series(self._fitted, index=self._sample.frame.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return self._sample.y - self.fittedvalues

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages."""
        return pd.Series(self._operator.diagonal, index=self._sample.frame.index[self._sample.weights > 0], copy=True)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, tr(S)."""
        return self._operator.trace

    @property
    def ssr(self) -> float:
        """The weighted residual sum of squares."""
        return float(self._sample.weights @ (self._sample.y - self._fitted) ** 2)

    @property
    def scale(self) -> float:
        """The error variance: the residual sum of squares over tr((I - S)'(I - S))."""
        return self.ssr / self._operator.residual_trace

    @property
    def df_resid(self) -> float:
        """The two-moment degrees of freedom of `scale`."""
        return self._operator.residual_trace**2 / self._operator.residual_square_trace

    def predict(self, new: Any) -> pd.Series:
        """Evaluate the curve on a table, or at values of the predictors."""
        points, table = self._sample.at(new)
        return pd.Series(self._operator.predict(points, self._points.y), index=table.index)

    def band(self, new: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Give the curve with a pointwise band."""
        points, table = self._sample.at(new)
        se = np.sqrt(self.scale * self._operator.variance(points, 1 / self._points.weights))
        fit = self._operator.predict(points, self._points.y)
        return band_frame(fit, se, t_quantile(alpha, self.df_resid) * se, table.index)

    def summary(self) -> Summary:
        """Describe the fit."""
        lines = [f"Effective degrees of freedom: {format_number(self.edf)}"]
        lines += missing_lines(len(self._sample.frame.missing))
        return Summary._of([f"{self._method.title}: {self._sample.frame.formula}"], lines)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for each estimate."""
        return pd.DataFrame([{"term": "edf", "estimate": self.edf}], columns=TIDY_COLUMNS)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
        return pd.DataFrame([{"edf": self.edf, "sigma": self.scale**0.5, "df_resid": self.df_resid, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values and residuals."""
        return augmented(self._sample.frame, {"fitted": self._fitted, "resid": self.resid})
