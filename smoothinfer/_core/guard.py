"""What keeps a criterion from choosing a curve that nearly interpolates.

Near interpolation a criterion is a ratio of two vanishing numbers, and rests on a few residuals. It then often has a
minimum by chance. So a choice that uses more degrees of freedom than it leaves must be confirmed by a steadier score,
and goes only as far beyond that half as the steadier score demands.
"""

import numpy as np

from smoothinfer._formula import tied
from smoothinfer._typing import Array

PLAIN = "plain-"  # before a criterion's name, this asks for its lowest value wherever that lies
_REJECTED = 3.841458820694124  # the 95% point of chi-square on 1 df


def counted_rows(x: Array, responses: Array) -> Array:
    """Count the rows of each response. Those at one point count once if they all agree, as copies show no noise."""
    x = tied(x)
    order = np.lexsort(x.T)
    starts = np.flatnonzero(np.r_[True, np.diff(x[order], axis=0).any(axis=1)])
    ordered, sizes = responses[order], np.diff(starts, append=len(x))
    varies = np.maximum.reduceat(ordered, starts) > np.minimum.reduceat(ordered, starts)
    return len(starts) + (sizes - 1) @ varies


def within_half(traces: Array | float, rows: Array | int) -> Array:
    """Say which fits leave at least as many degrees of freedom as they use."""
    return 2 * np.asarray(traces) <= rows * (1 + 1e-9)


def uses_most_points(x: Array, traces: Array) -> Array:
    """Say which fits have more degrees of freedom than half of the distinct points."""
    most = float(np.nanmax(traces, initial=0))
    if within_half(most, len(np.unique(tied(x[: 100 + int(4 * most), 0])))):  # which spares a sort of many rows
        return np.zeros(len(traces), dtype=bool)
    return ~within_half(traces, int(counted_rows(x, np.zeros((len(x), 1)))[0]))


def uses_most_rows(x: Array, responses: Array, traces: Array) -> Array:
    """Say which responses chose more degrees of freedom than half of their rows."""
    found = uses_most_points(x, traces)
    if found.any():
        found[found] = ~within_half(traces[found], counted_rows(x, responses[:, found]))
    return found


def is_supported(deviances: Array) -> Array:
    """Mark in each column the candidates that a likelihood-ratio test against the best does not reject."""
    return deviances <= deviances.min(axis=0) + _REJECTED
