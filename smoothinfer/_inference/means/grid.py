"""The reference grid, and the linear function of the coefficients that gives each of its marginal means.

The grid crosses the values of every predictor, and a mean averages the predictions over the predictors that were not
asked for. With many factors the whole grid is vast. But a term's columns depend on its own predictors alone, so each
term is averaged over its own small grid.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._formula import Design, Term
from smoothinfer._inference.effects.predictors import Predictor, term_columns
from smoothinfer._inference.means.axes import GridAxis, spanning
from smoothinfer._inference.means.nests import Combinations, crossed, independent_sets
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_CELLS = 20_000_000  # of the design on the grid


def _numbered(*codes: Array) -> list[Array]:
    """Number the distinct columns of some sets of codes together. The first row changes fastest."""
    every = np.hstack(codes)
    numbers = np.zeros(every.shape[1], dtype=np.intp)
    for row in every[::-1]:
        numbers = np.unique(numbers * (row.max() + 1) + row, return_inverse=True)[1]
    return np.split(numbers, np.cumsum([one.shape[1] for one in codes])[:-1])


@dataclass(frozen=True, eq=False)
class ReferenceGrid:
    design: Design
    predictors: Mapping[str, Predictor]  # with those that only a random effect reads, which have no axis
    terms: list[Term]  # those that count in a mean
    axes: dict[str, GridAxis]
    nests: dict[str, list[str]]  # for each nested factor, those that it lies in
    shown: list[str]  # the predictors whose means are compared
    by: list[str]  # those within whose values they are compared
    is_proportional: bool

    @property
    def names(self) -> list[str]:
        return self.shown + self.by

    @cached_property
    def _sets(self) -> list[Combinations]:
        return independent_sets(self.axes, self.nests)

    def _touched(self, names: Iterable[str]) -> list[Combinations]:
        wanted = set(names)
        return [one for one in self._sets if not wanted.isdisjoint(one.names)]

    def _check_size(self, *grids: list[Combinations]) -> None:
        points = sum(math.prod(map(len, sets)) for sets in grids)
        if points * max(len(self.design.names), len(self.axes)) > _MAX_CELLS:
            raise DataError(f"The reference grid is too large, with {points:,} points. Choose fewer values with at=.")

    @cached_property
    def cells(self) -> Array:
        """The codes of the means, with a row for each of `names`. The first changes fastest."""
        self._check_size(sets := self._touched(self.names))
        codes = crossed(sets).of(self.names)
        return codes[:, np.unique(_numbered(codes)[0], return_index=True)[1]]

    @cached_property
    def families(self) -> list[slice]:
        """The runs of cells that have the same values of `by`."""
        stops = np.cumsum(np.bincount(_numbered(self.cells[len(self.shown) :])[0])).tolist()
        return list(map(slice, [0, *stops], stops))

    @property
    def averaged(self) -> list[str]:
        return [name for name, axis in self.axes.items() if name not in self.names and len(axis.labels) > 1]

    def with_axis(self, name: str, axis: GridAxis) -> Self:
        return replace(self, axes=self.axes | {name: axis})

    def along(self, name: str, points: int) -> Self:
        return self.with_axis(name, spanning(self.predictors[name], points))

    def showing(self, names: Iterable[str]) -> Self:
        """Give a finer grid, which does not average over these predictors."""
        return replace(self, shown=self.shown + [name for name in names if name not in self.names])

    def _shares(self, points: Combinations) -> Array:
        """Weigh the points of a grid: alike, or by the rows of the data that are like each in what is averaged over."""
        counted = [name for name in self.averaged if self.axes[name].codes is not None]
        if not (self.is_proportional and (own := [name for name in points.names if name in counted])):
            return points.shares
        own += [outer for name in own for outer in self.nests.get(name, []) if outer not in own]
        seen = {name: np.asarray(self.axes[name].codes) for name in (*counted, *own)}
        is_counted, weights = np.min(list(seen.values()), axis=0) >= 0, self.design.frame.weights
        rows, places = _numbered(np.array([seen[name][is_counted] for name in own]), points.of(own))
        totals = np.bincount(rows, None if weights is None else weights[is_counted], places.max() + 1)
        if not totals.any():
            raise DataError("No row has the levels in at=, so there are no proportions. Pass weights='equal'.")
        return totals[places]

    def _means(self, points: Combinations, values: Array) -> Array:
        """Average values at the points of a term's grid, and give them for each cell."""
        kept = [name for name in self.names if name in points.names]
        groups, wanted = _numbered(points.of(kept), self.cells[[self.names.index(name) for name in kept]])
        summing = sparse.csr_array((self._shares(points), (groups, np.arange(len(points)))))
        summing.eliminate_zeros()
        with np.errstate(invalid="ignore"):  # a nest whose rows all have zero weight has no mean
            return (summing @ values / summing.sum(axis=1)[:, None])[wanted]

    def average(self, finer: "ReferenceGrid", values: Array) -> Array:
        """Average values at the cells of a grid from `showing`."""
        points = crossed(self._touched(finer.names))
        places = _numbered(points.of(finer.names))[0]
        return self._means(points, values[places])

    def _table(self, grids: list[Combinations]) -> pd.DataFrame:
        """Put grids one below the other. A predictor that one does not have gets its first value there."""
        table = {}
        for name, predictor in self.predictors.items():
            codes = [grid.of([name])[0] if name in grid.names else np.zeros(len(grid), np.intp) for grid in grids]
            values = self.axes[name].values if name in self.axes else predictor.column
            table[name] = values.iloc[np.concatenate(codes)].reset_index(drop=True)
        return pd.DataFrame(table, index=range(sum(map(len, grids))))

    def mean_predictions(self, linearise: Callable[[pd.DataFrame], tuple[Array, Array]]) -> tuple[Array, Array]:
        """Average over the whole grid, which a prediction that is not linear in the terms needs."""
        self._check_size(self._sets)
        points = crossed(self._sets)
        means = self._means(points, np.column_stack(linearise(self._table([points]))))
        return means[:, :-1], means[:, -1]

    def mean_columns(self) -> tuple[Array, Array]:
        """Each cell's row of the design, and its offset. That of ``offset=`` is held at its own mean, as in R."""
        design, frame = self.design, self.design.frame
        terms = [term for term in design.terms if term in self.terms]
        variables = [*(term.variables for term in terms), frame.formula_offsets]
        parts = [self._touched(term_columns(frame, own)) for own in variables]
        self._check_size(*parts, self._touched(self.names))
        grids = list(map(crossed, parts))
        stops = np.cumsum(list(map(len, grids)))
        written = design.with_formula_offsets()
        rows = written.at(self._table(grids))
        offset = rows.offset
        if frame.offset is not None and frame.offset_argument is not None:
            own = written.at(frame.data.iloc[frame.rows]).offset if frame.formula_offsets else 0
            offset = offset + np.mean(frame.offset - own)
        values = np.split(np.column_stack([rows.matrix, np.broadcast_to(offset, stops[-1])]), stops[:-1])
        matrix = np.zeros((self.cells.shape[1], len(design.names) + 1))
        columns = [*(list(term.columns) for term in terms), [-1]]
        for points, own_values, own_columns in zip(grids, values, columns, strict=True):
            matrix[:, own_columns] = self._means(points, own_values[:, own_columns])
        return matrix[:, :-1], matrix[:, -1]
