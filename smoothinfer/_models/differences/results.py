"""The result of a difference-based estimate of the error variance."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice, check_number, count
from smoothinfer._core.differences.estimator import Estimator, build_estimator
from smoothinfer._core.differences.residuals import (
    PseudoResiduals,
    pseudo_residuals,
    residual_df,
    running_mean_square,
    screen,
)
from smoothinfer._core.differences.spectrum import form_spectrum
from smoothinfer._display.text import Summary, absent_lines
from smoothinfer._formula.sample import Sample
from smoothinfer._numbers import format_number
from smoothinfer._numerics.quadratic_forms import quantile
from smoothinfer._results.base import TIDY_COLUMNS, Result, augmented
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

DF_DIVISORS = {"half": 2, "third": 3}

_ROUNDING = 1e-13


class DiffVarianceResults(Result, kind="differences.results"):
    """An estimate of the error variance from `diff_variance`."""

    def __init__(self, sample: Sample, estimator: Estimator, df_rule: str = "box") -> None:
        self._sample = sample
        self._estimator = estimator
        self._df_rule = df_rule
        with np.errstate(over="ignore", invalid="ignore"):
            self._z = estimator.cells.whiten(sample.y)
            self._scale = estimator.estimate(self._z)
        if not math.isfinite(self._scale):
            raise DataError("The variance overflows. Rescale the response, the predictors or the weights.")
        if self._scale < 0 and -self._scale > _ROUNDING * np.mean(self._residuals.values**2):
            raise DataError(
                f"The lagged regression gives a negative variance, {format_number(self._scale)}: the curve bends too "
                "much for the noise. Choose fewer lags with order=, or method='gsj'."
            )

    def _state(self) -> dict[str, Any]:
        return {"sample": self._sample, "recipe": self._estimator.recipe, "df_rule": self._df_rule}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        sample = state["sample"]
        return cls(sample, build_estimator(sample.x, sample.frame.weights, state["recipe"]), state["df_rule"])

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1."""
        return max(self._scale, 0.0)

    @property
    def df(self) -> float:
        """The degrees of freedom of `scale`."""
        return self._estimator.df if self._df_rule == "box" else (self.nobs - 2) / DF_DIVISORS[self._df_rule]

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return len(self._z)

    @property
    def method(self) -> str:
        """The estimator's name, or ``"sequence"`` for your own."""
        return self._estimator.recipe.method

    @property
    def order(self) -> int:
        """The order of the differences, or the number of lags or of neighbours."""
        return self._estimator.recipe.order or 0

    @cached_property
    def _residuals(self) -> PseudoResiduals:
        return pseudo_residuals(self._estimator, self._z)

    def _positions(self, rows: Array) -> Array:
        return self._estimator.cells.order[rows]

    @property
    def pseudo_resid(self) -> pd.Series:
        """The pseudo-residuals, labelled by row and sorted by the predictors. Each has variance σ².

        A difference is labelled by the row that has its largest coefficient under equal spacing, so the rows at
        the ends may have none. A pooled replicate gets its standardised distance from the mean of its cell. With
        ``"lagged"``, the differences are those at lag 1.
        """
        index = self._sample.frame.index[self._positions(self._residuals.rows)]
        return pd.Series(self._residuals.values, index=index, name="pseudo_resid", copy=True)

    def conf_int(self, alpha: float = 0.05, *, method: str = "chi2") -> tuple[float, float]:
        """Return the limits of an interval for σ². It assumes normal errors, and that the bias is negligible.

        Parameters
        ----------
        alpha : float
        method : {"chi2", "exact"}
            A chi-square distribution on `df` degrees of freedom, or the distribution of the quadratic form. Beyond
            1,000 distinct points, the latter is found from its first four cumulants.
        """
        tail = check_alpha(alpha) / 2
        check_choice("method", method, ("chi2", "exact"))
        if method == "chi2":
            lower, upper = _chi_square_limits(self.scale, self.df, tail)
            return float(lower), float(upper)
        values, counts = form_spectrum(self._estimator)
        high, low = -quantile(tail, -values, counts), quantile(tail, values, counts)
        return self.scale / high, self.scale / low if low > 0 else math.inf

    def outliers(self, alpha: float = 0.05) -> pd.DataFrame:
        """List the rows that stand out from their neighbours, the worst first.

        Each pseudo-residual is divided by a robust estimate of σ and referred to a t distribution. One that is too
        large is traced to a single row, so that an outlier does not bring its neighbours into the list. The screen
        assumes normal errors of constant variance, and a jump in the curve sets it off too.

        Parameters
        ----------
        alpha : float
            An approximate bound, by Bonferroni's rule, on the chance that clean data has any row listed.

        Returns
        -------
        DataFrame
            Columns ``statistic``, ``p_value`` and ``p_bonferroni``. It is empty when no row stands out.
        """
        rows, statistics, p_values, tests = screen(self._estimator, self._z, check_alpha(alpha))
        columns = {"statistic": statistics, "p_value": p_values, "p_bonferroni": p_values * tests}
        return pd.DataFrame(columns, index=self._sample.frame.index[self._positions(rows)])

    def local_variance(self, *, span: float = 0.3, by: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Estimate the variance along a predictor, as a running mean of the squared pseudo-residuals.

        Parameters
        ----------
        span : float
            The share of the pseudo-residuals in a window. Windows are centred, and so shrink at the ends.
        by : str, optional
            The predictor. The default is the first.
        alpha : float
            Sets the approximate pointwise limits.

        Returns
        -------
        DataFrame
            Columns ``x``, ``scale``, ``df``, ``lower`` and ``upper``, with a row for each distinct x that has a
            pseudo-residual.
        """
        span, tail = check_number("span", span, 0), check_alpha(alpha) / 2
        check_number("span", span, 0, 1, closed=True)
        names = self._sample.names
        by = names[0] if by is None else by
        check_choice("by", by, names)
        rows, values, _ = self._residuals
        x, scale, inside = running_mean_square(self._sample.x[self._positions(rows), names.index(by)], values, span)
        df = np.maximum(inside * residual_df(self._estimator) / len(rows), 1)
        sizes, places = np.unique(df, return_inverse=True)
        lower, upper = (limit[places] * scale for limit in _chi_square_limits(1.0, sizes, tail))
        return pd.DataFrame({"x": x, "scale": scale, "df": df, "lower": lower, "upper": upper})

    def summary(self) -> Summary:
        """Describe the estimate."""
        estimator, frame = self._estimator, self._sample.frame
        lower, upper = map(format_number, self.conf_int())
        rule = "" if self._df_rule == "box" else f", by the rule (n - 2)/{DF_DIVISORS[self._df_rule]}"
        head = [f"Difference-based variance: {frame.formula}", f"Estimator: {estimator.recipe.title}"]
        if estimator.recipe.weighting == "optimal":
            head[-1] += ", optimal weighting"
        if frame.weights is not None:
            head.append(f"Weights: {frame.weights_name or 'given'} (the variance is that of a row with weight 1)")
        lines = [
            f"Variance: {format_number(self.scale)} on {format_number(self.df)} degrees of freedom{rule}",
            f"95% interval: {lower} to {upper} (chi-square approximation)",
            f"Standard deviation: {format_number(self.scale**0.5)}",
            count(self.nobs, "observation"),
        ]
        if estimator.cells.pure_df:
            lines[-1] += f" at {count(len(estimator.cells), 'point')}"
            lines[-1] += f"; pure error gives {estimator.cells.pure_df} of the degrees of freedom"
        return Summary._of(head, lines + absent_lines(frame))

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for σ², with its standard error under normal errors. There is no test."""
        row = ["scale", self.scale, self.scale * math.sqrt(2 / self.df), np.nan, np.nan, *self.conf_int(alpha)]
        return pd.DataFrame([row], columns=TIDY_COLUMNS)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the estimate."""
        row = {"method": self.method, "order": self.order, "scale": self.scale, "sigma": self.scale**0.5}
        return pd.DataFrame([row | {"df": self.df, "df_pure": self._estimator.cells.pure_df, "nobs": self.nobs}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with ``.pseudo_resid``. It is NaN in a row that has none."""
        column = np.full(len(self._sample.y), np.nan)
        column[self._positions(self._residuals.rows)] = self._residuals.values
        return augmented(self._sample.frame, {"pseudo_resid": column})


def _chi_square_limits(scale: float, df: Any, tail: float) -> tuple[Any, Any]:
    return scale * df / (2 * special.gammainccinv(df / 2, tail)), scale * df / (2 * special.gammaincinv(df / 2, tail))
