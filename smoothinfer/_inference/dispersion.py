"""Test Poisson or binomial counts for overdispersion, and for extra zeros.

Pearson's statistic is far from chi-square when the counts are small, and it moves with the estimates. Farrington (1996)
takes out its part that is linear in the residuals. What is left of a row's term is the sum of the products of all pairs
of its trials, whose first three cumulants are simple, and a shifted chi-square is matched to those.
"""

import numpy as np
from scipy import special

from smoothinfer._families import Deviance, Family, NegativeBinomial
from smoothinfer._typing import Array


def overdispersion_p(family: Family, y: Array, mean: Array, weights: Array, hat: Array) -> float:
    """Return the one-sided p-value. The family is the Poisson or the binomial, whose weights count the trials."""
    variance, slope, room = family.variance(mean), family.variance_slope(mean), 1 - hat
    share = 1 / np.maximum(weights, 1) if np.isfinite(family.limits[1]) else 0.0  # of a row, for each trial
    terms = (weights * (y - mean) ** 2 - slope * (y - mean)) / variance - 1
    second = np.sum(2 * (1 - share) * room)
    third = np.sum((1 - share) * (8 * (1 - 2 * share) + 4 * slope**2 / (weights * variance)) * room)
    if not second > 0 < third:
        return 1.0
    scale, df = third / (4 * second), 8 * second**3 / third**2
    return float(special.chdtrc(df, max(df + np.sum(terms + (1 - share) * hat) / scale, 0)))


def zeros_test(part: Deviance) -> tuple[float, float]:
    """Give the expected number of zeros, and the p-value of the observed number (after van den Broek 1995).

    The estimates follow the zeros, which takes the part along their scores out of the variance. The tail is that of a
    Poisson count with the variance that is left, since few zeros may be expected.
    """
    family, mean, weights, working = part.family, part.mean, part.weights, part.working
    chances = part.distribution().pmf(0)
    scores = -mean * np.sqrt(weights / family.variance(mean))
    scores *= np.sign(family.link.slope(working.eta[working.active], mean))
    variance = chances @ (1 - chances) - np.sum((working.qr.q.T @ (chances * scores)) ** 2)
    if isinstance(family, NegativeBinomial) and not family.is_poisson(mean):
        own = weights * (mean / (family.theta + mean) - np.log1p(mean / family.theta))
        # The observed information can be too small for this bound, which the expected one always meets.
        variance = max(variance - (chances @ own) ** 2 / family.theta_information(part.y, mean, weights), variance / 4)
    excess, variance = np.count_nonzero(part.y == 0) - chances.sum(), max(variance, 1e-300)
    return float(chances.sum()), float(special.gammainc(variance + excess, variance)) if excess > 0 else 1.0
