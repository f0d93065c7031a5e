"""Find the levels of a formula's factors over all partitions.

Partitions differ in the levels that they have, and in their codes and types. So no levels are merged. Each partition
gives one row for every value that could become a level, and the usual code learns the levels from those few rows.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from smoothinfer._formula import Evaluator, Factor, Logical, Node, as_factor
from smoothinfer._partitions.learning import Lessons, columns_in
from smoothinfer._partitions.table import PartitionedTable, stacked
from smoothinfer.errors import DataError

_MAKES_LEVELS = {"factor", "as.factor", "ordered", "as.ordered", "relevel", "interaction", "C", "dummy", "droplevels"}
_READS_LEVELS = {"as.numeric", "as.double", "as.integer", "unclass"}
_MOST = 100_000  # rows that stand for levels


def _leaves(evaluator: Evaluator, node: Node, is_label: bool = False) -> Iterator[tuple[Node, bool]]:
    """Give the largest parts that use no levels, and say whether even their numbers become levels."""
    names = [evaluator.builtin(part) if part.kind == "call" else "" for part in node.walk()]
    if not columns_in(node, evaluator.data.columns):
        return
    if not {*names} & (_MAKES_LEVELS | _READS_LEVELS):
        yield node, is_label
        return
    for child in node.children[node.kind == "call" :]:
        if child.kind != "string":
            yield from _leaves(evaluator, child, is_label or names[0] in _MAKES_LEVELS)


def _witnesses(lessons: Lessons, variables: list[list[tuple[Node, bool]]], rows: pd.DataFrame) -> pd.DataFrame:
    evaluator, is_kept = lessons.evaluator(rows), np.arange(len(rows)) == 0
    for leaves in variables:
        values = [(evaluator.exact(node), is_label) for node, is_label in leaves]
        codes = [as_factor(v).codes for v, is_label in values if is_label or isinstance(v, Factor | Logical)]
        if codes:
            is_kept |= ~pd.DataFrame(dict(enumerate(codes))).duplicated().to_numpy()
        if np.count_nonzero(is_kept) > _MOST:
            raise DataError(f"{leaves[0][0]} has over {_MOST:,} levels. If it is an ID, leave it out of the formula.")
    return rows[is_kept]


def _merged(lessons: Lessons, variables: list[list[tuple[Node, bool]]], parts: list[pd.DataFrame]) -> pd.DataFrame:
    for name in parts[0].columns:
        filled = [part[name] for part in parts if part[name].notna().any()]
        if len({pd.api.types.is_numeric_dtype(column) for column in filled}) > 1:
            raise DataError(f"{name} holds numbers in some partitions and text in others. Give it one type.")
    return _witnesses(lessons, variables, stacked(parts))


def rows_for_levels(
    table: PartitionedTable, lessons: Lessons, nodes: Sequence[Node], columns: list[str] | None
) -> pd.DataFrame:
    """Give the first rows, and others, so that every level is among them. Plain numbers need no pass."""
    evaluator, head = lessons.evaluator(table.head), table.head if columns is None else table.head[columns]
    variables = [list(_leaves(evaluator, node)) for node in nodes]
    values = [(evaluator.exact(node), is_label) for leaves in variables for node, is_label in leaves]
    lessons.names |= evaluator.memory.names
    if not any(is_label or isinstance(value, Factor) for value, is_label in values) and head.notna().any().all():
        return head
    found = table.scan(partial(_witnesses, lessons, variables), partial(_merged, lessons, variables), columns)
    return stacked([head, found])
