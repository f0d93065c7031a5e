"""Pickle what a user holds without the columns that it does not use.

Only the outermost object knows all that is used: the groups of a robust covariance are in the call, and the same table
is in several frames. So it asks every stored object inside it, and then pickles stand-ins that hold the smaller tables.
The inner objects pickle whole by themselves, which is how a fit reaches the workers of a bootstrap.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Protocol, SupportsIndex, TypeVar, runtime_checkable

import pandas as pd

from smoothinfer._formula.left_out import with_only
from smoothinfer._storage import Stored

Kind = TypeVar("Kind", bound=type[Stored])


@runtime_checkable
class ReadsColumns(Protocol):
    def columns_read(self) -> Iterator[tuple[Any, set[Any]]]:
        """Give each table that the object holds, with the columns that it needs."""


class _StandIn:
    """Pickles or copies as the object that has this reduction."""

    def __init__(self, reduction: tuple[Any, ...]) -> None:
        self.reduction = reduction

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reduction


class _Trimmer:
    """Objects are known by their ids, so that what was shared is still stored once."""

    def __init__(self) -> None:
        self.reductions: dict[int, tuple[Stored, tuple[Any, ...]]] = {}
        self.needed: defaultdict[int, set[Any]] = defaultdict(set)
        self.replacements: dict[int, Any] = {}

    def survey(self, value: Any) -> None:
        if isinstance(value, Stored) and id(value) not in self.reductions:
            reduction = value.__reduce__()
            self.reductions[id(value)] = value, reduction
            if isinstance(value, ReadsColumns):
                for table, names in value.columns_read():
                    self.needed[id(table)] |= names
            self.survey(reduction)
        elif type(value) in (dict, list, tuple):
            for item in value.values() if isinstance(value, dict) else value:
                self.survey(item)

    def trimmed(self, value: Any) -> Any:
        if id(value) in self.needed or isinstance(value, Stored | pd.Series):
            if id(value) not in self.replacements:
                self.replacements[id(value)] = self._replacement(value)
            return self.replacements[id(value)]
        if type(value) is dict:
            return {key: self.trimmed(item) for key, item in value.items()}
        return type(value)(map(self.trimmed, value)) if type(value) in (list, tuple) else value

    def _replacement(self, value: Any) -> Any:
        if isinstance(value, Stored):
            return _StandIn(self.trimmed(self.reductions[id(value)][1]))
        if isinstance(value, pd.Series):
            column = value.copy(deep=False)
            column.attrs = {}  # they are those of the whole table that it was taken from
            return column
        return with_only(value, self.needed[id(value)])


def _trimmed_reduction(value: Stored, protocol: SupportsIndex) -> tuple[Any, ...]:
    trimmer = _Trimmer()
    trimmer.survey(value)
    return trimmer.trimmed(value).reduction


def _copy(value: Stored) -> Any:
    return copy.copy(with_whole_table(value))


def _deep_copy(value: Stored, memo: dict[int, Any]) -> Any:
    return copy.deepcopy(with_whole_table(value), memo)


def shareable(cls: Kind) -> Kind:
    """Mark a public class that holds a fit. Its pickle has only the columns that are used, and a copy has all."""
    for name, method in (("__reduce_ex__", _trimmed_reduction), ("__copy__", _copy), ("__deepcopy__", _deep_copy)):
        setattr(cls, name, method)
    return cls


def with_whole_table(value: Stored) -> Any:
    """Give something that pickles as `value` with every column."""
    return _StandIn(value.__reduce__())
