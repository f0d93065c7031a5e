"""The Deviance part, which can fit a model's family to other columns, and the Likelihood part of such a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from smoothinfer._core import Likelihood, Outcomes, normal_scores
from smoothinfer._families.bases import factorise_columns
from smoothinfer._families.family import Family, is_whole
from smoothinfer._families.linearised import Linearised
from smoothinfer._families.links import TINY
from smoothinfer._families.response import TRIALS
from smoothinfer._families.reweighted import PriorWeighted, Reweighted
from smoothinfer._families.scoring import Iterate, Maximum
from smoothinfer._families.separation import sides, signed_moves
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class Submodel(NamedTuple):
    """The maximum over some columns, with any parameter of the family held."""

    maximum: Maximum
    rank: int

    @property
    def deviance(self) -> float:
        return self.maximum.at.deviance

    @property
    def is_sound(self) -> bool:
        """Whether the deviance is the least there is. Under separation it is, though the estimates are infinite."""
        return self.maximum.converged or bool(len(self.maximum.separated))


@dataclass(frozen=True, eq=False)
class Deviance(ABC):
    """Every array covers the active rows."""

    working: Linearised
    separated: Array  # the positions of the rows that the model predicts with certainty

    @property
    def family(self) -> Family:
        return self.working.family

    @property
    def y(self) -> Array:
        return self.working.frame.response[self.working.active]

    @property
    def mean(self) -> Array:
        return self.working.mean[self.working.active]

    @property
    def weights(self) -> Array:
        """The prior weights."""
        return self.working.prior_weights

    @abstractmethod
    def without(self, rows: list[int]) -> Iterate:
        """Fit the model again with no weight on these rows. The result still has a mean for each of them."""

    @cached_property
    def _prior(self) -> PriorWeighted:
        return PriorWeighted(self.working.design)

    def of(self, columns: Array) -> Submodel:
        """Fit the same response, weights and offset to these columns."""
        prior = self._prior
        qr = factorise_columns(np.asfortranarray(prior.whiten(columns)), prior.alias_tolerance)
        return Submodel(prior.quick_scoring(self.family, qr).maximum(), qr.rank)

    def whitened(self, columns: Array, weights: Array) -> Array:
        """Give columns as a step with these working weights sees them, beside any absorbed effects."""
        return columns * np.sqrt(weights)[:, None]

    @cached_property
    def value(self) -> float:
        return self.family.deviance(self.y, self.mean, self.weights) if self.working.df_resid else 0.0

    @property
    def df_null(self) -> int:
        return self.working.nobs - self.working.frame.intercept

    @cached_property
    def null_mean(self) -> Array:
        """The mean under the intercept and the offset alone. It is NaN if they can give no possible one."""
        frame, (low, high) = self.working.frame, self.family.limits
        if (
            frame.intercept
            and frame.offset is None
            and low < (average := np.average(self.y, weights=self.weights)) < high
        ):
            return np.full(len(self.y), average)
        try:
            return self.of(np.ones((len(self.y), int(frame.intercept)))).maximum.at.mean
        except DataError:
            return np.full(len(self.y), np.nan)

    @property
    def null_value(self) -> float:
        return self.family.deviance(self.y, self.null_mean, self.weights)

    def log_likelihood(self, mean: Array) -> float:
        """Return the log likelihood at a mean, or NaN for a quasi family."""
        if not self.family.has_likelihood:
            return np.nan
        trials = self.working.frame.variables.get(TRIALS)
        trials = None if trials is None else trials[self.working.active]
        return self.family.log_likelihood(self.y, mean, self.weights, trials)

    @property
    def is_binary(self) -> bool:
        """Whether each row is one success or failure. Its weight then counts the rows that are like it."""
        is_grouped = TRIALS in (variables := self.working.frame.variables) and variables[TRIALS].max() > 1
        return self.family.limits == (0, 1) and not is_grouped and not (self.y * (1 - self.y)).any()

    def distribution(self, weights: Array | None = None) -> Any:
        """Return the fitted distribution of each row, as `Family.distribution` does."""
        return self.family.distribution(self.mean, self.weights if weights is None else weights, self.working.scale)

    @property
    def outcomes(self) -> Outcomes | None:
        """The counts with their fitted distribution, if the family gives them one."""
        if self.is_binary:
            return Outcomes(self.y, self.distribution(np.ones(len(self.y))), self.weights)
        if self.family.is_discrete and self.family.has_known_scale and is_whole(self.weights * self.y).all():
            return Outcomes(np.rint(self.weights * self.y), self.distribution())
        return None

    def quantile_resid(self, rng: np.random.Generator) -> Array | None:
        """Give residuals that are normal under the model (Dunn and Smyth 1996), or None if it has no distribution."""
        if not self.family.is_discrete:
            fitted = self.distribution()
            return normal_scores(fitted.cdf(self.y), fitted.sf(self.y))
        if self.is_binary:  # SciPy's binomial distribution is slow for a million rows
            share, own = rng.uniform(size=len(self.y)), np.where(self.y, self.mean, 1 - self.mean)
            return normal_scores(self.y * (1 - self.mean) + share * own, (1 - self.y) * self.mean + (1 - share) * own)
        outcomes = self.outcomes
        return None if outcomes is None else outcomes.quantile_resid(rng)

    def simulate(self, deviates: Array) -> Array:
        """Turn standard normal deviates into a response from the fitted model, by their quantiles."""
        family, weights = self.family, self.weights
        if family.is_discrete and not family.has_known_scale:
            raise OptionError(
                f"A {family.name} fit with an estimated dispersion has no distribution to draw from. Use the case "
                "bootstrap."
            )
        if family.limits == (0, 1) and not is_whole(weights).all():
            raise DataError("Binomial draws need whole numbers of trials as the weights. Use the case bootstrap.")
        levels = np.clip(special.ndtr(deviates), TINY, 1 - TINY)
        if family.limits == (0, 1) and weights.max() == 1:
            return (levels > 1 - self.mean).astype(float)
        drawn = self.distribution().ppf(levels)
        return (
            np.minimum(drawn / weights, family.limits[1])
            if family.is_discrete
            else np.maximum(drawn, family.limits[0] + 1e-300)
        )


class UnpenalisedDeviance(Deviance):
    working: Reweighted

    @cached_property
    def free_effects(self) -> Array:
        """Orthonormal columns for the directions of the prior's effects that move only the separated rows."""
        prior, others = self.working.prior, np.delete(np.arange(len(self.y)), self.separated)
        return np.linalg.qr(prior.effects_at(prior.quick_scoring(self.family).free_of(others)))[0]

    @cached_property
    def separated_moves(self) -> Array:
        """How far each of those directions moves each separated row towards its limit."""
        rows, side = self.working.prior.qr.q[self.separated], sides(self.family, self.y[self.separated])
        return signed_moves(rows, side, self.free_effects)

    def without(self, rows: list[int]) -> Iterate:
        weights = self.weights.copy()
        weights[rows] = 0
        scoring = replace(self.working.prior.scoring(self.family), weights=weights)
        return scoring.maximum(self.working.position, is_known_to_exist=True).at


@dataclass(frozen=True, eq=False)
class FamilyLikelihood(Likelihood):
    deviance: Deviance

    @property
    def nobs(self) -> int:
        return self.deviance.working.nobs

    @property
    def n_parameters(self) -> float:
        return self.deviance.working.edf + self.deviance.family.own_parameters

    @cached_property
    def value(self) -> float:
        return self.deviance.log_likelihood(self.deviance.mean)

    @property
    def outcomes(self) -> Outcomes:
        return self.deviance.outcomes or super().outcomes

    def simulate(self, deviates: Array) -> Array:
        frame = self.deviance.working.frame
        response = frame.response.copy()
        response[frame.active] = self.deviance.simulate(deviates)
        return response
