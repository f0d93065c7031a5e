"""A table in partitions, and the one way in which it is read: a function of each partition, combined in a tree.

The functions draw nothing at random and keep no state, so Dask may repeat any of them after losing a worker.
"""

import uuid
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from smoothinfer._formula import as_frame
from smoothinfer._progress import QUIET_SECONDS, is_watched
from smoothinfer._workers import check_workers, current_client
from smoothinfer.errors import DataError, SmoothinferWarning

T = TypeVar("T")

_FAN_IN = 8
_HEAD_ROWS = 200


@dataclass(frozen=True)
class _Task:
    """Dask must not look inside a task's own objects, which it could take for keys or try to hash."""

    function: Callable[..., Any]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _on_rows(function: Callable[..., T], empty: Any, partition: pd.DataFrame, *more: Any) -> T:
    return function(as_frame(partition), *more) if len(partition) else empty


def _combined(combine: Callable[[list[T]], T], *parts: T | None) -> T | None:
    present = [part for part in parts if part is not None]
    return combine(present) if present else None


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put frames one below the other. As in Dask, categories keep the order in which they are met."""
    table = pd.concat([frame.astype(dict.fromkeys(frame.select_dtypes("category"), object)) for frame in frames])
    for name in table.columns.intersection(frames[0].select_dtypes("category").columns):
        columns = [frame[name].astype("category") for frame in frames]
        levels = [pd.Categorical([], column.cat.categories.astype(object)) for column in columns]
        is_ordered = all(column.dtype == columns[0].dtype and column.cat.ordered for column in columns)
        table[name] = pd.Categorical(table[name], union_categoricals(levels).categories.infer_objects(), is_ordered)
    return table


def _first_rows(partition: pd.DataFrame) -> pd.DataFrame:
    return partition.head(_HEAD_ROWS).copy()


def _declared_kind(dtype: Any) -> str | None:
    if isinstance(dtype, pd.CategoricalDtype):
        return _declared_kind(dtype.categories.dtype)
    return "numbers" if dtype.kind in "iuf" else "text" if isinstance(dtype, pd.StringDtype) else None


def _kind(column: pd.Series) -> str | None:
    """Tell numbers from text. Any other column, and one with no values, has no kind."""
    if column.isna().all():
        return None
    return "text" if pd.api.types.infer_dtype(column) == "string" else _declared_kind(column.dtype)


def _with_same_kinds(kinds: dict[str, str | None], partition: pd.DataFrame) -> pd.DataFrame:
    """A code that is 1 in one partition and "01" in another would make two levels, or two clusters."""
    for name, kind in kinds.items():
        if kind and _declared_kind(partition[name].dtype) != kind and _kind(partition[name]) not in (kind, None):
            raise DataError(f"{name} holds numbers in some partitions and text in others. Give it one type.")
    return partition


def _progress(client: Any) -> AbstractContextManager[Any]:
    if client is not None or not is_watched():
        return nullcontext()
    from tqdm.dask import TqdmCallback

    return TqdmCallback(desc="Reading partitions", delay=QUIET_SECONDS, leave=False)


class PartitionedTable:
    def __init__(self, data: Any) -> None:
        if not all(isinstance(name, str) for name in data.columns) or not data.columns.is_unique:
            raise DataError("The columns of a Dask DataFrame must have different names, all of them text.")
        self.data, self.passes = data, 0

    @property
    def name(self) -> str:
        """The same for two tables only if they are computed alike."""
        import dask

        return dask.base.tokenize(self.data)

    def computed(self, *tasks: Any) -> tuple[Any, ...]:
        import dask

        if (client := current_client()) is not None:
            check_workers(client)
        # The first rows have been evaluated here, which gave any warning about the formula once.
        with _progress(client), warnings.catch_warnings(action="ignore", category=SmoothinferWarning):
            return dask.compute(*tasks)

    def task(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        import dask

        return dask.delayed(_Task(function), name=f"smoothinfer-{uuid.uuid4().hex}", **options)(*arguments)

    def _with(self, columns: Iterable[str] | None) -> Any:
        """Leave out the other columns, which Parquet then need not read."""
        return self.data if columns is None else self.data[[name for name in self.data.columns if name in {*columns}]]

    def parts(self, columns: Iterable[str] | None) -> list[Any]:
        """Start a pass."""
        self.passes += 1
        data = self._with(columns)
        if columns is None:
            return list(data.to_delayed())
        kinds = {name: _kind(self.head[name]) or _declared_kind(data.dtypes[name]) for name in data.columns}
        return [self.task(partial(_with_same_kinds, kinds), part) for part in data.to_delayed()]

    def tree(self, combine: Callable[[list[Any]], Any], tasks: list[Any]) -> Any:
        while True:
            groups = (tasks[start : start + _FAN_IN] for start in range(0, len(tasks), _FAN_IN))
            if len(tasks := [self.task(partial(_combined, combine), *group) for group in groups]) == 1:
                return tasks[0]

    def scan(
        self,
        function: Callable[..., T],
        combine: Callable[[list[T]], T],
        columns: Iterable[str] | None,
        *,
        is_numbered: bool = False,
    ) -> T:
        """Apply `function` to each partition that has rows, and to its number if asked. `combine` keeps their order."""
        each, parts = partial(_on_rows, function, None), enumerate(self.parts(columns))
        return self.computed(self.tree(combine, [self.task(each, part, *[i] * is_numbered) for i, part in parts]))[0]

    def series(self, function: Callable[[pd.DataFrame], pd.Series], columns: Iterable[str] | None) -> Any:
        """Give a lazy series with the partitions of the table."""
        from dask.dataframe.utils import make_meta

        data = self._with(columns)
        empty = pd.Series(np.empty(0), index=make_meta(data).index)
        return data.map_partitions(_Task(partial(_on_rows, function, empty)), meta=empty, enforce_metadata=False)

    @cached_property
    def head(self) -> pd.DataFrame:
        for part in self.data.to_delayed():
            if (rows := self.computed(self.task(partial(_on_rows, _first_rows, None), part))[0]) is not None:
                return rows
        raise DataError("data has no rows.")
