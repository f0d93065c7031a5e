"""The families of counts and proportions."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from smoothinfer._families.family import Family, is_whole, log_ratio, stirling_rest
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array

_POISSON_LIKE = 1e6  # a θ of this many times the largest mean changes no variance by more than a millionth


INFINITE_THETA = (
    "The counts vary no more than Poisson counts, so theta is infinite and this is the Poisson fit. Pass "
    "family='poisson'."
)


class Binomial(Family):
    name = "binomial"
    links = ("logit", "probit", "cloglog", "cauchit", "log", "identity")
    concave_links = ("probit", "cloglog")
    limits = (0, 1)
    is_discrete = True
    takes = "numbers from 0 to 1"

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def variance_slope(self, mean: Array) -> Array:
        return 1 - 2 * mean

    def deviances(self, y: Array, mean: Array) -> Array:
        if not (y * (1 - y)).any():  # one logarithm will do for a 0/1 response
            return -2 * np.log(np.abs(1 - y - mean))
        return 2 * np.maximum(y * log_ratio(y, mean) + (1 - y) * log_ratio(1 - y, 1 - mean), 0)

    def start(self, y: Array, weights: Array) -> Array:
        return (weights * y + 0.5) / (weights + 1)

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        trials = weights if trials is None or trials.max() <= 1 else trials
        size, successes = np.rint(trials), np.rint(trials * y)
        ways = -np.log1p(size) - special.betaln(successes + 1, size - successes + 1) if size.max() > 1 else 0
        return float(weights / trials @ (ways + successes * np.log(mean) + (size - successes) * np.log1p(-mean)))

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        mixed = np.flatnonzero(y * (1 - y))  # the other rows are certain
        if not len(mixed):
            return 0.0
        return self.log_likelihood(y[mixed], y[mixed], weights[mixed], None if trials is None else trials[mixed])

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        return stats.binom(np.rint(weights).astype(np.int64), mean)


class QuasiBinomial(Binomial):
    name = "quasibinomial"
    has_likelihood = False


class Poisson(Family):
    name = "poisson"
    links = ("log", "identity", "sqrt", "inverse")
    is_discrete = True
    takes = "counts of 0 or more"

    def variance(self, mean: Array) -> Array:
        return mean

    def variance_slope(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def deviances(self, y: Array, mean: Array) -> Array:
        return 2 * np.maximum(y * log_ratio(y, mean) - (y - mean), 0)

    def start(self, y: Array, weights: Array) -> Array:
        return y + 0.1

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        return float(weights @ (y * np.log(mean) - mean - special.gammaln(y + 1))) if is_whole(y).all() else -np.inf

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        return float(weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1)))

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        return stats.poisson(weights * mean)


class QuasiPoisson(Poisson):
    name = "quasipoisson"
    has_likelihood = False
    takes = "numbers of 0 or more"


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Counts with the variance μ + μ²/θ. As in R, a θ that the user gives leaves the dispersion to be estimated."""

    theta: float = np.nan
    is_estimated: bool = True

    name = "negative.binomial"
    links = ("log", "sqrt", "identity")
    concave_links = ("log",)
    is_discrete = True
    takes = Poisson.takes

    @property
    def label(self) -> str:
        return f"Negative Binomial({format_number(round(self.theta, 4) or self.theta, 7)})"

    @property
    def has_known_scale(self) -> bool:
        return self.is_estimated

    @property
    def own_parameters(self) -> int:
        return int(self.is_estimated)

    @property
    def is_canonical(self) -> bool:
        return False

    def variance(self, mean: Array) -> Array:
        return mean + mean**2 / self.theta

    def variance_slope(self, mean: Array) -> Array:
        return 1 + 2 * mean / self.theta

    def deviances(self, y: Array, mean: Array) -> Array:
        return 2 * np.maximum(y * log_ratio(y, mean) - (y + self.theta) * log_ratio(y, mean, self.theta), 0)

    def start(self, y: Array, weights: Array) -> Array:
        return np.where(y > 0, y, 1 / 6)

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        theta = self.theta
        ways = -special.betaln(theta, y + 1) - np.log(theta + y)
        return float(weights @ (ways - theta * np.log1p(mean / theta) - y * np.log1p(theta / mean)))

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        theta = self.theta
        beyond = stirling_rest(theta + y) - stirling_rest(theta) - np.log1p(y / theta) / 2
        return Poisson(self.link_name).saturated(y, weights, scale) + float(weights @ beyond)

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        return stats.nbinom(weights * self.theta, self.theta / (self.theta + mean))

    def is_poisson(self, mean: Array) -> bool:
        """Say whether θ is so large that it stands for infinity."""
        return bool(self.theta > _POISSON_LIKE / 10 * max(mean.max(), 1))

    def theta_information(self, y: Array, mean: Array, weights: Array) -> float:
        """Return the observed information about θ, with the means held."""
        theta = self.theta
        gammas = special.polygamma(1, theta) - special.polygamma(1, theta + y)
        return float(weights @ (gammas - mean / (theta * (theta + mean)) - (y - mean) / (theta + mean) ** 2))

    def with_best_theta(self, y: Array, mean: Array, weights: Array) -> Self:
        """Maximise the likelihood over θ, with the means held."""
        from scipy import optimize

        counts, codes = np.unique(y, return_inverse=True)
        totals = np.bincount(codes, weights)

        def score(log_theta: float) -> float:
            theta = np.exp(log_theta)
            rest = weights @ ((mean - y) / (theta + mean) - np.log1p(mean / theta))
            return float(totals @ _digamma_rise(theta, counts) + rest)

        low, high = np.log(1e-8), np.log(_POISSON_LIKE * max(mean.max(), 1))
        if not score(low) > 0 > score(high):
            return replace(self, theta=float(np.exp(high if score(low) > 0 else low)))
        return replace(self, theta=float(np.exp(optimize.brentq(score, low, high, xtol=1e-12))))


def _digamma_rise(start: float, steps: Array) -> Array:
    """Return ψ(start + steps) - ψ(start). For a large start its series avoids the cancellation."""
    if start < 1e3:
        return special.digamma(start + steps) - special.digamma(start)
    end = start + steps
    return np.log1p(steps / start) + steps / (2 * start * end) + steps * (start + end) / (12 * (start * end) ** 2)
