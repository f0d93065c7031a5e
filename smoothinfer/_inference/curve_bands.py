"""Bands around a smoother's curve, from one estimate of σ² or from each row's own residual.

The fit at a point is l'y, so its variance is Σ l² var(y). A pointwise band takes a t quantile of that standard error.
A simultaneous band takes the same quantile at a stricter level, which `simultaneous` finds.
"""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_unused, rows_named
from smoothinfer._core import BAND_KINDS, FULL_LEVERAGE, Curve, Operator, band_frame, t_quantile
from smoothinfer._formula import new_weights
from smoothinfer._inference.correction import corrected
from smoothinfer._inference.simultaneous import pointwise_alpha, spread_out
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def error_variance(curve: Curve, name: str, given: Any, others: tuple[str, ...] = ()) -> tuple[float, float]:
    """Return σ² and its degrees of freedom. The argument is called `name`, and the caller also offers `others`."""
    if not isinstance(given, str) or given not in ("residual", "trace"):
        return _difference_variance(curve, name, given, ("residual", "trace", *others))
    if curve.interpolates:
        raise DataError(
            "The fit passes through every point, so it has no residual variance. Smooth more, or estimate the "
            f"variance from differences with {name}='gsj'."
        )
    if given == "residual":
        return curve.scale, curve.df_resid
    if curve.edf >= len(curve.index):
        raise DataError(
            f"tr(S) is {curve.edf:g}, which leaves nothing of {len(curve.index):,} rows. Use {name}='residual'."
        )
    return curve.linear_rss / (len(curve.index) - curve.edf), len(curve.index) - curve.edf


def _difference_variance(curve: Curve, name: str, given: Any, others: tuple[str, ...]) -> tuple[float, float]:
    from smoothinfer._differences import DIFFERENCE_METHODS, Differences, choose_recipe, estimate_variance

    if not isinstance(given, Differences):
        check_choice(name, given, (*others, *DIFFERENCE_METHODS))
        if not curve.method.has_predictors:
            raise OptionError(f"{name}={given!r} needs the predictor. Pass x= to linear_smoother.")
        given = estimate_variance(curve.sample, choose_recipe(given))
    return given.scale, given.df


def _hc3_noise(curve: Curve) -> Array:
    leverages = curve.operator.diagonal
    if (isolated := leverages > FULL_LEVERAGE).any():
        raise DataError(
            f"Leverage is 1 in {rows_named(curve.index[isolated])}, where HC3 has no residual to use. "
            "Smooth more, or choose another variance."
        )
    return (curve.resid / (1 - leverages)) ** 2


def _local_df(operator: Operator, points: Array, ceiling: float) -> Array:
    """Give Satterthwaite's df for Σ l² e² at each point, taking the residuals as independent with variances σ² / w.

    This is the number of rows that effectively have a say there. When points and rows are both many, a point takes
    the value of the nearest of a subset.
    """
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    anchors = distinct[spread_out(distinct, max(20_000_000 // len(operator.weights), 40))]
    df = np.empty(len(anchors))
    for part in blocks(len(anchors), len(operator.weights)):
        shares = operator.kernels(anchors[part]) ** 2 / operator.weights
        shares[~shares.any(axis=1)] = 1  # the curve is fixed there, and any df will do
        shares /= shares.sum(axis=1, keepdims=True)
        df[part] = 1 / (shares**2).sum(axis=1)
    unit = np.where(np.ptp(distinct, axis=0) > 0, np.ptp(distinct, axis=0), 1)
    return np.minimum(df, ceiling)[KDTree(anchors / unit).query(points / unit)[1]]


def curve_band(
    curve: Curve,
    new: Any,
    *,
    kind: str,
    alpha: float,
    variance: Any,
    bias_correct: bool,
    deriv: int = 0,
    weights: Any = None,
) -> pd.DataFrame:
    check_choice("kind", kind, BAND_KINDS)
    alpha, operator = check_alpha(alpha), curve.derivative(deriv)
    if kind != "prediction":
        check_unused(f"on a {kind} band", weights=weights)
    elif deriv:
        raise OptionError("A derivative is never observed, so it has no prediction band. Use kind='pointwise'.")
    if check_flag("bias_correct", bias_correct):
        operator = corrected(curve, deriv)
    points, table = (curve.sample.x, None) if new is None else curve.sample.at(new)
    index = curve.frame.index if table is None else table.index
    is_local = isinstance(variance, str) and variance == "HC3"
    df: Any
    if is_local:
        noise, scale = _hc3_noise(curve), 1.0
    else:
        noise = 1 / operator.weights
        scale, df = error_variance(curve, "variance", variance, ("HC3",))
    if not len(points):
        return band_frame(np.empty(0), np.empty(0), np.empty(0), index)
    if is_local:
        df = _local_df(operator, points, curve.df_resid)

    spread = np.sqrt(np.maximum(operator.variance(points, noise), 0))  # rounding can make a variance of zero negative
    se = width = np.sqrt(scale) * spread
    if kind == "simultaneous":
        # HC3's standard errors vary apart from each other, so each gets its own t quantile at the normal level.
        alpha = pointwise_alpha(operator, points, noise, spread, curve.probes(), np.inf if is_local else df, alpha)
    elif kind == "prediction":
        # With HC3, σ² near a point is the mean of the squared residuals under the weights l².
        local = se**2 / operator.variance(points, 1 / operator.weights) if is_local else scale
        with np.errstate(divide="ignore"):  # a row of zero weight has infinite variance
            width = np.sqrt(se**2 + local / new_weights(curve.frame, table, weights))
    return band_frame(operator.predict(points, curve.points.y), se, t_quantile(alpha, df) * width, index)
