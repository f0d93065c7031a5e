"""Each row's distribution given the other rows, for quantile residuals (Hartig 2016; Marshall and Spiegelhalter 2003).

Residuals around a row's own groups are too small, since the row has helped to predict them. Residuals around all groups
are right one by one, but go together within each. So the effects are drawn as the other rows predict them, by
Laplace's approximation. The draws lie on a grid with a random start, which reaches into the tails with few of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._core import normal_scores
from smoothinfer._families import Deviance
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.generalised.estimate import GLMMSolution
from smoothinfer._typing import Array

_STEP = 0.5
_GRID = np.arange(-6, 6, _STEP)  # in standard deviations


@dataclass(frozen=True, eq=False)
class Predictive:
    given: Deviance
    centre: Array  # of the linear predictor
    spread: Array

    @classmethod
    def of(cls, given: Deviance, random: RandomDesign, solution: GLMMSolution) -> Self:
        deviance, point = solution.deviance(random)
        modes = deviance.evaluate(point).modes
        variances = np.maximum(modes.equations.trace_slopes(modes.equations.inverse())[0], 0)
        variances = variances / np.maximum(1 - modes.weights * variances, 1e-8)
        return cls(given, modes.eta - variances * modes.scores, np.sqrt(variances))

    def _draws(self) -> Iterator[tuple[Array, Any]]:
        """Give the weight of each draw, and the response's distribution under it."""
        given, starts = self.given, np.random.default_rng(0).uniform(0, _STEP, len(self.centre))
        family, (low, high) = given.family, given.family.limits
        weights = np.ones(len(starts)) if given.is_binary else given.weights
        for place in _GRID:
            eta = self.centre + (place + starts) * self.spread
            with np.errstate(all="ignore"):
                mean = family.link.inverse(np.maximum(eta, 1e-12) if family.link.needs_positive else eta)
            mean = np.clip(mean, low + 1e-12, min(high - 1e-12, 1e12))
            chance = _STEP * np.exp(-((place + starts) ** 2) / 2) / np.sqrt(2 * np.pi)
            yield chance, family.distribution(mean, weights, given.working.scale)

    @cached_property
    def tails(self) -> tuple[Array, Array]:
        """The chances of a lower and of a higher response than the one observed."""
        given = self.given
        if not given.family.is_discrete:
            under = over = given.y
        else:
            over = given.y if given.is_binary else np.rint(given.y * given.weights)
            under = over - 1
        below, above = np.zeros((2, len(given.y)))
        for chance, one in self._draws():
            below += chance * one.cdf(under)
            above += chance * one.sf(over)
        return below, above

    @property
    def zero_chances(self) -> Array:
        return np.sum([chance * one.pmf(0) for chance, one in self._draws()], axis=0)

    @cached_property
    def quantile_resid(self) -> Array:
        below, above = self.tails
        own, share = np.maximum(1 - below - above, 0), np.random.default_rng(1).uniform(size=len(below))
        return normal_scores(below + share * own, above + (1 - share) * own)
