"""The distribution of the response given the linear predictor, with the derivatives that Laplace's method needs.

The family gives the first two derivatives. The third, and those in its dispersion, come from central differences.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from smoothinfer._core import Working
from smoothinfer._families import TRIALS, Family, NegativeBinomial
from smoothinfer._typing import Array

_STEP = 1e-4  # of a central difference
_LEAST_SPREAD = 1e-14  # of 1 / θ, so that θ stays finite


class ObservedRows(NamedTuple):
    """The active rows. `distinct` has each response once, with what its weights add up to, if that is enough."""

    y: Array
    weights: Array
    distinct: tuple[Array, Array, Array | None]

    @classmethod
    def of(cls, plain: Working, family: Family) -> Self:
        y, trials = plain.frame.response[plain.active], plain.frame.variables.get(TRIALS)
        if isinstance(family, NegativeBinomial):
            counts, codes = np.unique(y, return_inverse=True)
            return cls(y, plain.weights, (counts, np.bincount(codes, plain.weights), None))
        return cls(y, plain.weights, (y, plain.weights, None if trials is None else trials[plain.active]))


@dataclass(frozen=True, eq=False)
class Conditional:
    """`is_observed` says which information stands in the determinant. Under a canonical link the two are the same."""

    response: ObservedRows
    family: Family
    scale: float
    is_observed: bool
    unit: float  # a large change in the linear predictor
    dispersion: float | None = None  # as `with_dispersion` takes it, if it is estimated

    def with_dispersion(self, coordinate: float) -> Self:
        """Take log φ, or else 1/√θ with either sign, which makes Poisson counts an ordinary point of the search."""
        if isinstance(self.family, NegativeBinomial):
            family = replace(self.family, theta=1 / (coordinate**2 + _LEAST_SPREAD))
            return replace(self, family=family, dispersion=coordinate)
        return replace(self, scale=float(np.exp(coordinate)), dispersion=coordinate)

    @cached_property
    def _sides(self) -> tuple[Self, Self, float]:
        assert self.dispersion is not None
        step = _STEP
        if isinstance(self.family, NegativeBinomial):  # 1/θ shows in the variance once it is near 1/μ
            step *= max(abs(self.dispersion), (1 + self.response.y.mean()) ** -0.5)
        return self.with_dispersion(self.dispersion + step), self.with_dispersion(self.dispersion - step), step

    def by_dispersion(self, function: Callable[["Conditional"], Any]) -> Any:
        """Differentiate anything in that coordinate. It is zero if the dispersion is known."""
        if self.dispersion is None:
            return 0.0
        ahead, behind, step = self._sides
        return (function(ahead) - function(behind)) / (2 * step)

    def dispersion_curvature(self, mean: Array) -> float:
        """Guess the deviance's second derivative in that coordinate."""
        if isinstance(self.family, NegativeBinomial):
            return 4 / self.family.theta * float(self.weights @ (mean / (1 + mean / self.family.theta)) ** 2)
        return len(mean)

    @cached_property
    def weights(self) -> Array:
        return self.response.weights / self.scale

    @cached_property
    def constant(self) -> float:
        """What -2 times the log likelihood has beside the deviance."""
        y, weights, trials = self.response.distinct
        return -2 * self.family.saturated(y, weights, self.scale, trials)

    def deviance(self, mean: Array) -> float:
        return self.family.deviance(self.response.y, mean, self.weights)

    def deviances(self, mean: Array) -> Array:
        return self.weights * self.family.deviances(self.response.y, mean)

    @cached_property
    def _canonical_ratio(self) -> Array:
        mean = np.array([0.5])
        return self.weights * (self.family.link.slope(self.family.link.apply(mean), mean) / self.family.variance(mean))

    def _ratio(self, eta: Array, mean: Array) -> Array:
        if self.family.is_canonical:
            return self._canonical_ratio
        return self.weights * (self.family.link.slope(eta, mean) / self.family.variance(mean))

    def scores(self, eta: Array, mean: Array) -> Array:
        """Differentiate each row's log likelihood by its linear predictor."""
        return self._ratio(eta, mean) * (self.response.y - mean)

    def expected(self, eta: Array, mean: Array) -> Array:
        return self._ratio(eta, mean) * self.family.link.slope(eta, mean)

    def observed(self, eta: Array, mean: Array) -> Array:
        expected = self.expected(eta, mean)
        return (
            expected if self.family.is_canonical else expected * self.family.observed_share(self.response.y, eta, mean)
        )

    def information(self, eta: Array, mean: Array) -> Array:
        return self.observed(eta, mean) if self.is_observed else self.expected(eta, mean)

    def information_slope(self, eta: Array, mean: Array) -> Array:
        link = self.family.link
        if self.family.is_canonical:
            return self._canonical_ratio * link.bend(eta, mean)
        # A step is small against the distance at which the variance would vanish or the link would break.
        room = (mean - self.family.limits[0]).clip(max=self.family.limits[1] - mean).clip(max=np.abs(mean))
        step = _STEP if link.limits == self.family.limits else _STEP * room / np.abs(link.slope(eta, mean))
        ahead, behind = (self.information(moved, link.inverse(moved)) for moved in (eta + step, eta - step))
        return (ahead - behind) / (2 * step)
