"""Replicates of the coefficients of a model with a family, from how often each resample holds each row."""

from dataclasses import dataclass

import numpy as np

from smoothinfer._families import Recounted
from smoothinfer._inference.resampling.draws import Counts, Draws, Indices
from smoothinfer._inference.resampling.engine import Scheme
from smoothinfer._inference.resampling.statistic import Refits
from smoothinfer._inference.resampling.streams import batch_length
from smoothinfer._inference.resampling.units import DrawnUnits
from smoothinfer._numerics import Triangle
from smoothinfer._typing import Array

_BATCH_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class Recounts(Scheme):
    """Gives what `refits` would, whose statistics are the coefficients and perhaps their classical errors."""

    model: Recounted
    columns: Triangle  # says which are aliased
    units: DrawnUnits
    refits: Refits  # for the resamples that the model leaves undone

    @property
    def draws(self) -> Draws:
        assert isinstance(self.refits.draws, Indices)
        return Counts.of(self.refits.draws)

    @property
    def batch_size(self) -> int:
        return batch_length(max(len(self.model.y), self.columns.rank**2), _BATCH_CELLS)

    def evaluate(self, draws: Array, first: int) -> Array:
        counts = draws if self.units.codes is None else draws.take(self.units.codes, axis=1)
        found = self.model.estimates(counts, with_errors=len(self.refits.statistics) > 1)
        values = np.hstack([self.columns.spread(each) for each in found])
        for row in np.flatnonzero(~np.isfinite(np.hstack(found)).all(axis=1)).tolist():
            drawn = np.repeat(np.arange(self.units.size), draws[row].astype(np.intp))
            values[row] = self.refits.evaluate(drawn[None], first + row)[0]
        return values
