"""Estimate the error variance without fitting a curve."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, count, warn
from smoothinfer._core.differences.divided import general_differences
from smoothinfer._core.differences.estimator import Estimator, build_estimator
from smoothinfer._core.differences.recipe import Recipe, choose_recipe
from smoothinfer._formula.sample import Sample, build_sample
from smoothinfer._models.differences.results import DF_DIVISORS, DiffVarianceResults
from smoothinfer._numbers import format_number
from smoothinfer.errors import DataError

_THIRD_RULE_ROWS = 16  # Altman and Paulson, Proposition 3


def diff_variance(
    formula: str | None = None,
    data: Any = None,
    *,
    x: Any = None,
    y: Any = None,
    weights: Any = None,
    subset: Any = None,
    method: str | Sequence[float] = "gsj",
    order: int | None = None,
    smoothness: int | None = None,
    delta: float | Sequence[float] | None = None,
    ties: str = "pool",
    weighting: str = "equal",
    df_rule: str = "box",
) -> DiffVarianceResults:
    """Estimate the error variance from differences of neighbouring responses, without fitting a curve.

    R: ``sm::sm.sigma(x, y, nbins = 0)$estimate^2`` is the default estimator, when no x is tied.

    Parameters
    ----------
    formula, data
        A formula such as ``"y ~ x"`` and its table. Or give arrays as `x` and `y`.
    x, y : array, optional
    weights, subset : str or array, optional
        As in `lm`. A row's error variance is σ² over its weight.
    method : str or sequence of float
        - ``"gsj"``: divided differences (Gasser, Sroka and Jennen-Steinmetz). Order 2 removes any line.
        - ``"gsj-simple"``: the same, as if x were equally spaced.
        - ``"rice"``: first differences.
        - ``"hkt"``: the sequences of Hall, Kay and Titterington. Least variance, but biased by a steep curve.
        - ``"sgw"``: the general differences of Seifert, Gasser and Wolf; by default their "new" estimator.
        - ``"local-linear"``: residuals from the line through the three nearest points.
        - ``"lagged"``: Tong and Wang's regression on differences at several lags.
        - ``"plane"``: residuals from the plane through neighbouring points, for several predictors.
        - Your own difference sequence, which must add up to zero.

        On a full lattice, differences are taken along each axis. On scattered points, ``"gsj"`` becomes ``"plane"``.
    order : int, optional
        A difference spans ``order + 1`` points. The default is 2, and 3 for ``"sgw"``; the limit is 20, and 10 for
        ``"hkt"``. For ``"lagged"`` it is the number of lags, by default the cube root of the number of points.
        For ``"plane"`` it is the number of neighbours, by default 5 for two predictors.
    smoothness : int, optional
        For ``"sgw"``: the order of the divided differences that are added together. The default is 2.
    delta : float or sequence of float, optional
        For ``"sgw"``: the ``order - smoothness`` weights of the divided differences after the first. The default
        has the least asymptotic variance under equal spacing. See also `diff_optimal_delta`.
    ties : {"pool", "sequential"}
        Pool the pure error of replicates with differences of their means, or take tied rows in the order given.
    weighting : {"equal", "optimal"}
        Weight the squared differences equally, or for the least variance under normal errors.
    df_rule : {"box", "half", "third"}
        Box's two-moment degrees of freedom, or Altman and Paulson's (n - 2)/2 or (n - 2)/3.

    Examples
    --------
    >>> import smoothinfer as si
    >>> v = si.diff_variance(x=[1, 2, 3, 4, 5, 6], y=[1.1, 1.9, 3.4, 3.5, 5.9, 5.2])
    >>> round(v.scale, 4), round(v.df, 2)
    (0.7229, 2.36)
    """
    recipe = choose_recipe(method, order, smoothness, delta, ties, weighting)
    check_choice("df_rule", df_rule, ("box", *DF_DIVISORS))
    return _estimate(build_sample(formula, data, x, y, weights=weights, subset=subset), recipe, df_rule)


def variance_of(sample: Sample, method: str = "gsj") -> DiffVarianceResults:
    """Apply a method, with its defaults, to the sample of another fit."""
    return _estimate(sample, choose_recipe(method), "box")


def _estimate(sample: Sample, recipe: Recipe, df_rule: str) -> DiffVarianceResults:
    estimator = build_estimator(sample.x, sample.frame.weights, recipe)
    result = DiffVarianceResults(sample, estimator, df_rule)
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
