"""Read ``covariate | groups``, and put the rows in order of group and time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.new_rows import on_new_rows
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.terms import split_formula
from smoothinfer._formula.ties import tied
from smoothinfer._formula.values import Factor, Logical, Matrix, as_factor, distinct, held, is_missing, whole
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class Form(NamedTuple):
    covariate: Node | None  # None for "1"
    groups: list[Node]  # the variables whose combinations make the groups


def group_variables(node: Node) -> list[Node]:
    """List the variables of ``a``, ``a/b``, ``a:b`` or ``a*b``."""
    if node.kind == "group" or (node.kind == "chain" and set(node.value) <= {"/", ":", "*"}):
        return [variable for child in node.children for variable in group_variables(child)]
    if node.kind in ("chain", "number"):
        raise node.error("Groups are one variable, or the combinations of several, as in 'school/class'.")
    return [node]


def read_form(text: str) -> Form:
    left, right = split_formula(text)
    if left is not None:
        raise left.error("This formula takes no response. Start it with '~'.")
    groups = []
    if right.kind == "chain" and right.value[0] in ("|", "||"):
        if right.value != ("|",):
            raise right.error("A structure takes one '|', as in '~ time | subject'.")
        right, groups = right.children[0], group_variables(right.children[1])
    return Form(None if right.kind == "number" and right.value == 1 else right, groups)


def _coded(node: Node, value: Any, data: pd.DataFrame, rows: Array | slice) -> tuple[Array, pd.Index]:
    """Number the values of one grouping variable in R's order, and label them. `rows` are their places in `data`."""
    if isinstance(value, Matrix):
        raise DataError(f"{node} must be a single column to mark groups.")
    is_text = isinstance(value, Factor) and value.is_text
    if not is_text and node.is_name and node.value in data.columns and data[node.value].dtype != float:
        value = held(data[node.value].iloc[rows])  # ids and times label their groups as they are
    if isinstance(value, Factor | Logical):
        factor = as_factor(value).used()
        return factor.codes, pd.Index(factor.levels)
    codes, labels = distinct(tied(value) if isinstance(value, np.ndarray) else value)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return codes, labels
    plain = np.asarray(labels)
    return codes, whole(pd.Index(plain.astype(str).astype(float) if plain.dtype == np.float32 else plain))


def _combined(parts: Sequence[tuple[Array, pd.Index]]) -> tuple[Array, pd.Index]:
    """Number the combinations of several variables, in sorted order."""
    if len(parts) == 1:
        return parts[0]
    codes = np.zeros(len(parts[0][0]), dtype=np.intp)
    for part, labels in parts:
        codes = pd.factorize(codes * len(labels) + part, sort=True)[0]
    first = np.unique(codes, return_index=True)[1]
    return codes, pd.MultiIndex.from_arrays([labels[part[first]] for part, labels in parts])


def grouping(frame: ModelFrame, nodes: Sequence[Node], rows: Array | slice) -> tuple[Array, pd.Index]:
    """Number and label the groups of some of a frame's rows. Without variables there is one group."""
    positions = frame.rows[rows]
    parts = [_coded(node, frame.variables[str(node)][rows], frame.data, positions) for node in nodes]
    return _combined(parts) if parts else (np.zeros(len(positions), dtype=np.intp), pd.Index([""]))


def within(outer: Array, inner: Array) -> Array:
    """Number the groups of `inner` afresh inside each group of `outer`."""
    return np.unique(outer * (inner.max() + 1) + inner, return_inverse=True)[1]


def is_split(group: Array, cluster: Array) -> Array:
    """Say which rows are in another cluster than the first row of their group."""
    return cluster != cluster[np.unique(group, return_index=True)[1]][group]


def new_codes(frame: ModelFrame, nodes: Sequence[Node], labels: pd.Index, new: pd.DataFrame) -> Array:
    """Find each new row's group among `labels`, with -1 for one that the fit has not seen."""
    keys, known = [], []
    for level, node in enumerate(nodes):
        value = on_new_rows(node, new, frame.data, frame.memory)
        if (missing := is_missing(value)).any():
            raise DataError(f"{node} is missing in {rows_named(new.index[missing])} of the new data. Fill it in.")
        trained = as_factor(held(labels.get_level_values(level)))  # by name, 308 and "308" are the same group
        keys.append(as_factor(value).spelled_like(trained.levels).with_levels(trained.levels).codes)
        known.append(trained.codes)
    if not nodes:
        return np.zeros(len(new), dtype=np.intp)
    return pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(keys))


@dataclass(frozen=True, eq=False)
class Layout:
    """Rows in order of group, and of time within it. All but `order` are in that order."""

    order: Array  # the position of each sorted row among the rows given
    group: Array
    given_time: Array | None

    @classmethod
    def of(cls, group: Array, time: Array | Factor | None = None) -> Self:
        times = time.codes.astype(float) if isinstance(time, Factor) else None if time is None else tied(time)
        order = np.argsort(group, kind="stable") if times is None else np.lexsort((times, group))
        return cls(order, group[order], None if times is None else times[order])

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.group)

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def position(self) -> Array:
        """How many rows of its group come before each row."""
        return np.arange(len(self)) - self.starts[self.group]

    @cached_property
    def time(self) -> Array:
        return self.position.astype(float) if self.given_time is None else self.given_time

    @cached_property
    def gaps(self) -> tuple[Array, Array]:
        """The time since the group's previous row, as codes and distinct values. Code 0 is a group's first row."""
        gaps = np.diff(self.time, prepend=0.0)
        gaps[self.starts] = np.inf
        return pd.factorize(gaps)

    @cached_property
    def typical_gap(self) -> float:
        codes, gaps = self.gaps
        return float(np.median(gaps[codes[codes > 0]])) if len(gaps) > 1 else 1.0

    def totals(self, values: Array) -> Array:
        """Sum sorted rows within each group."""
        return np.add.reduceat(values, self.starts)

    def unsorted(self, values: Array) -> Array:
        result = np.empty_like(values)
        result[self.order] = values
        return result
