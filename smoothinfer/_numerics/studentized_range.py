"""The distribution of the range of k normal values over an independent estimate of their SD.

SciPy has it, but takes its tail as one less the distribution function, and is slow for a table of many pairs. Here the
tail is integrated directly: over the largest value, and then over the log of the estimate. Both integrands are smooth
and vanish at their ends, so the trapezoid rule converges geometrically.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from smoothinfer._typing import Array

_STEP = 0.125
_OFFSETS = np.arange(-8.5, 9, _STEP)


def _normal_tail(ranges: Array, size: int) -> Array:
    """Give the chance that the range exceeds each of these: some other value lies that far below the largest."""
    top = ranges[:, None] / 2 + _OFFSETS
    below = special.ndtr(top)
    share = np.minimum(special.ndtr(top - ranges[:, None]) / below, 1 - 1e-16)
    density = size * np.exp(-(top**2) / 2) / np.sqrt(2 * np.pi) * below ** (size - 1)
    return _STEP * np.sum(density * -np.expm1((size - 1) * np.log1p(-share)), axis=1)


def range_tail(value: float, size: int, df: float) -> float:
    if not (np.isfinite(value) and df > 0):
        return 0.0 if np.isinf(value) else np.nan
    if df > 1e9:
        return float(min(_normal_tail(np.array([value]), size)[0], 1))
    spread, peak = (2 * df) ** -0.5, -np.log1p(value**2 / (2 * df)) / 2
    step = min(spread / 2, 0.08)
    logs = np.arange(peak - 9 * spread - 36 / df, 9 * spread, step)

    def density(at: Array) -> Array:
        return np.exp(df * (at - np.expm1(2 * at) / 2))

    total = density(np.arange(-9 * spread - 36 / df, 9 * spread, step)).sum()
    return float(min(density(logs) @ _normal_tail(value * np.exp(logs), size) / total, 1))


@lru_cache(maxsize=256)
def range_quantile(tail: float, size: int, df: float) -> float:
    """Search between the limits that one pair and Bonferroni's rule give."""
    from scipy import optimize

    if not df > 0:
        return np.nan
    low, high = (-np.sqrt(2) * special.stdtrit(df, tail / ways) for ways in (2, size * (size - 1)))
    return float(optimize.brentq(lambda q: np.log(range_tail(q, size, df) / tail), 0.99 * low, 1.01 * high, rtol=1e-11))
