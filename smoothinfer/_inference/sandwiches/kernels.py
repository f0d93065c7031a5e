"""The kernels that weight a series' autocovariances, and the rules for their width."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._typing import Array


class LagKernel(NamedTuple):
    title: str  # as R spells it
    weight: Callable[[Array], Array]  # of the lag over the bandwidth
    constant: float  # of the best bandwidth (Andrews 1991, equation 6.2)
    order: int = 2


def _parzen(x: Array) -> Array:
    return np.where(x <= 0.5, 1 - 6 * x**2 * (1 - x), 2 * np.maximum(1 - x, 0) ** 3)


def _spectral(x: Array) -> Array:
    return special.spherical_jn(0, 1.2 * np.pi * x) + special.spherical_jn(2, 1.2 * np.pi * x)


HAC_KERNELS = {
    "bartlett": LagKernel("Bartlett", lambda x: np.maximum(1 - x, 0), 1.1447, 1),
    "parzen": LagKernel("Parzen", _parzen, 2.6614),
    "quadratic-spectral": LagKernel("Quadratic Spectral", _spectral, 1.3221),
    "truncated": LagKernel("Truncated", lambda x: 1.0 * (x <= 1), 0.6611),
    "tukey-hanning": LagKernel("Tukey-Hanning", lambda x: (1 + np.cos(np.pi * np.minimum(x, 1))) / 2, 1.7462),
}


def lag_weights(kernel: str, bandwidth: float, length: int) -> Array:
    """Weight the lags from 0 in a series of `length`. As in R, they end with the last that exceeds 1e-7."""
    weights = HAC_KERNELS[kernel].weight(np.arange(length) / max(bandwidth, 1e-9))
    return weights[: np.flatnonzero(np.abs(weights) > 1e-7)[-1] + 1]


def ar1_ratio(series: Array, order: int) -> float:
    """Return Andrews' (1991, equation 6.4) measure of dependence, from an AR(1) fit to each column."""
    before, after = (part - part.mean(axis=0) for part in (series[:-1], series[1:]))
    if not (varies := before.any(axis=0)).any():
        return 0.0
    before, after = (part[:, varies] / np.abs(before).max() for part in (before, after))
    rho = (before * after).sum(axis=0) / np.square(before).sum(axis=0)
    rho = np.where(np.abs(np.abs(rho) - 1) < 1e-9, rho * (1 - 1e-8), rho)
    shares = np.square(after - rho * before).sum(axis=0) ** 2 / (1 - rho) ** 4
    terms = 4 * rho**2 / ((1 - rho**2) ** 2 if order == 1 else (1 - rho) ** 4)
    return float(shares @ terms / shares.sum()) if shares.any() else 0.0


def andrews_bandwidth(series: Array, kernel: str) -> float:
    _, _, constant, order = HAC_KERNELS[kernel]
    return float(constant * (ar1_ratio(series, order) * len(series)) ** (1 / (2 * order + 1)))


def newey_west_lags(series: Array, prewhite: bool) -> int:
    """Apply Newey and West's (1994) rule. Prewhitening has taken one row from the series."""
    size = len(series) + prewhite
    pilot = np.arange(min(int((3 if prewhite else 4) * (size / 100) ** (2 / 9)) + 1, len(series)))
    sums = np.array([series[lag:] @ series[: len(series) - lag] for lag in pilot])
    ratio = 2 * (pilot @ sums) / whole if (whole := 2 * sums.sum() - sums[0]) else 0
    return min(int(1.1447 * (ratio**2 * size) ** (1 / 3)), size - 1)
