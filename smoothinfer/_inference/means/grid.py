"""The reference grid, and the linear function of the coefficients that gives each of its marginal means.

The grid crosses the values of every predictor, and a mean averages the predictions over the predictors that were not
asked for. With many factors the whole grid is vast. But a term's columns depend on its own predictors alone, so each
term is averaged over its own small grid.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, suggestion
from smoothinfer._core import Estimates
from smoothinfer._formula import Design, Factor, ModelFrame, Node, as_factor, held, split_formula
from smoothinfer._numbers import format_number
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_MAX_CELLS = 20_000_000  # of the design on the grid


class GridAxis(NamedTuple):
    """The values that a predictor takes on the grid."""

    values: pd.Series
    labels: list[str]
    codes: Array | None  # each row's place among the values, or -1. None if the values are not those of the rows
    is_covariate: bool  # whether the model takes any number


def _is_coerced(frame: ModelFrame, name: str, distinct: int) -> bool:
    """Say whether the formula makes a level of each of a column's values, as ``factor(x)`` does."""
    factors = ((text, value) for text, value in frame.variables.items() if isinstance(value, Factor))
    return any(len(value.levels) == distinct and frame.sources([text]) == [name] for text, value in factors)


def _covariate(name: str, values: Any) -> GridAxis:
    try:
        given = pd.Series(np.ravel(values))
        if given.isna().any() or given.dtype.kind not in "iufMm":
            raise ValueError(values)
    except ValueError:
        raise OptionError(f"{name} is a covariate, so at= needs numbers for it, not {values!r}.") from None
    return GridAxis(given, [format_number(v, 7) if given.dtype.kind in "iuf" else str(v) for v in given], None, True)


def _axis(frame: ModelFrame, name: str, chosen: Any) -> GridAxis:
    column = frame.data[name].iloc[frame.rows].reset_index(drop=True)
    is_number, distinct = column.dtype.kind in "iufMm", column.nunique()
    is_covariate = is_number and not _is_coerced(frame, name, distinct)
    if is_covariate and (chosen is not None or distinct > 2):
        return _covariate(name, column.mean() if chosen is None else chosen)
    factor = as_factor(held(column)).used()
    places, firsts = np.arange(len(factor.levels)), np.unique(factor.codes, return_index=True)[1]
    if chosen is not None:
        given = as_factor(held(pd.Series(list(chosen) if np.ndim(chosen) else [chosen]))).spelled_like(factor.levels)
        if (places := given.with_levels(factor.levels).codes).min() < 0:
            raise OptionError(f"at= gives {name} a value that is none of its levels {listing(factor.levels, 12)}.")
        places = pd.unique(places)
    codes = pd.Index(places).get_indexer(factor.codes)
    values = column.iloc[firsts[len(firsts) - len(factor.levels) :][places]].reset_index(drop=True)
    return GridAxis(values, [factor.levels[place] for place in places], codes, is_covariate)


def crossed(sizes: list[int]) -> Array:
    """Give the codes of all combinations, one row for each axis. The first changes fastest."""
    return np.indices(sizes[::-1]).reshape(len(sizes), math.prod(sizes))[::-1]


