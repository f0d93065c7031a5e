"""The distribution of Q = Σ weights[j] · χ²(counts[j]), which is that of a quadratic form in normal variables.

With K the cumulant generating function of Q, and φ(s) = K(s) - sx - log s,

    P(Q > x) = ∫ exp φ(s) ds / 2πi

along any path that rises through the real axis between 0 and the first singularity of K. On a vertical path the
integrand oscillates, and a small tail is lost in the cancellation. Ours starts at the saddle point of φ and goes
downhill, so the integrand is nowhere much larger than the answer and the error is relative, however far the tail.
The path is a polygon, and by Cauchy's theorem it need not follow the steepest descent closely.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from smoothinfer._typing import Array

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
_NEGLIGIBLE = 1e-16
_UNDERFLOW = -800.0  # the log of a bound below which no float is left


def upper_tail(x: float, weights: ArrayLike, counts: ArrayLike | None = None) -> float:
    """Return P(Q > x), to about 11 significant digits.

    The weights may have either sign. The counts are 1 by default, and need not be whole. A small lower tail is
    ``upper_tail(-x, -weights, counts)``.
    """
    weights, counts, unit = _terms(weights, counts)
    x = float(x) / unit
    if math.isnan(x):
        return math.nan
    if not len(weights):
        return float(x < 0)
    if x < weights @ counts:
        return 1 - _tail(-x, -weights, counts)
    return _tail(x, weights, counts)


def quantile(p: float, weights: ArrayLike, counts: ArrayLike | None = None) -> float:
    """Return the x with P(Q ≤ x) = p, for 0 < p < 1. A far upper quantile is ``-quantile(p, -weights, counts)``."""
    from scipy import optimize

    weights, counts, unit = _terms(weights, counts)
    if not len(weights):
        return 0.0
    if p < 0.5:  # work in the smaller tail
        weights, unit = -weights, -unit
    tail = min(p, 1 - p)
    mean, sd = weights @ counts, math.sqrt(2 * weights**2 @ counts)

    def place(z: float) -> float:
        """Map the real line onto the range of Q, as far as its upper tail needs."""
        return mean + sd * z if weights.max() > 0 else mean * math.exp(z * sd / mean)

    def excess(z: float) -> float:
        return math.log(max(upper_tail(place(z), weights, counts), math.ulp(0))) - math.log(tail)

    low, high = -1.0, 2.0  # the median is within one standard deviation of the mean
    while excess(high) > 0:
        low, high = high, 2 * high
    return float(unit * place(optimize.brentq(excess, low, high, xtol=1e-13)))


def _terms(weights: ArrayLike, counts: ArrayLike | None) -> tuple[Array, Array, float]:
    """Drop the empty terms, and take the largest weight as the unit."""
    weights = np.array(weights, dtype=float, ndmin=1)
    counts = np.broadcast_to(np.asarray(1 if counts is None else counts, dtype=float), weights.shape)
    if not (np.isfinite(weights).all() and np.isfinite(counts).all() and (counts >= 0).all()):
        raise ValueError("The weights must be finite, and the counts finite and not negative.")
    used = (weights != 0) & (counts > 0)
    unit = float(np.abs(weights[used]).max(initial=0)) or 1.0
    return weights[used] / unit, counts[used], unit


def _tail(x: float, weights: Array, counts: Array) -> float:
    if x == math.inf or (x >= 0 and weights.max() < 0):
        return 0.0
    saddle = _saddle(x, weights, counts)
    weights, x = weights * saddle, x * saddle  # the saddle is now at 1
    log_bound = -counts @ np.log1p(-2 * weights) / 2 - x  # Chernoff's
    if log_bound < _UNDERFLOW:
        return 0.0
    # The pole at 0 is one more singularity, of power 1.
    nearness, powers = np.append(2 * weights / (1 - 2 * weights), -1), np.append(counts / 2, 1)
    return math.exp(log_bound + math.log(_descend(x, nearness, powers) / math.pi))


def _saddle(x: float, weights: Array, counts: Array) -> float:
    """Find the minimum of φ, which is convex between 0 and the first singularity."""
    from scipy import optimize

    def slope(log_s: float) -> float:
        s = math.exp(log_s)
        return float(counts @ (weights * s / (1 - 2 * weights * s))) - x * s - 1

    high = min((1 - 1e-12) / (2 * max(float(weights.max()), 1e-300)), 1e299)
    if x < 0:
        high = min(high, (float(counts.sum()) + 2) / -x)
    low = min(high, 1 / (np.maximum(weights, 0) @ counts + abs(x) + 1)) / 4
    if slope(math.log(high)) <= 0:
        return high
    return math.exp(optimize.brentq(slope, math.log(low), math.log(high), xtol=1e-14, maxiter=500))


def _descend(x: float, nearness: Array, powers: Array) -> float:
    """Integrate exp(-xt) Π (1 - nearness·t)^-power from 0 into the upper half plane, and return the imaginary part.

    The lower half of the path is the mirror image. Downhill is always upwards, so no branch cut is crossed.
    """
    start, total = 0j, 0j
    while True:
        pulls = nearness / (1 - nearness * start)
        slope, sizes = powers @ pulls - x, np.abs(pulls)
        # Each side stays clear of the singularities, and φ changes by only a few units along it.
        step = 1 / max(1.5 * sizes.max(), abs(slope) / 5, math.sqrt(powers @ sizes**2) / 1.5)
        side = complex(step * (-slope.conjugate() / abs(slope) if start else 1j))
        points = start + side * (_NODES + 1) / 2
        heights = np.exp(-special.log1p(-np.outer(points, nearness)) @ powers - x * points)
        total += side / 2 * complex(_NODE_WEIGHTS @ heights)
        start += side
        if abs(heights[-1] * start) <= _NEGLIGIBLE * abs(total):
            return float(total.imag)
