"""Refuse an expression of Python's whose value for a row depends on the other rows.

Nothing is known of what such a function does, so it is tried on every partition. Each row must keep its value when it
loses some of its neighbours, when it gains altered copies of them, and when it meets rows of the other partitions.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._formula import Factor, Node, as_factor, as_numbers
from smoothinfer._partitions.learning import ADVICE, Lessons, columns_in
from smoothinfer._partitions.table import PartitionedTable, stacked
from smoothinfer._typing import Array
from smoothinfer.errors import SmoothinferError

_SENT_ROWS = 200  # how many rows of a partition meet those of the others


class _Trial(NamedTuple):
    """Some rows, and the values that they had in their own partitions. No values means that the expression failed."""

    rows: pd.DataFrame
    values: Array | None


def _values(lessons: Lessons, node: Node, rows: pd.DataFrame) -> Array:
    value = lessons.evaluator(rows).exact(node)
    if isinstance(value, Factor) or not getattr(value, "has_numbers", True):
        return np.asarray(as_factor(value).labels(), dtype=object)
    return np.asarray(as_numbers(value), dtype=float)


def _agree(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype == object or second.dtype == object:
        return bool(np.all((first == second) | (pd.isna(first) & pd.isna(second))))
    return np.allclose(first, second, rtol=1e-6, atol=1e-12, equal_nan=True)


def _gives(lessons: Lessons, node: Node, rows: pd.DataFrame, values: Array) -> bool:
    try:
        return _agree(_values(lessons, node, rows), values)
    except SmoothinferError:
        return False


def _copies(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Move each column down in turn, so that even a group of one row gains a member with other values."""
    yield rows
    for name in rows.columns if len(rows.columns) > 1 else ():
        yield rows.assign(**{name: rows[name].array.take(np.arange(len(rows)) - 1)})


def _holds_in_partition(lessons: Lessons, node: Node, rows: pd.DataFrame, values: Array) -> bool:
    size = len(rows)
    pieces = [slice(1, None, 2), slice(size // 3 + 1)] if size > 1 else []
    if not all(_gives(lessons, node, rows.iloc[piece], values[piece]) for piece in pieces):
        return False
    ignores_labels = _gives(lessons, node, rows.reset_index(drop=True), values)
    for copy in _copies(rows):
        with suppress(SmoothinferError):  # a function may reject rows that cannot occur, such as 30 February
            among = _values(lessons, node, pd.concat([copy, rows, copy], ignore_index=ignores_labels))
            if not _agree(among[size : 2 * size], values):
                return False
    return True


def _thinned(rows: pd.DataFrame, values: Array, is_passed: bool) -> _Trial:
    places = np.unique(np.linspace(0, len(rows) - 1, _SENT_ROWS).astype(int))
    return _Trial(rows.iloc[places], values[places] if is_passed else None)


def _tried(lessons: Lessons, node: Node, rows: pd.DataFrame) -> _Trial:
    values = _values(lessons, node, rows)
    return _thinned(rows, values, _holds_in_partition(lessons, node, rows, values))


def _tried_together(lessons: Lessons, node: Node, trials: list[_Trial]) -> _Trial:
    passed = [trial.values for trial in trials if trial.values is not None]
    if len(passed) < len(trials) or len({values.shape[1:] for values in passed}) > 1:
        return _Trial(trials[0].rows, None)
    rows, values = stacked([trial.rows for trial in trials]), np.concatenate(passed)
    is_passed = _gives(lessons, node, rows, values) or _gives(lessons, node, rows.reset_index(drop=True), values)
    return _thinned(rows, values, is_passed)


def check_other_rows(table: PartitionedTable, lessons: Lessons, node: Node) -> None:
    """Make one pass."""
    each, combine = partial(_tried, lessons, node), partial(_tried_together, lessons, node)
    if table.scan(each, combine, columns_in(node, table.data.columns)).values is None:
        raise node.error(f"This depends on the other rows, so each partition would give other values. {ADVICE}")
