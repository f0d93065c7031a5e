"""The Scores and Deviance parts of a generalised linear model with absorbed effects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._families import Deviance, Family, Iterate, Linearised, Maximum, Submodel
from smoothinfer._models.absorbed.engine import Absorber, Levels
from smoothinfer._models.absorbed.scoring import absorbed_maximum
from smoothinfer._models.absorbed.within import Within, demeaned
from smoothinfer._numerics import QR, factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def maximum_over(prior: Within, family: Family, qr: QR, weights: Array | None = None) -> Maximum:
    """`qr` factorises some columns within the effects, under the prior weights. `weights` may replace those."""
    frame, columns = prior.frame, qr.q / np.sqrt(prior.weights)[:, None]
    weights, offset = prior.weights if weights is None else weights, 0.0 if frame.offset is None else frame.offset
    return absorbed_maximum(prior.levels, family, columns, frame.response, weights, offset)


@dataclass(frozen=True, eq=False, kw_only=True)
class WithinStep(Linearised, Within):
    """The least-squares step at the maximum."""

    prior: Within
    family: Family
    predictor: Array

    @property
    def eta(self) -> Array:
        return self.predictor

    @cached_property
    def levels(self) -> Levels:
        return self.prior.levels

    @cached_property
    def absorber(self) -> Absorber:
        return Absorber(self.levels, self.weights)

    def _factorised(self, white: Array) -> QR:
        """The prior weights settle what is aliased, so that no column becomes so as some weights vanish."""
        first = self.prior.qr
        qr = factorise(np.asfortranarray(white[:, first.kept]), 0)
        return replace(qr, kept=first.kept, aliased=first.aliased, alias=first.alias)

    @property
    def scale_df(self) -> float:
        return np.inf if self.family.has_known_scale else self.df_resid

    @property
    def scale(self) -> float:
        return 1.0 if self.family.has_known_scale else self.pearson_scale

    def with_response(self, response: Array) -> Self:
        raise DataError("Another response has other working weights, so the model must be fitted again.")


class AbsorbedDeviance(Deviance):
    """Every submodel keeps the absorbed effects, and so does the null model."""

    working: WithinStep

    def without(self, rows: list[int]) -> Iterate:
        weights = self.weights.copy()
        weights[rows] *= 1e-9  # with none at all, a group of these rows alone would have no effect
        return maximum_over(self.working.prior, self.family, self.working.prior.qr, weights).at

    def of(self, columns: Array) -> Submodel:
        prior = self.working.prior
        qr = factorise(demeaned(prior.absorber, np.array(columns, dtype=float, order="F")).white)
        return Submodel(maximum_over(prior, self.family, qr), qr.rank + prior.n_absorbed)

    def whitened(self, columns: Array, weights: Array) -> Array:
        return demeaned(Absorber(self.working.levels, weights), np.array(columns, dtype=float, order="F")).white

    @property
    def df_null(self) -> int:
        return self.working.nobs - self.working.n_absorbed - self.working.frame.intercept

    @cached_property
    def null_mean(self) -> Array:
        return self.of(np.ones((len(self.y), int(self.working.frame.intercept)))).maximum.at.mean
