"""The two ways to give the zeros a model of their own (Mullahy 1986; Lambert 1992).

Under both, the chance of each positive count is that of the count part times one ratio. The predictors are, in order,
the log of the count part's mean, the zero part's linear predictor, and log θ if that is estimated.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from smoothinfer._mle import LATENTS, Derivatives
from smoothinfer._models.two_part.counts import count_derivatives, count_mean
from smoothinfer._typing import Array

FAMILIES = {"poisson": "poisson", "negative.binomial": "negbin", "geometric": "geometric"}  # with pscl's names
ZERO_LINKS = ("logit", "probit", "cloglog", "cauchit")
_PLACES = (0, 2)  # of the count part's predictors among all


class Ratio(NamedTuple):
    """What multiplies the count part's chances of the positive counts, and so its mean."""

    value: Array
    by_count: Array | float  # the derivative of its log in each linear predictor
    by_zero: Array
    zero: Array  # the chance of a zero from either source


@dataclass(frozen=True)
class TwoParts(ABC):
    family: str
    link: str

    function: ClassVar[str]
    title: ClassVar[str]
    zero_title: ClassVar[str]
    is_truncated: ClassVar[bool]  # whether only the positive counts bear on the count part

    @property
    def has_theta(self) -> bool:
        """Whether θ is estimated."""
        return self.family == "negative.binomial"

    def _count(self, y: Array | None, eta: Array, log_theta: Array | None) -> Derivatives:
        if log_theta is not None:
            return count_derivatives(y, eta, log_theta[0])
        found = count_derivatives(y, eta, 0.0 if self.family == "geometric" else None)
        return Derivatives(found.value, found.first[:1], {(0, 0): found.second[0, 0]})

    @abstractmethod
    def derivatives(self, y: Array, count: Array, zero: Array, log_theta: Array | None = None) -> Derivatives: ...

    @abstractmethod
    def ratio(self, count: Array, zero: Array, theta: float) -> Ratio: ...


def _no_count(count: Array, theta: float) -> Derivatives:
    return count_derivatives(None, count, None if np.isinf(theta) else np.log(theta))


def binary_derivatives(link: str, is_event: Array, eta: Array) -> Derivatives:
    latent = LATENTS[link].at(eta)
    value = np.where(is_event, latent.log_below, latent.log_above)
    first = np.exp(latent.log_density - value) * (2.0 * is_event - 1)
    return Derivatives(value, [first], {(0, 0): first * (latent.bend - first)})


class Inflated(TwoParts):
    """The zero part gives the chance of an extra zero. Otherwise the count part decides, and may give a zero too."""

    function = "zeroinfl"
    title = "Zero-inflated model"
    zero_title = "Zero-inflation model"
    is_truncated = False

    def derivatives(self, y: Array, count: Array, zero: Array, log_theta: Array | None = None) -> Derivatives:
        own, latent = self._count(y, count, log_theta), LATENTS[self.link].at(zero)
        counted = latent.log_above + own.value
        extra = np.where(y == 0, latent.log_below, -np.inf)
        value = np.maximum(counted, extra) + np.log1p(np.exp(-np.abs(counted - extra)))
        # The chances, given the count, that it came from the count part and that it did not.
        share, rest = np.exp(counted - value), np.exp(extra - value)
        up, down = np.exp(latent.log_density - latent.log_below), np.exp(latent.log_density - latent.log_above)
        by_zero, mixed = rest * up - share * down, share * rest
        first = [share * own.first[0], by_zero, *(share * each for each in own.first[1:])]
        second = {(1, 1): by_zero * (latent.bend - by_zero)}
        for (i, j), each in own.second.items():
            second[_PLACES[i], _PLACES[j]] = share * each + mixed * own.first[i] * own.first[j]
        for pair, each in zip([(0, 1), (1, 2)], own.first, strict=False):
            second[pair] = -mixed * each * (up + down)
        return Derivatives(value, first, second)

    def ratio(self, count: Array, zero: Array, theta: float) -> Ratio:
        latent = LATENTS[self.link].at(zero)
        chance = np.exp(latent.log_below) + np.exp(latent.log_above + _no_count(count, theta).value)
        return Ratio(np.exp(latent.log_above), 0.0, -np.exp(latent.log_density - latent.log_above), chance)


class Hurdle(TwoParts):
    """The zero part gives the chance of a positive count, and the count part, without its zero, says which."""

    function = "hurdle"
    title = "Hurdle model"
    zero_title = "Zero hurdle model"
    is_truncated = True

    def derivatives(self, y: Array, count: Array, zero: Array, log_theta: Array | None = None) -> Derivatives:
        value, (by_zero,), curvature = binary_derivatives(self.link, y > 0, zero)
        rows, second = np.flatnonzero(y > 0), {(1, 1): curvature[0, 0]}

        def spread(values: Array) -> Array:
            full = np.zeros(len(y))
            full[rows] = values
            return full

        own, none = self._count(y[rows], count[rows], log_theta), self._count(None, count[rows], log_theta)
        some = -np.expm1(none.value)
        odds = np.exp(none.value) / some
        first = [spread(mine + odds * theirs) for mine, theirs in zip(own.first, none.first, strict=True)]
        for (i, j), each in own.second.items():
            truncation = odds * (none.second[i, j] + none.first[i] * none.first[j] / some)
            second[_PLACES[i], _PLACES[j]] = spread(each + truncation)
        return Derivatives(value + spread(own.value - np.log(some)), [first[0], by_zero, *first[1:]], second)

    def ratio(self, count: Array, zero: Array, theta: float) -> Ratio:
        latent, none = LATENTS[self.link].at(zero), _no_count(count, theta)
        some = -np.expm1(none.value)
        by_count, by_zero = np.exp(none.value) / some * none.first[0], np.exp(latent.log_density - latent.log_below)
        return Ratio(np.exp(latent.log_below) / some, by_count, by_zero, np.exp(latent.log_above))


KINDS = {kind.function: kind for kind in (Inflated, Hurdle)}


class ZeroModified:
    """The distribution of each row's count."""

    def __init__(self, parts: TwoParts, count: Array, zero: Array, theta: float) -> None:
        self.count, self.theta = count_mean(count), theta
        self.ratio, _, _, self.zero = parts.ratio(count, zero, theta)

    @property
    def _base(self) -> Any:
        from scipy import stats

        if np.isinf(self.theta):
            return stats.poisson(self.count)
        return stats.nbinom(self.theta, self.theta / (self.theta + self.count))

    @property
    def variance(self) -> Array:
        return self.ratio * self.count * (1 + self.count * (1 + 1 / self.theta - self.ratio))

    def pmf(self, k: Any) -> Array:
        return np.where(k == 0, self.zero, self.ratio * self._base.pmf(k))

    def sf(self, k: Any) -> Array:
        return self.ratio * self._base.sf(k)

    def cdf(self, k: Any) -> Array:
        base = self._base
        return np.where(k < 0, 0, self.zero + self.ratio * (base.cdf(k) - base.cdf(0)))

    def ppf(self, q: Array) -> Array:
        is_positive = q > self.zero
        beyond = np.divide(1 - q, self.ratio, out=np.full(len(q), 0.5), where=is_positive)
        return np.where(is_positive, np.maximum(self._base.isf(np.clip(beyond, 1e-15, 1 - 1e-15)), 1), 0)
