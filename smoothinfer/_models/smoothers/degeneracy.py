"""The two ways in which a criterion's choice degenerates, whatever the smoother.

It can follow the noise, and pass almost through the mean at every distinct x. That is right only where replicates show
those means to be precise.

Or a few far rows can flatten it. A row that is far in x is predicted badly by any curve that suits the others, and one
that is far in y looks like a great deal of noise. The sign is that neighbouring residuals resemble each other. The
proof is to choose again without those rows, and find a curve that fits the rest much better.
"""

import numpy as np
from scipy.spatial import KDTree

from smoothinfer._checks import rows_named
from smoothinfer._core import Curve, Points, is_rounding
from smoothinfer._differences import find_cells
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

NEARLY_ALL = 0.9  # of the distinct points, as degrees of freedom
_SURVEYED_ROWS = 2000
_FAR = 8  # times the usual gap between rows, or the usual residual


def used_share(curve: Curve) -> float:
    """Return the degrees of freedom as a share of the distinct points, or 0 if that is plainly below a half."""
    x = curve.points.x
    if len(find_cells(x[: 100 + int(4 * curve.edf)], None)) > 2 * curve.edf:
        return 0.0
    return curve.edf / len(find_cells(x, None))


def is_replicated(points: Points) -> bool:
    """Say whether most of the distinct points have replicates, which are not mere copies."""
    cells = find_cells(points.x, None)
    spreads = cells.total(cells.within(cells.whiten(points.y)) ** 2) / cells.sizes
    return not is_rounding(float(np.median(spreads)), float(np.mean(points.y**2)))


def choice_text(curve: Curve) -> str:
    return f"{str(curve.criterion).upper()} chose {curve.edf:.1f} df"


def interpolation_text(curve: Curve) -> str:
    distinct = len(find_cells(curve.points.x, None))
    return f"{choice_text(curve)} for {distinct:,} distinct points, so the curve passes almost through every point."


def _neighbours(x: Array, count: int) -> tuple[Array, Array]:
    """Return the distances and positions of each row's nearest others."""
    scaled = x / np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
    distances, rows = KDTree(scaled).query(scaled, count + 1)
    return distances[:, 1:], np.where(rows[:, 1:] == np.arange(len(x))[:, None], rows[:, :1], rows[:, 1:])


def _has_pattern(x: Array, residuals: Array) -> bool:
    """Say whether the ranks of neighbouring residuals are correlated. A good choice leaves them negatively so."""
    step = -(-len(x) // _SURVEYED_ROWS)
    ranks = residuals[::step].argsort().argsort()
    ranks = ranks - ranks.mean()
    return bool(ranks @ ranks[_neighbours(x[::step], 1)[1][:, 0]] > 0.2 * ranks @ ranks)


def _far_rows(x: Array, residuals: Array) -> Array:
    """Mark up to a tenth of the rows: those far beyond the rest or far from any other, and the gross outliers."""
    cells = find_cells(x, None)
    gaps = np.empty(len(x))
    gaps[cells.order] = cells.repeat(_neighbours(cells.x, min(3, len(cells) - 1))[0][:, -1])
    low, middle, high = np.quantile(x, [0.1, 0.5, 0.9], axis=0)
    beyond = (np.abs(x - middle) / np.where(high > low, high - low, np.inf)).max(axis=1) / 1.5
    sizes = np.abs(residuals - np.median(residuals))
    usual = _FAR * (np.median(sizes) or np.inf)
    farness = np.max([gaps / (_FAR * np.median(gaps)), beyond, sizes / usual], axis=0)
    return farness > max(1, np.sort(farness)[-2 - len(x) // 10])


def flattened(curve: Curve) -> str | None:
    """Say so if a few far rows made the criterion choose a curve that is too smooth for the others."""
    points, method = curve.points, curve.method
    if len(points.y) < 10 or curve.is_perfect:
        return None
    residuals = np.sqrt(points.weights) * curve.resid
    if not _has_pattern(points.x, residuals) or not (far := _far_rows(points.x, residuals)).any():
        return None
    rest = Points(*(values[~far] for values in points))
    try:
        operator = method.chosen(rest).operator(rest)
    except (DataError, OptionError):  # the other rows are too few or too alike for this smoother
        return None
    rss, own_df = rest.weights @ (rest.y - operator.apply(rest.y)) ** 2, curve.hat[~far].sum()
    was = np.sum(residuals[~far] ** 2) / (len(rest.y) - own_df)
    if operator.trace < own_df + 1 or 1.3 * rss > was * operator.residual_trace:
        return None
    return (
        f"{choice_text(curve)} because of outlying or isolated rows, and the curve is too smooth for the others. "
        f"Without {rows_named(curve.index[far])} it chooses {operator.trace:.1f} df. "
        "Leave out or correct what is wrong there, or transform the variable."
    )
