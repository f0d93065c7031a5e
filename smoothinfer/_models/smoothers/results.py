"""The result that all smoothers share."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_integer, warn
from smoothinfer._core.operator import Operator
from smoothinfer._core.smoother import Method, Points
from smoothinfer._display.text import Summary
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.sample import Sample
from smoothinfer._inference.curve_bands import curve_band, error_variance
from smoothinfer._inference.resampling.curves import CurveBootstrap
from smoothinfer._models.smoothers.summary import smoother_summary
from smoothinfer._results.base import TIDY_COLUMNS, Result, augmented
from smoothinfer._results.smoothing import Smoothing
from smoothinfer._typing import Array


def active_points(sample: Sample) -> Points:
    """Leave out the rows of zero weight, which get a prediction and count nowhere else."""
    rows = slice(None) if sample.weights.all() else sample.weights > 0
    return Points(sample.x[rows], sample.y[rows], sample.weights[rows])


class SmootherResults(Smoothing, CurveBootstrap, Result, kind="smoothers.results"):
    """A fitted linear smoother, from `smooth_spline`, `loess`, `kernel_smooth`, `knn_smooth` or `linear_smoother`.

    The smoother's own settings, such as ``lam``, ``span``, ``bandwidth`` or ``k``, are attributes too.
    """

    def __init__(self, sample: Sample, method: Method, operator: Operator | None = None) -> None:
        self._sample = sample
        self._method = method
        self._points = active_points(sample)
        self._built = operator or method.operator(self._points)

    def _state(self) -> dict[str, Any]:
        return {"sample": self._sample, "method": self._method}

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._method.settings:
            value = self._method.settings[name]
            return value.copy() if isinstance(value, np.ndarray | list) else value
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._method.settings]

    @property
    def _operator(self) -> Operator:
        return self._built

    @property
    def _frame(self) -> ModelFrame:
        return self._sample.frame

    @cached_property
    def _fitted(self) -> Array:
        active, fitted = self._active, np.empty(len(self._sample.y))
        fitted[active] = self._operator.apply(self._points.y)
        if not isinstance(active, slice):
            fitted[~active] = self._operator.predict(self._sample.x[~active], self._points.y)
        return fitted

    @property
    def _residuals(self) -> Array:
        return self._points.y - self._fitted[self._active]

    @cached_property
    def _linearised(self) -> tuple[Operator, Array]:
        return self._method.linearised(self._points, self._operator)

    def _locate(self, new: Any) -> tuple[Array, pd.Index]:
        if new is None:
            return self._sample.x, self._frame.index
        points, table = self._sample.at(new)
        return points, table.index

    def _curve(self, deriv: int) -> Operator:
        order = check_integer("deriv", deriv, 0)
        return self._method.derivative(self._operator, order) if order else self._operator

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._frame.formula

    @property
    def criterion(self) -> str | None:
        """The criterion that chose the smoothing parameter, or None if the parameter was given."""
        return self._method.criterion

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return len(self._points.y)

    @property
    def dropped_rows(self) -> pd.Index:
        """The labels of the rows that were dropped for missing values."""
        return self._frame.dropped

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each row."""
        return pd.Series(self._fitted, index=self._frame.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return self._sample.y - self.fittedvalues

    @property
    def ssr(self) -> float:
        """The weighted residual sum of squares."""
        return self._rss

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1: the residual sum of squares over tr((I - S)'(I - S))."""
        if self._interpolates:
            warn("The fit passes through every point, so its residual variance is NaN.")
            return np.nan
        return self._linear_rss / self._operator.residual_trace

    @property
    def df_resid(self) -> float:
        """The two-moment degrees of freedom of `scale`. R: ``predict(loess_fit, se = TRUE)$df``."""
        return 0.0 if self._interpolates else self._operator.residual_trace**2 / self._operator.residual_square_trace

    def error_variance(self, method: str = "residual") -> tuple[float, float]:
        """Return an estimate of σ² and its degrees of freedom.

        Parameters
        ----------
        method : str
            ``"residual"`` gives `scale` and `df_resid`. ``"trace"`` is the textbook estimate, the residual sum of
            squares over n - tr(S). Any method of `diff_variance`, such as ``"gsj"``, does not use the fit at all.
        """
        return error_variance(self, "method", method)

    def predict(self, new: Any = None, *, deriv: int = 0) -> pd.Series:
        """Evaluate the curve. R: ``predict(fit, new)``.

        Parameters
        ----------
        new : table or array, optional
            A table goes through the formula. Bare numbers are values of the predictors as the formula transformed
            them. The default is the rows used.
        deriv : int
            The order of the derivative, for a smoother that has one.
        """
        curve = self._curve(deriv)
        if new is None and not deriv:
            return self.fittedvalues
        points, index = self._locate(new)
        return pd.Series(curve.predict(points, self._points.y) if len(points) else [], index=index, dtype=float)

    def band(
        self,
        new: Any = None,
        *,
        kind: str = "pointwise",
        alpha: float = 0.05,
        variance: Any = "residual",
        bias_correct: bool = False,
        deriv: int = 0,
        weights: Any = None,
    ) -> pd.DataFrame:
        """Give the curve with a band around it. R: ``predict(loess_fit, new, se = TRUE)``.

        A band covers the smoothed curve, which is the mean of the fit. That differs from the true curve by the bias
        of smoothing, unless `bias_correct` is set. The smoothing parameter is taken as given.

        Parameters
        ----------
        new : table or array, optional
            As for `predict`.
        kind : {"pointwise", "prediction", "simultaneous"}
            Cover the curve at each point, a new observation at each point, or the curve at all the points in `new`
            at once. To cover a whole range, pass a fine grid.
        alpha : float
            One minus the level.
        variance : str or DiffVarianceResults
            Any method of `error_variance`, a result of `diff_variance`, or ``"HC3"`` for unequal variances.
        bias_correct : bool
            Subtract an estimate of the bias from the curve, and widen the band for the error of that estimate.
        deriv : int
            The order of the derivative, for a smoother that has one.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations. By default the fit's own column or
            expression is evaluated in `new`.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of the fit.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.knn_smooth(x=[1, 2, 3, 4, 5, 6, 7], y=[2.0, 3.1, 3.9, 4.2, 3.6, 2.9, 2.2], k=3)
        >>> fit.band([4]).round(2)
           fit    se  lower  upper
        0  3.9  0.34   2.97   4.83
        """
        return curve_band(self, new, kind, alpha, variance, bias_correct, deriv, weights)

    def criterion_profile(self) -> pd.DataFrame:
        """Score the smoother over a grid of its parameter, by the criterion that chose it or else by GCV.

        Each row has the settings, ``edf`` and ``criterion``, from smooth to rough.
        """
        return self._method.profile(self._points)

    def summary(self) -> Summary:
        """Describe the fit."""
        return smoother_summary(self)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the rows ``edf`` and ``sigma``, the latter with its chi-square interval."""
        tail, sigma, df = check_alpha(alpha) / 2, self.scale**0.5, self.df_resid or np.nan
        low, high = sigma * np.sqrt(df / special.chdtri(df, [tail, 1 - tail]))
        rows = [{"term": "edf", "estimate": self.edf}, {"term": "sigma", "estimate": sigma}]
        rows[1] |= {"std_error": sigma / np.sqrt(2 * df), "conf_low": low, "conf_high": high}
        return pd.DataFrame(rows, columns=TIDY_COLUMNS)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
        row = {"edf": self.edf, "edf_variance": self.edf_variance, "sigma": self.scale**0.5, "gcv": self.gcv}
        return pd.DataFrame([row | {"deviance": self.ssr, "df_resid": self.df_resid, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with the columns ``.fitted``, ``.resid`` and ``.hat``. R: ``broom::augment(fit)``."""
        hat = np.zeros(len(self._frame))
        hat[self._active] = self._operator.diagonal
        return augmented(self._frame, {"fitted": self._fitted, "resid": self.resid, "hat": hat})
