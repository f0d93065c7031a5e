"""Cubic regression splines, cyclic ones and P-splines (Wood 2017, sections 5.3.1 to 5.3.3).

The coefficients of the first two are the curve's values at the knots, and their penalty is the integral of its squared
second derivative.
"""

import numpy as np
from scipy.interpolate import BSpline, CubicSpline, PPoly

from smoothinfer._models.additive.bases.basis import Piecewise
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MARGIN = 0.001  # of the range, which a P-spline adds at each end


def _quantiles(distinct: Array, size: int) -> Array:
    return np.interp(np.linspace(0, len(distinct) - 1, size), np.arange(len(distinct)), distinct)


def _curvature_root(bends: Array, gaps: Array, is_cyclic: bool) -> Array:
    """Factor the integral of the square of the second derivative, which is linear between its values at the knots."""
    size = len(gaps)
    products = np.zeros((size, size))
    here, after = np.arange(size), (np.arange(size) + 1) % size
    products[here, here] = (gaps + np.roll(gaps, 1)) / 3
    products[here, after] += gaps / 6
    products[after, here] += gaps / 6
    first = 0 if is_cyclic else 1  # a natural spline has no bend at its ends
    root = np.linalg.cholesky(products[first:, first:]).T @ bends[first:]
    return triangular_factor(root)[:-1] if is_cyclic else root


def _wrong_count(knots: Array, wanted: str) -> DataError:
    return DataError(f"knots= gives it {len(knots)} knots, and it needs {wanted}. Change k or the knots.")


def _require_covered(distinct: Array, low: float, high: float) -> None:
    if distinct[0] < low or distinct[-1] > high:
        raise DataError(
            f"Its knots cover {low:g} to {high:g}, but the data run from {distinct[0]:g} to {distinct[-1]:g}. "
            "Widen them in knots=."
        )


def cubic_basis(distinct: Array, size: int, knots: Array | None) -> Piecewise:
    """Build ``bs="cr"`` from the sorted distinct values."""
    if knots is None:
        knots = _quantiles(distinct, size)
    elif len(knots) != size:
        raise _wrong_count(knots, f"k = {size}")
    cubics = CubicSpline(knots, np.eye(size), bc_type="natural").c
    return Piecewise.straight_beyond(_curvature_root(2 * cubics[1], np.diff(knots), False), knots, cubics)


def cyclic_basis(distinct: Array, size: int, knots: Array | None) -> Piecewise:
    """Build ``bs="cc"``, whose last knot is its first again."""
    if knots is None:
        knots = _quantiles(distinct, size)
    elif len(knots) == 2:
        _require_covered(distinct, *knots)
        knots = _quantiles(np.union1d(distinct, knots), size)
    elif len(knots) != size:
        raise _wrong_count(knots, f"the 2 ends of the cycle, or k = {size}")
    cubics = CubicSpline(knots, np.eye(size - 1)[np.arange(size) % (size - 1)], bc_type="periodic").c
    return Piecewise([_curvature_root(2 * cubics[1], np.diff(knots), True)], PPoly(cubics, knots, "periodic"))


def p_spline_basis(distinct: Array, size: int, knots: Array | None) -> Piecewise:
    """Build ``bs="ps"``: cubic B-splines, with a penalty on the second differences of their coefficients."""
    if knots is None or len(knots) == 2:
        low, high = distinct[[0, -1]] if knots is None else knots
        _require_covered(distinct, low, high)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        knots = low + (high - low) / (size - 3) * np.arange(-3, size + 1)
    elif len(knots) != size + 4:
        raise _wrong_count(knots, f"the 2 ends of its range, or k + 4 = {size + 4}")
    inner, splines = knots[3:-3], BSpline(knots, np.eye(size), 3)
    _require_covered(distinct, inner[0], inner[-1])
    cubics = np.stack([splines(inner[:-1], order) / divisor for order, divisor in ((3, 6), (2, 2), (1, 1), (0, 1))])
    return Piecewise.straight_beyond(np.diff(np.eye(size), 2, axis=0), inner, cubics)
