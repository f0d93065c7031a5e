"""The log likelihood of a count, without its factorial, in the log of its mean and the log of θ."""

import numpy as np
from scipy import special

from smoothinfer._mle import Derivatives
from smoothinfer._typing import Array

_STIRLING = 100  # from this θ on, three terms of the series leave less than 1e-17


def count_mean(eta: Array) -> Array:
    """Keep the mean and its square within the range of a double."""
    return np.exp(np.clip(eta, -300, 300))


def _stirling(x: Array | float) -> Array:
    """Give what Stirling's formula leaves of log Γ(x), with two derivatives."""
    u = 1 / np.atleast_1d(x)
    return np.array([u / 12 - u**3 / 360 + u**5 / 1260, -(u**2) / 12 + u**4 / 120 - u**6 / 252, u**3 / 6 - u**5 / 30])


def _rising(y: Array, theta: float) -> Array:
    """Give log Γ(θ + y) - log Γ(θ) - y log θ, with two derivatives in log θ. All three vanish as θ grows."""
    end = theta + y
    if theta < _STIRLING:
        first = theta * (special.digamma(end) - special.digamma(theta))
        second = first + theta**2 * (special.zeta(2, end) - special.zeta(2, theta))
        return np.array([special.gammaln(end) - special.gammaln(theta) - y * np.log(theta), first - y, second])
    growth, share, rest = np.log1p(y / theta), y / end, _stirling(end) - _stirling(theta)
    first = theta * (growth + rest[1])
    second = first - theta * share * (1 + 0.5 / end) + theta**2 * rest[2]
    return np.array([(end - 0.5) * growth - y + rest[0], first - y + share / 2, second])


def count_derivatives(y: Array | None, eta: Array, log_theta: float | None) -> Derivatives:
    """With no `y` the counts are zero, and with no `log_theta` they are Poisson."""
    mean = count_mean(eta)
    if log_theta is None:
        value, first = (-mean, -mean) if y is None else (y * np.clip(eta, -300, 300) - mean, y - mean)
        return Derivatives(value, [first], {(0, 0): -mean})
    theta = float(np.exp(log_theta))
    growth, share = theta * np.log1p(mean / theta), mean / (theta + mean)
    if y is None:
        value, by_mean, by_theta, bend, total = -growth, -theta * share, -growth, -growth, np.array(theta)
    else:
        # A table is quicker than the gamma functions of every row, unless the counts are huge.
        top = int(y.max(initial=0))
        rising = _rising(np.arange(top + 1), theta)[:, y.astype(np.intp)] if top < len(y) else _rising(y, theta)
        total = theta + y
        value = rising[0] + y * np.clip(eta, -300, 300) - total / theta * growth
        by_mean, by_theta, bend = (y - mean) * (theta / (theta + mean)), rising[1] - growth, rising[2] - growth
    curvature = total * share * (theta / (theta + mean))
    second = {(0, 0): -curvature, (0, 1): by_mean * share, (1, 1): bend + 2 * theta * share - curvature}
    return Derivatives(value, [by_mean, by_theta + total * share], second)
