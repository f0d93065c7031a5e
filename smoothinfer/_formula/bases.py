"""Transforms that learn a basis from the training data: poly, ns, bs and scale.

Each takes `state` first. It is empty in training, when the transform fills it with plain values, and is
read back in prediction. Rows with a missing x play no part in the basis and stay missing.
"""

import itertools
from typing import Any

import numpy as np

from smoothinfer._checks import check_integer, warn
from smoothinfer._formula.values import Matrix, as_numbers
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

State = dict[str, Any]

_MAX_COLUMNS = 1_000


def _column(x: Any) -> Array:
    numbers = as_numbers(x)
    if np.ndim(numbers) != 1:
        raise DataError("This function needs one numeric column.")
    if np.isinf(numbers).any():
        raise DataError("This function needs finite values, and its argument has an infinite one.")
    return numbers


def _known(x: Array) -> Array:
    known = x[~np.isnan(x)]
    if not known.size:
        raise DataError("Every value is missing.")
    return known


def orthogonal_polynomials(state: State, x: Array, degree: int) -> Array:
    """Polynomials of degrees 1 to `degree` that are orthonormal over the training x.

    Arnoldi's process multiplies the last polynomial by x and orthogonalises it against the others. The
    coefficients of that recurrence evaluate the same polynomials anywhere, and stay accurate at high degrees.
    """
    if not state:
        known = _known(x)
        distinct = len(np.unique(known))
        if degree >= distinct:
            raise DataError(f"The degree must be less than the number of distinct values, which is {distinct}.")
        state.update(centre=known.mean(), constant=len(known) ** -0.5, recurrence=np.zeros((degree + 1, degree)))
        columns = np.full((len(known), degree + 1), state["constant"], order="F")
        for k in range(degree):
            column = (known - state["centre"]) * columns[:, k]
            for _ in range(2):
                overlap = columns[:, : k + 1].T @ column
                column -= columns[:, : k + 1] @ overlap
                state["recurrence"][: k + 1, k] += overlap
            state["recurrence"][k + 1, k] = np.linalg.norm(column)
            columns[:, k + 1] = column / state["recurrence"][k + 1, k]
    recurrence = state["recurrence"]
    columns = np.full((len(x), degree + 1), state["constant"], order="F")
    for k in range(degree):
        column = (x - state["centre"]) * columns[:, k] - columns[:, : k + 1] @ recurrence[: k + 1, k]
        columns[:, k + 1] = column / recurrence[k + 1, k]
    return columns[:, 1:]


def poly(state: State, x: Any, *more: Any, degree: Any = None, raw: bool = False, simple: bool = False) -> Matrix:
    """`simple` only tells R to leave out the attributes of its result."""
    if more and np.isscalar(more[-1]) and degree is None:
        degree, more = more[-1], more[:-1]
    if isinstance(x, Matrix) and not more:
        x, *columns = x.values.T
        more = tuple(columns)
    degree = check_integer("degree", 1 if degree is None else degree, 1, 100)
    blocks = [
        column[:, None] ** np.arange(1, degree + 1)
        if raw
        else orthogonal_polynomials(state.setdefault(str(i), {}), column, degree)
        for i, column in enumerate(map(_column, (x, *more)))
    ]
    if not more:
        return Matrix.numbered(blocks[0])
    if (degree + 1) ** len(blocks) > 100 * _MAX_COLUMNS:
        raise DataError("This polynomial has too many terms. Lower its degree.")
    grid = itertools.product(range(degree + 1), repeat=len(blocks))
    powers = [power[::-1] for power in grid if 0 < sum(power) <= degree]
    columns = [np.prod([b[:, k - 1] for b, k in zip(blocks, p, strict=True) if k], axis=0) for p in powers]
    return Matrix(np.column_stack(columns), [".".join(map(str, power)) for power in powers])


