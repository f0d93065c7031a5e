"""Divided and general differences on any design, each up to a positive factor.

Coefficient k of a divided difference is 1 / Π (x[k] - x[j]) over its other points j. Near ties make that overflow,
so mantissas and exponents are kept apart until the common factor is gone. Exactly tied points count as equally and
infinitesimally spaced, which for order 2 is the rule of Gasser, Sroka and Jennen-Steinmetz.
"""

import itertools

import numpy as np

from smoothinfer._differences.band import sliding_taps
from smoothinfer._typing import Array

_TIE_EXPONENT = -50_000  # below that of any product of real gaps
_CANCELLED = 1e-6


def general_differences(x: Array, smoothness: int, delta: tuple[float, ...] = ()) -> Array:
    """Add successive divided differences of sorted `x`, with weights (1, *delta). Each column is one sum."""
    if smoothness == 2 and not delta:
        return _three_point(x)
    mantissas, exponents = _divided(x, smoothness)
    largest = exponents.max(axis=0)
    divided = np.ldexp(mantissas, exponents - largest)
    windows = sliding_taps(len(largest), len(delta))
    used = [(k, weight, windows[k]) for k, weight in enumerate((1.0, *delta)) if weight]
    common = np.max([largest[window] for _, _, window in used], axis=0)
    total = np.zeros((smoothness + len(delta) + 1, len(common)))
    for k, weight, window in used:
        total[k : k + smoothness + 1] += weight * np.ldexp(divided[:, window], largest[window] - common)
    # Terms that share a tie can cancel and leave only rounding error. The first term then stands alone.
    lost = np.abs(total).max(axis=0) < _CANCELLED * min(abs(weight) for _, weight, _ in used)
    total[:, lost] = np.pad(divided[:, windows[0]][:, lost], ((0, len(delta)), (0, 0)))
    return total


def _three_point(x: Array) -> Array:
    """Return Altman and Paulson's (a, -1, b), which cannot overflow."""
    gaps, spans = np.diff(x), x[2:] - x[:-2]
    coefficients = np.full((3, len(spans)), 0.5)
    np.divide(gaps[1:], spans, out=coefficients[0], where=spans > 0)
    coefficients[1] = -1
    np.divide(gaps[:-1], spans, out=coefficients[2], where=spans > 0)
    return coefficients


def _divided(x: Array, order: int) -> tuple[Array, Array]:
    taps = sliding_taps(len(x), order)
    mantissas = np.ones((order + 1, len(x) - order))
    exponents = np.zeros(mantissas.shape, dtype=np.intc)
    for j, k in itertools.combinations(range(order + 1), 2):
        mantissa, exponent = np.frexp(x[taps[k]] - x[taps[j]])
        tied = mantissa == 0
        mantissa[tied], exponent[tied] = k - j, _TIE_EXPONENT
        for point, sign in ((j, -1), (k, 1)):
            mantissas[point] /= sign * mantissa
            exponents[point] -= exponent
    mantissas, carried = np.frexp(mantissas)
    return mantissas, exponents + carried