@dataclass(frozen=True, eq=False)
class ReferenceGrid:
    design: Design
    axes: dict[str, GridAxis]
    shown: list[str]  # the predictors whose means are compared
    by: list[str]  # those within whose values they are compared
    is_proportional: bool

    @property
    def names(self) -> list[str]:
        return self.shown + self.by

    @cached_property
    def cells(self) -> Array:
        return crossed([len(self.axes[name].labels) for name in self.names])

    @property
    def family_size(self) -> int:
        return math.prod(len(self.axes[name].labels) for name in self.shown)

    @property
    def averaged(self) -> list[str]:
        return [name for name, axis in self.axes.items() if name not in self.names and len(axis.labels) > 1]

    def along(self, name: str, points: int) -> Self:
        """Let a covariate run over its range."""
        column = self.design.frame.data[name].iloc[self.design.frame.rows]
        steps = pd.Series(np.linspace(0, 1, points)) * (column.max() - column.min()) + column.min()
        return replace(self, axes=self.axes | {name: _covariate(name, steps)})

    def _shares(self, names: list[str], codes: Array) -> Array:
        """Weigh each row of a term's grid, by the rows of the data that are like it in what is averaged over."""
        counted = [name for name in self.averaged if self.axes[name].codes is not None]
        if not (self.is_proportional and (own := [name for name in names if name in counted])):
            return np.ones(codes.shape[1])
        frame, sizes = self.design.frame, [len(self.axes[name].labels) for name in own]
        seen = {name: np.asarray(self.axes[name].codes) for name in counted}
        is_counted = np.min(list(seen.values()), axis=0) >= 0
        places = np.ravel_multi_index([seen[name][is_counted] for name in own], sizes)
        totals = np.bincount(places, None if frame.weights is None else frame.weights[is_counted], math.prod(sizes))
        if not totals.any():
            raise DataError("No row has the levels in at=, so there are no proportions. Pass weights='equal'.")
        return totals[np.ravel_multi_index([codes[names.index(name)] for name in own], sizes)]

    def _means(self, names: list[str], codes: Array, values: Array) -> Array:
        """Average values on a term's grid, and give them for each cell."""
        kept = [name for name in names if name in self.names]
        sizes = [1, *(len(self.axes[name].labels) for name in kept)]
        strides = np.cumprod(sizes)[:-1]
        groups = strides @ codes[[names.index(name) for name in kept]]
        wanted = strides @ self.cells[[self.names.index(name) for name in kept]]
        shares, totals = self._shares(names, codes), np.zeros((math.prod(sizes), values.shape[1]))
        np.add.at(totals, groups, values * shares[:, None])
        return (totals / np.bincount(groups, shares)[:, None])[wanted]

    def mean_predictions(self, linearise: Callable[[pd.DataFrame], tuple[Array, Array]]) -> tuple[Array, Array]:
        """Average over the whole grid, which a prediction that is not linear in the terms needs."""
        names, sizes = list(self.axes), [len(axis.labels) for axis in self.axes.values()]
        if math.prod(sizes) * len(self.design.names) > _MAX_CELLS:
            raise DataError("The reference grid is too large. Choose fewer values with at=.")
        codes = crossed(sizes)
        columns = {name: self.axes[name].values.iloc[own].to_numpy() for name, own in zip(names, codes, strict=True)}
        means = self._means(names, codes, np.column_stack(linearise(pd.DataFrame(columns, range(codes.shape[1])))))
        return means[:, :-1], means[:, -1]

    def mean_columns(self) -> tuple[Array, Array]:
        """Each cell's row of the design, and its offset. That of ``offset=`` is held at its own mean, as in R."""
        design, frame = self.design, self.design.frame
        parts = [frame.sources(sorted(term.variables)) for term in design.terms] + [
            frame.sources(frame.formula_offsets)
        ]
        sizes = [[len(self.axes[name].labels) for name in names] for names in parts]
        if (sum(map(math.prod, sizes)) + self.family_size) * len(design.names) > _MAX_CELLS:
            raise DataError("The reference grid is too large. Choose fewer values with at=.")
        grids = list(map(crossed, sizes))
        table = {}
        for name, axis in self.axes.items():  # all the terms' grids, one below the other
            codes = [g[n.index(name)] if name in n else [0] * g.shape[1] for n, g in zip(parts, grids, strict=True)]
            table[name] = axis.values.iloc[np.concatenate(codes)].reset_index(drop=True)
        stops = np.cumsum([grid.shape[1] for grid in grids])
        written = design.with_formula_offsets()
        rows = written.at(pd.DataFrame(table, index=range(stops[-1])))
        offset = rows.offset
        if frame.offset is not None and frame.offset_argument is not None:
            own = written.at(frame.data.iloc[frame.rows]).offset if frame.formula_offsets else 0
            offset = offset + np.mean(frame.offset - own)
        values = np.split(np.column_stack([rows.matrix, np.broadcast_to(offset, stops[-1])]), stops[:-1])
        columns = [*(list(term.columns) for term in design.terms), [-1]]
        blocks = [self._means(n, g, v[:, c]) for n, g, v, c in zip(parts, grids, values, columns, strict=True)]
        matrix = np.zeros((self.cells.shape[1], len(design.names) + 1))
        matrix[:, np.concatenate(columns).astype(int)] = np.hstack(blocks)
        return matrix[:, :-1], matrix[:, -1]


def _named(node: Node, frame: ModelFrame) -> list[str]:
    if node.kind == "group" or (node.kind == "chain" and set(node.value) <= {"+", "*", ":"}):
        return [name for child in node.children for name in _named(child, frame)]
    if node.kind == "number" and node.value == 1:
        return []
    if node.is_name:
        return [node.value]
    if str(node) in frame.variables and len(sources := frame.sources([str(node)])) == 1:
        return sources
    raise node.error("Name predictors here, as in '~ a * b | c'.")


def _request(specs: Any, frame: ModelFrame) -> tuple[list[str], list[str]]:
    if isinstance(specs, list | tuple):
        return list(specs), []
    if isinstance(specs, str) and specs in frame.data.columns:
        return [specs], []
    left, right = split_formula(specs if not isinstance(specs, str) or "~" in specs else f"~ {specs}")
    if left is not None:
        raise left.error("Start the formula with '~'. For comparisons, call .pairs() on the means.")
    if right.kind == "chain" and right.value == ("|",):
        return _named(right.children[0], frame), _named(right.children[1], frame)
    return _named(right, frame), []


def read_grid(estimates: Estimates, specs: Any, by: Any, at: Any, is_proportional: bool) -> ReferenceGrid:
    design, frame = estimates.design, estimates.design.frame
    if not isinstance(at, Mapping | None):
        raise OptionError("at must be a dict of values by predictor, such as {'age': [30, 50]}.")
    known = frame.sources(
        [*(name for term in estimates.terms for name in sorted(term.variables)), *frame.formula_offsets]
    )
    (shown, within), at = _request(specs, frame), at or {}
    within = list(dict.fromkeys([*within, *([] if by is None else _request(by, frame)[0])]))
    for name in (*shown, *within, *at):
        if name not in known:
            advice = suggestion(str(name), known) or f" Its predictors are {listing(known, 12) or 'none'}."
            raise OptionError(f"{name!r} is not a predictor of the model.{advice}")
        if name in at and not np.size(at[name]):
            raise OptionError(f"at= gives no value for {name}.")
    axes = {name: _axis(frame, name, at.get(name)) for name in known}
    return ReferenceGrid(
        design, axes, [name for name in dict.fromkeys(shown) if name not in within], within, is_proportional
    )