def _place_knots(state: State, x: Array, n_inner: int | None, knots: Any, boundary: Any) -> None:
    known = _known(x)
    ends = (known.min(), known.max()) if boundary is None else np.sort(as_numbers(boundary))
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise DataError("A spline needs two different boundary knots, and so two distinct values of x.")
    if knots is None:
        inside = known[(known >= ends[0]) & (known <= ends[1])]
        knots = np.quantile(inside, np.linspace(0, 1, (n_inner or 0) + 2)[1:-1])
    inner = np.sort(np.atleast_1d(as_numbers(knots)))
    if not np.all((inner >= ends[0]) & (inner <= ends[1])):
        raise DataError(f"The knots must lie between the boundary knots {ends[0]:g} and {ends[1]:g}.")
    state.update(inner=inner, ends=np.array(ends, dtype=float))


def _b_splines(state: State, degree: int) -> Any:
    from scipy.interpolate import BSpline

    low, high = state["ends"]
    knots = np.concatenate([[low] * (degree + 1), state["inner"], [high] * (degree + 1)])
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def bs(
    state: State,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: bool = False,
    lower_bound: Any = None,
    upper_bound: Any = None,
) -> Matrix:
    """B-splines. The keyword-only arguments are patsy's spellings."""
    x, degree = _column(x), check_integer("degree", degree, 1, 25)
    intercept = bool(intercept or include_intercept)
    if not state:
        if lower_bound is not None or upper_bound is not None:
            low = np.nanmin(x) if lower_bound is None else lower_bound
            Boundary_knots = [low, np.nanmax(x) if upper_bound is None else upper_bound]
        fewest = degree + intercept
        n_inner = None if df is None else check_integer("df", df, fewest, _MAX_COLUMNS) - fewest
        _place_knots(state, x, n_inner, knots, Boundary_knots)
    low, high = state["ends"]
    if np.any((x < low) | (x > high)):
        warn(f"bs() extrapolates its end polynomials beyond the boundary knots {low:g} and {high:g}.")
    splines = _b_splines(state, degree)
    # Knots that pile up on the upper boundary leave empty intervals there; the limit from the left is meant.
    basis = splines(np.where(x == high, np.nextafter(high, low), x) if high in state["inner"] else x)
    return Matrix.numbered(basis if intercept else basis[:, 1:])


def ns(
    state: State, x: Any, df: Any = None, knots: Any = None, intercept: bool = False, Boundary_knots: Any = None
) -> Matrix:
    """Natural cubic splines: the combinations of B-splines that have no curvature at the boundary knots."""
    x, fewest = _column(x), 1 + bool(intercept)
    if not state:
        n_inner = None if df is None else check_integer("df", df, fewest, _MAX_COLUMNS) - fewest
        _place_knots(state, x, n_inner, knots, Boundary_knots)
        if state["ends"][1] in state["inner"]:
            raise DataError("A knot falls on the upper boundary because x has many ties. Lower df, or give knots.")
    splines, first = _b_splines(state, 3), 0 if intercept else 1
    inside = np.clip(x, *state["ends"])
    basis = splines(inside)
    beyond = np.flatnonzero(x != inside)
    basis[beyond] += (x - inside)[beyond, None] * splines(inside[beyond], nu=1)
    rotation = np.linalg.qr(splines(state["ends"], nu=2)[:, first:].T, mode="complete").Q
    return Matrix.numbered(basis[:, first:] @ rotation[:, 2:])


def scale(state: State, x: Any, center: Any = True, scale: Any = True) -> Any:
    values = as_numbers(x)
    if not state:
        shift = np.nanmean(values, axis=0) if center is True else as_numbers(center)
        if scale is True:
            size = np.sum(~np.isnan(values), axis=0)
            scale = np.sqrt(np.nansum((values - shift) ** 2, axis=0) / np.maximum(size - 1, 1))
        state.update(shift=shift, spread=1.0 if scale is False else as_numbers(scale))
        if np.any(state["spread"] == 0):
            raise DataError("A constant column cannot be scaled.")
    scaled = (values - state["shift"]) / state["spread"]
    return Matrix(scaled, x.suffixes) if scaled.ndim == 2 else scaled
