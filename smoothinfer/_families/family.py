"""What a family of distributions must say of itself (McCullagh and Nelder 1989, chapter 2).

A row of prior weight w is the average of w observations, so its variance is φ V(μ) / w. A binomial response is
therefore a proportion, and its weight is the number of trials.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from smoothinfer._core import LinkFunction
from smoothinfer._families.links import LINKS
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def is_whole(values: Array) -> Array:
    """Say which values are counts, allowing for proportions that were rounded before they were multiplied out."""
    return np.abs(values - np.rint(values)) <= 1e-3


def log_ratio(y: Array, mean: Array, shift: float = 0.0) -> Array:
    """Give log((y + shift) / (mean + shift)) to full precision, near 1 and near 0. It stays finite where y is 0."""
    gap = (y - mean) / (mean + shift)
    logs = np.log1p(np.maximum(gap, -0.5))
    return np.log(np.maximum((y + shift) / (mean + shift), 1e-300), out=logs, where=gap < -0.5)


def stirling_rest(x: Any) -> Array:
    """Give log Γ(x) less Stirling's formula. For a large x those two cancel, and the series gives what is left."""
    small, square = np.minimum(x, 30), np.maximum(x, 30) ** -2.0
    direct = special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    return np.where(x < 30, direct, (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x)


@dataclass(frozen=True)
class Family(ABC):
    """A family with its link. Every array covers the active rows."""

    link_name: str

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]]  # the first is the default
    concave_links: ClassVar[tuple[str, ...]] = ()  # beside the canonical one
    limits: ClassVar[tuple[float, float]] = (0, np.inf)  # the mean lies strictly between these
    is_discrete: ClassVar[bool] = False  # whether the response is a count over its weight, and so can reach the limits
    has_likelihood: ClassVar[bool] = True  # False for a quasi family, which gives only a mean and a variance
    takes: ClassVar[str] = "positive numbers"  # what the response may be, in words

    @property
    def link(self) -> LinkFunction:
        return LINKS[self.link_name]

    @property
    def label(self) -> str:
        return self.name

    @property
    def has_known_scale(self) -> bool:
        """Whether the dispersion φ is 1, and not estimated."""
        return self.is_discrete and self.has_likelihood

    @property
    def own_parameters(self) -> int:
        """How many parameters the likelihood has beside the coefficients."""
        return int(not self.is_discrete)

    @property
    def is_canonical(self) -> bool:
        """Whether the observed information equals the expected."""
        return self.link_name == self.links[0]

    @property
    def is_concave(self) -> bool:
        """Whether the log likelihood is concave in the linear predictor, with no maximum at the edge of its range."""
        return self.is_canonical or self.link_name in self.concave_links

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """Return V(μ)."""

    @abstractmethod
    def variance_slope(self, mean: Array) -> Array:
        """Return V'(μ)."""

    @abstractmethod
    def deviances(self, y: Array, mean: Array) -> Array:
        """Return each row's deviance at a weight of 1."""

    @abstractmethod
    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        """Return R's log likelihood. `trials` is given when the weights are not the numbers of trials alone."""

    @abstractmethod
    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        """Return the log likelihood with each mean at its response. At others it is less by the deviance over 2φ."""

    @abstractmethod
    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        """Return SciPy's distribution of each response. A discrete one is that of the response times its weight."""

    def start(self, y: Array, weights: Array) -> Array:
        """Move the response inside the limits, as the first guess of its mean."""
        return y

    def no_start(self) -> DataError:
        safe = "logit" if self.limits == (0, 1) else "log"
        return DataError(
            f"No coefficients were found that give a possible {self.name} mean in every row under the "
            f"{self.link_name} link. Add an intercept, or pass link={safe!r}."
        )

    def deviance(self, y: Array, mean: Array, weights: Array) -> float:
        return float(weights @ self.deviances(y, mean))

    def outside(self, y: Array) -> Array:
        """Say which responses the family cannot give."""
        low, high = self.limits
        return (y < low) | (y > high) if self.is_discrete else (y <= low) | (y >= high)

    def mean_of(self, eta: Array) -> Array | None:
        """Return the mean at a linear predictor, or None if it is impossible in some row."""
        if self.link.needs_positive and not eta.min() > 0:
            return None
        with np.errstate(divide="ignore", over="ignore"):
            mean = self.link.inverse(eta)
        return mean if self.limits[0] < mean.min() and mean.max() < self.limits[1] else None

    def step(self, y: Array, eta: Array, mean: Array, weights: Array) -> tuple[Array, Array]:
        """Return the weights and the residuals of the least-squares problem that scoring solves from here."""
        slope = self.link.slope(eta, mean)
        return weights * slope * (slope / self.variance(mean)), (y - mean) / slope

    def derivatives(self, y: Array, eta: Array, mean: Array) -> tuple[Array, Array]:
        """Return each row's score in the linear predictor, and its observed information, at a weight of 1."""
        slope = self.link.slope(eta, mean)
        if self.is_canonical and self.is_discrete:  # the slope is then the variance
            return y - mean, slope
        ratio = slope / self.variance(mean)
        return (y - mean) * ratio, slope * ratio * self.observed_share(y, eta, mean)

    def observed_share(self, y: Array, eta: Array, mean: Array) -> Array:
        """Return each row's observed information over its expected. It may be negative."""
        slope = self.link.slope(eta, mean)
        bend = self.link.bend(eta, mean) / slope / slope
        return 1 + (y - mean) * (self.variance_slope(mean) / self.variance(mean) - bend)
