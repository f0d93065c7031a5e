"""The linear mixed model that a fit solves at its maximum, for score tests of added terms and for influence.

Its covariance is V = W⁻¹ + ZΣZ', in the expected weights W at the modes. Its residuals are V times the slope of the
log likelihood in each row's offset. So its coefficients are the fit's own, and the score of any added column is exactly
that of the marginal likelihood. The usual working response would give those of penalised quasi-likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._core import Diagonal, Working
from smoothinfer._families import PriorWeighted
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.engine import Factorised, RandomEffects, System
from smoothinfer._models.mixed.generalised.estimate import GLMMSolution
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedStep(Working):
    """Its fitted values are the linear predictor of a typical group."""

    response: Array  # the working response on all rows, with the offset
    dispersion: float

    alias_tolerance = PriorWeighted.alias_tolerance

    @classmethod
    def at(cls, random: RandomDesign, solution: GLMMSolution, fixed: Array) -> Self:
        """`fixed` is that linear predictor."""
        plain, scale, (deviance, point) = random.plain, solution.scale, solution.deviance(random)
        found = deviance.evaluate(point)
        weights, slopes = found.conditional.expected(found.modes.eta, found.modes.mean), -found.by_predictor / 2
        equations = found.modes.equations
        resid = slopes / weights + equations.fitted(equations.gathered(slopes))
        system = System(random.links, random.z * np.sqrt(scale * weights / plain.weights)[:, None])
        solved = Factorised(system, np.linalg.solve(random.to_user, solution.factor) / np.sqrt(scale))
        response = fixed + plain.frame.on_all_rows(resid, 0.0)
        return cls(plain.design, RandomEffects(Diagonal(scale * weights), solved), response=response, dispersion=scale)

    @cached_property
    def target(self) -> Array:
        return self.response if self.frame.offset is None else self.response - self.frame.offset

    @property
    def fitted(self) -> Array:
        return self.response - self.resid

    @property
    def scale(self) -> float:
        return self.dispersion

    @property
    def scale_df(self) -> float:
        return np.inf

    def with_response(self, response: Array) -> Self:
        raise DataError("Another response has other working weights, so the model must be fitted again.")
