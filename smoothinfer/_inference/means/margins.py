"""Linearise what is estimated at each cell of a grid: a mean or a slope, on the scale of the model or the response."""

from dataclasses import dataclass

import numpy as np

from smoothinfer._core import Estimates
from smoothinfer._inference.effects.nudges import nudged
from smoothinfer._inference.means.grid import ReferenceGrid
from smoothinfer._inference.means.scales import Scale
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class Margins:
    """Each method gives a row for each cell: its gradient in all the coefficients, and then a constant."""

    estimates: Estimates
    offset: float | None = None
    scale: Scale | None = None  # to which the values are taken before they are compared
    maps_first: bool = True  # whether that comes before the average over the other predictors too
    trend: str | None = None  # the covariate whose slope takes the place of the mean
    of_mean: bool = False  # whether a model with a latent variable gives its predictions instead

    def _linear(self, grid: ReferenceGrid) -> Array:
        margins = self.estimates.predicted_margins if self.of_mean else self.estimates.margins
        return np.column_stack(margins(grid, self.offset))

    def _mapped(self, grid: ReferenceGrid) -> Array:
        if self.scale is None:
            return self._linear(grid)
        finer = grid.showing(grid.axes) if self.maps_first else grid
        rows, kept = self._linear(finer), self.estimates.information.kept
        product = rows[:, kept] @ self.estimates.coefficients
        values, slopes = self.scale.checked(product + rows[:, -1])
        rows = np.column_stack([rows[:, :-1] * slopes[:, None], values - slopes * product])
        if not self.maps_first:
            return rows
        rows[~self.estimates.estimable(rows[:, :-1])] = np.nan
        return grid.average(finer, rows)

    def at(self, grid: ReferenceGrid) -> Array:
        if self.trend is None:
            return self._mapped(grid)
        axis, finer = grid.axes[self.trend], grid.showing([self.trend])
        *ends, widths = nudged(grid.predictors[self.trend], axis.values)
        low, high = (self._mapped(finer.with_axis(self.trend, axis._replace(values=end))) for end in ends)
        return grid.average(finer, difference(high, low) / widths[finer.cells[finer.names.index(self.trend)], None])


def difference(first: Array, second: Array) -> Array:
    """Subtract, so that what cancels is exactly zero."""
    return np.where(np.abs(first - second) < 1e-14 * np.abs(first), 0, first - second)
