"""The part of a fit that estimates the error variance from differences, and fits no curve."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice, check_number, count, warn
from smoothinfer._core import FormulaFit
from smoothinfer._core.perfect import ROUNDING, is_rounding
from smoothinfer._differences.divided import general_differences
from smoothinfer._differences.estimator import Estimator, build_estimator
from smoothinfer._differences.recipe import Recipe
from smoothinfer._differences.residuals import PseudoResiduals, pseudo_residuals, residual_df, running_mean_square
from smoothinfer._differences.spectrum import form_spectrum
from smoothinfer._formula import Sample
from smoothinfer._formula.ties import tied, tied_variable
from smoothinfer._numbers import format_number
from smoothinfer._numerics import quantile
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

DF_DIVISORS = {"half": 2, "third": 3}
_THIRD_RULE_ROWS = 16  # Altman and Paulson, Proposition 3


class Differences:
    def __init__(self, sample: Sample, recipe: Recipe, df_rule: str = "box") -> None:
        columns = [tied_variable(sample.frame, name) for name in sample.names]
        self.x = np.column_stack(columns) if len(columns) > 1 else columns[0][:, None] if columns else sample.x
        estimator = build_estimator(self.x, sample.frame.weights, recipe)
        self.sample, self.estimator, self.df_rule = sample, estimator, df_rule
        with np.errstate(over="ignore", invalid="ignore"):
            self.z = estimator.cells.whiten(sample.y)
            self._scale = estimator.estimate(self.z)
        if not math.isfinite(self._scale):
            raise DataError("The variance overflows. Rescale the response, the predictors or the weights.")
        if self._scale < 0 and -self._scale > ROUNDING * np.mean(self.pseudo.values**2):
            raise DataError(
                f"The lagged regression gives a negative variance, {format_number(self._scale)}: the curve bends too "
                "much for the noise. Choose fewer lags with order=, or method='gsj'."
            )

    @property
    def scale(self) -> float:
        return max(self._scale, 0.0)

    @property
    def df(self) -> float:
        return self.estimator.df if self.df_rule == "box" else (self.nobs - 2) / DF_DIVISORS[self.df_rule]

    @property
    def nobs(self) -> int:
        return len(self.z)

    @cached_property
    def pseudo(self) -> PseudoResiduals:
        return pseudo_residuals(self.estimator, self.z)

    def positions(self, rows: Array) -> Array:
        return self.estimator.cells.order[rows]

    @property
    def is_perfect(self) -> bool:
        return is_rounding(self.scale * self.nobs, self.sample.weights @ self.sample.y**2)

    def conf_int(self, alpha: float = 0.05, *, method: str = "chi2") -> tuple[float, float]:
        tail = check_alpha(alpha) / 2
        check_choice("method", method, ("chi2", "exact"))
        if method == "chi2":
            lower, upper = _chi_square_limits(self.scale, self.df, tail)
            return float(lower), float(upper)
        values, counts = form_spectrum(self.estimator)
        high, low = -quantile(tail, -values, counts), quantile(tail, values, counts)
        return self.scale / high, self.scale / low if low > 0 else math.inf

    def local_variance(self, *, span: float = 0.3, by: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        span, tail = check_number("span", span, 0), check_alpha(alpha) / 2
        check_number("span", span, 0, 1, closed=True)
        names = self.sample.names
        by = names[0] if by is None else by
        check_choice("by", by, names)
        rows, values, _ = self.pseudo
        x, scale, inside = running_mean_square(tied(self.x[self.positions(rows), names.index(by)]), values, span)
        df = np.maximum(inside * residual_df(self.estimator) / len(rows), 1)
        sizes, places = np.unique(df, return_inverse=True)
        lower, upper = (limit[places] * scale for limit in _chi_square_limits(1.0, sizes, tail))
        return pd.DataFrame({"x": x, "scale": scale, "df": df, "lower": lower, "upper": upper})


def _chi_square_limits(scale: float, df: Any, tail: float) -> tuple[Any, Any]:
    return scale * df / (2 * special.gammainccinv(df / 2, tail)), scale * df / (2 * special.gammaincinv(df / 2, tail))


def estimate_variance(sample: Sample, recipe: Recipe, df_rule: str = "box") -> Differences:
    """Apply a recipe, and warn where its degrees of freedom need care."""
    result = Differences(sample, recipe, df_rule)
    estimator = result.estimator
    if not estimator.band_df:
        warn(
            f"With {count(len(estimator.cells), 'distinct point')} there is no room for a difference "
            f"({estimator.recipe.title}), so the estimate is the pure error of the replicates alone."
        )
    if df_rule != "box" and result.df <= 0:
        raise DataError(f"df_rule={df_rule!r} needs at least 3 rows, but the data has {result.nobs}.")
    if df_rule != "box" and (condition := _unmet_condition(estimator, df_rule)):
        warn(
            f"df_rule={df_rule!r} is known to be conservative only for {condition}. Here it gives "
            f"{format_number(result.df)} degrees of freedom, and df_rule='box' gives {format_number(estimator.df)}."
        )
    return result


def _unmet_condition(estimator: Estimator, df_rule: str) -> str | None:
    recipe, cells = estimator.recipe, estimator.cells
    if recipe.method not in ("gsj", "gsj-simple") or recipe.order != 2 or cells.x.shape[1] > 1:
        return "the GSJ estimator of order 2 with one predictor"
    if cells.pure_df or (cells.weights is not None and np.ptp(cells.weights) > 0):
        return "equal weights and no pooled replicates"
    if df_rule == "third":
        return f"{_THIRD_RULE_ROWS} or more rows" if len(cells) < _THIRD_RULE_ROWS else None
    is_regular = recipe.method == "gsj-simple" or np.ptp(general_differences(cells.x[:, 0], 2)[0]) < 1e-6
    return None if is_regular else "equal spacing, or gaps in a constant ratio"  # Remark 1


class FromDifferences(FormulaFit):
    """A fit that estimates the variance without a mean."""

    differences: Differences
