"""Sort the rows by their predictors, and gather replicates into cells.

All the algebra is on whitened values in sorted order, z = √w·y, whose errors have one variance. The matrix U has a
unit column for each cell, so U'z holds the whitened cell means and z - UU'z the pure error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothinfer._formula import active_rows
from smoothinfer._formula.ties import rounding_gaps, tied
from smoothinfer._numerics import by_row
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """The rows of positive weight, in order, and their cells."""

    order: Array  # the positions of the rows
    x: Array  # the predictors, with a row for each cell
    row_weights: Array | None
    starts: Array | None  # where each cell begins in `order`, or None if every row is a cell

    def __len__(self) -> int:
        return len(self.x)

    @property
    def pure_df(self) -> int:
        return len(self.order) - len(self)

    @cached_property
    def sizes(self) -> Array:
        return self.total(np.ones(len(self.order), dtype=np.intp))

    @cached_property
    def weights(self) -> Array | None:
        """The weight of each cell's mean, or None if all are 1."""
        if self.row_weights is None:
            return None if self.starts is None else self.sizes
        return self.total(self.row_weights)

    @cached_property
    def loadings(self) -> Array:
        """Each row's entry in U."""
        if self.weights is None:
            return np.ones(len(self))
        return np.sqrt((1 if self.row_weights is None else self.row_weights) / self.repeat(self.weights))

    def total(self, values: Array) -> Array:
        return values if self.starts is None else np.add.reduceat(values, self.starts)

    def repeat(self, values: Array) -> Array:
        return values if self.starts is None else np.repeat(values, self.sizes, axis=0)

    def whiten(self, y: Array) -> Array:
        """Sort and whiten values given on all rows. Differences ignore a constant, so one is taken off for accuracy."""
        z = y.take(self.order)
        z -= z[len(z) // 2 if self.row_weights is None else self.row_weights.argmax()]
        return z if self.row_weights is None else z * np.sqrt(self.row_weights)

    def means(self, z: Array) -> Array:
        """Return U'z."""
        return z if self.starts is None else self.total(by_row(self.loadings, z) * z)

    def spread(self, means: Array) -> Array:
        """Return U times `means`."""
        return means if self.starts is None else by_row(self.loadings, means) * self.repeat(means)

    def within(self, z: Array) -> Array:
        return z - self.spread(self.means(z))


def find_cells(x: Array, weights: Array | None, *, pool: bool = True) -> Cells:
    """Sort by the columns of `x`. Without `pool`, tied rows stay apart, in the order given."""
    x = x if x.shape[1] == 1 else tied(x)
    order = np.argsort(x[:, 0]) if pool and x.shape[1] == 1 else np.lexsort(x.T[::-1])  # only the second is stable
    ordered = x.take(order, axis=0)
    if x.shape[1] == 1 and len(rounding_gaps(ordered[:, 0])):  # looking only now spares most data a second sort
        return find_cells(tied(x), weights, pool=pool)
    x = ordered
    if weights is not None:
        active = active_rows(weights[order])
        order, x = order[active], x[active]
        weights = weights[order]
    if not pool or (is_new := (x[1:] != x[:-1]).any(axis=1)).all():
        return Cells(order, x, weights, None)
    starts = np.flatnonzero(np.append(True, is_new))
    return Cells(order, x[starts], weights, starts)
