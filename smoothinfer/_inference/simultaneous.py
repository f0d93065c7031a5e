"""The multiple of the standard error that covers many points at once: a quantile of the largest |t|.

The standardised errors at the points are C^½ z, for their correlation matrix C. Only the direction of z is simulated.
Its length, and the estimate of σ, are integrated out through the F distribution (the spherical-radial method).
The draws are seeded, so a band is the same on every call.
"""

import numpy as np
from scipy import special

from smoothinfer._core import Operator, t_quantile
from smoothinfer._numerics import Probes, blocks
from smoothinfer._typing import Array

_DRAWS = 10_000
_MAX_POINTS = 500


def spread_out(points: Array, limit: int) -> Array:
    """Choose at most `limit` of the sorted points: half of them evenly by rank, and half evenly by value."""
    if len(points) <= limit:
        return np.arange(len(points))
    first = points[:, 0]
    by_value = np.searchsorted(first, np.linspace(first[0], first[-1], limit // 2))
    return np.union1d(np.linspace(0, len(points) - 1, limit // 2).astype(int), by_value)


def error_directions(covariance: Array) -> tuple[Array, int]:
    """Return |C^½ z| over the root mean square of z, with a column for each draw, and the rank of C."""
    sd = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    values, vectors = values[values > 1e-6], vectors[:, values > 1e-6]
    # Rotating the draws makes the root symmetric, so it does not depend on the signs of the eigenvectors.
    z = vectors.T @ np.random.default_rng(0).standard_normal((len(sd), _DRAWS))
    return np.abs((vectors * np.sqrt(values)) @ (z / np.sqrt((z**2).mean(axis=0)))), len(values)


def _peaks(operator: Operator, points: Array, noise: Array, se: Array, probes: Probes) -> tuple[Array, int]:
    """Return the largest standardised error of each direction, and the dimension of z."""
    chosen = spread_out(points, _MAX_POINTS)
    errors, rank = error_directions(operator.covariance(points[chosen], noise))
    peaks = errors.max(axis=0)
    if len(chosen) == len(points) or errors[::2].max(axis=0).mean() > 0.997 * peaks.mean():
        return peaks, rank
    # Halving the points lowered the peaks, so the curve is too rough for a subset. Smooth the errors themselves.
    work, found = len(noise) + len(points), []
    for part in blocks(int(np.clip(200_000_000 // work, 1000, _DRAWS)), work, 8_000_000):
        z = probes.draw(part.stop - part.start)
        curves = operator.predict(points, z * np.sqrt(noise)[:, None]) / se[:, None]
        found.append(np.abs(curves).max(axis=0) / np.sqrt((z**2).mean(axis=0)))
    return np.concatenate(found), len(noise)


def pointwise_alpha(
    operator: Operator, points: Array, noise: Array, se: Array, probes: Probes, df: float, alpha: float
) -> float:
    """Return the level at which t intervals on `df` cover all the points with probability 1 - alpha.

    `noise` holds the variances of the errors, and `se` the standard errors that they give. `df` may be infinite.
    """
    from scipy.optimize import brentq

    varies = se > 1e-7 * se.max()
    points, first = np.unique(points[varies], axis=0, return_index=True)
    if len(points) < 2:
        return alpha
    peaks, rank = _peaks(operator, points, noise, se[varies][first], probes)
    counts, edges = np.histogram(peaks, 256, (0.999 * peaks.min(), 1.001 * peaks.max()))
    shares, centres = counts / len(peaks), (edges[1:] + edges[:-1]) / 2

    def misses(log_level: float) -> Array:
        ratios = (t_quantile(np.exp(log_level), df) / centres) ** 2
        return special.chdtrc(rank, rank * ratios) if np.isinf(df) else special.fdtrc(rank, df, ratios)

    # The answer lies between Šidák's level, which is always safe, and the pointwise one.
    low, high = np.log(-np.expm1(np.log1p(-alpha) / len(points))), np.log(alpha)
    if shares @ misses(high) <= alpha:
        level = high
    elif shares @ misses(low) >= alpha:
        level = low
    else:
        level = brentq(lambda level: shares @ misses(level) - alpha, low, high, xtol=1e-10)
    # At a very small alpha a few draws decide the estimate, which then cannot be trusted.
    is_reliable = shares @ misses(level) ** 2 <= len(peaks) * (0.25 * (shares @ misses(level))) ** 2
    return float(np.exp(level if is_reliable and shares @ misses(level) > 0 else low))
