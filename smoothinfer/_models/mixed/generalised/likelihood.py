"""The model given its groups' effects, which has the residuals of a glm, and the likelihood that draws from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smoothinfer._core import Likelihood
from smoothinfer._families import Deviance, Family, Iterate, Linearised, PriorWeighted
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MOST_DRAWS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenEffects(Linearised):
    """Both parts of the linear predictor are on all rows."""

    family: Family
    fixed: Array  # with the offset
    effects_part: Array
    dispersion: float

    @cached_property
    def eta(self) -> Array:
        return self.fixed + self.effects_part

    @property
    def scale(self) -> float:
        return self.dispersion


class ConditionalDeviance(Deviance):
    working: GivenEffects

    def without(self, rows: list[int]) -> Iterate:
        """The groups' effects are held."""
        weights, shift = self.weights.copy(), self.working.effects_part[self.working.active]
        weights[rows] = 0
        scoring = PriorWeighted(self.working.design).scoring(self.family, shift=shift)
        return replace(scoring, weights=weights).maximum().at


@dataclass(frozen=True, eq=False)
class MarginalLikelihood(Likelihood):
    """A simulation draws new effects for the groups, unless it `holds_effects`."""

    given: ConditionalDeviance
    random: RandomDesign
    factor: Array  # of Σ
    maximum: float
    size: int
    holds_effects: bool = False

    @property
    def value(self) -> float:
        return self.maximum

    @property
    def n_parameters(self) -> int:
        return self.size

    @property
    def nobs(self) -> int:
        return self.random.plain.nobs

    @cached_property
    def _loaded(self) -> Array:
        return self.random.matrix()[self.random.plain.active] @ self.factor

    def _with_new_effects(self, rng: np.random.Generator) -> ConditionalDeviance:
        """Draw again while a link such as the inverse gives an impossible mean."""
        working, family = self.given.working, self.given.family
        for _ in range(_MOST_DRAWS):
            draws = [rng.standard_normal((f.size, f.width))[f.group] for f in self.random.factors]
            part = np.einsum("ij,ij->i", self._loaded, np.hstack(draws))
            if family.mean_of(working.fixed[working.active] + part) is not None:
                return replace(self.given, working=replace(working, effects_part=working.frame.on_all_rows(part, 0.0)))
        raise DataError(
            f"Under the {family.link_name} link, new effects for the groups give impossible means. Pass "
            "hold_effects=True, or fit with another link."
        )

    def simulate(self, deviates: Array) -> Array:
        """The rows use up all the deviates, so the effects come from a generator that their bits seed."""
        given, frame = self.given, self.random.plain.frame
        if not self.holds_effects:
            given = self._with_new_effects(np.random.default_rng(np.array(deviates[:8], dtype=float).view(np.uint64)))
        response = frame.response.copy()
        response[frame.active] = given.simulate(deviates)
        return response
