"""Read several text files or workbooks as one table.

A first pass tallies the cells of each column, from which its decimal mark and type are chosen as for one file. A second
converts each file, so that whatever is doubtful in its rows is told, with its name.
"""

import os
import warnings
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smoothinfer._files.column_types import ColumnType, Tally, choose_type
from smoothinfer._files.columns import CodedCells, TypedColumn, type_columns
from smoothinfer._files.frame import CellTable, warn_of_rows
from smoothinfer._files.marks import proven_marks
from smoothinfer._files.notation import COMMA, POINT, Notation, is_amount
from smoothinfer._files.options import Reading
from smoothinfer._files.parts import TableInParts, check_same_columns, check_some_rows, short_names, with_file_labels
from smoothinfer._files.source import Source
from smoothinfer._files.table import read_file
from smoothinfer._files.tallies import abridged_tally, may_hide_equal_codes, pooled
from smoothinfer.errors import FileError, SmoothinferWarning

_SWAPPED_MARKS = str.maketrans(".,", ",.")


@dataclass
class _Dialect:
    """The files that have the same separator, and whose cells prove the same decimal mark."""

    kind: str  # their format
    sep: str | None
    marks: frozenset[Notation]
    files: list[str] = field(default_factory=list)
    tallies: dict[str, Tally] = field(default_factory=dict)
    text: set[str] = field(default_factory=set)  # the columns that must stay text

    def add(self, files: list[str], tallies: dict[str, Tally], text: Collection[str], whole: Collection[str]) -> None:
        self.files += files
        self.text.update(text)
        for name, tally in tallies.items():
            tally = pooled([self.tallies[name], tally]) if name in self.tallies else tally
            self.tallies[name] = tally if name in whole else abridged_tally(tally)


@dataclass(frozen=True)
class _CellFile:
    path: str
    name: str
    options: dict[str, Any]
    notations: dict[str, Notation]
    types: dict[str, ColumnType]

    def _typed(self, names: list[str]) -> tuple[CellTable, dict[str, TypedColumn]]:
        table = _cells_of(self.path, self.options)
        cells = {name: table.columns[name] for name in names}
        return table, type_columns(cells, self.notations, table.reading, self.types)

    def _frame(self, table: CellTable, columns: dict[str, TypedColumn]) -> pd.DataFrame:
        index = pd.RangeIndex(len(table.lines)) if table.index is None else table.index
        values = {name: pd.Series(own.values, index, own.values.dtype, copy=False) for name, own in columns.items()}
        return with_file_labels(pd.DataFrame(values, index, copy=False), self.name)

    def __call__(self, names: list[str]) -> pd.DataFrame:
        return self._frame(*self._typed(names))

    def check(self) -> pd.DataFrame:
        """Warn of what is doubtful in the file, and return its frame without the rows."""
        table, columns = self._typed(list(self.types))
        warn_of_rows(table, columns, f" of {table.source.name}")
        return self._frame(table, columns).head(0).copy()


def _cells_of(file: str, options: dict[str, Any]) -> CellTable:
    table = read_file(file, options)
    if not isinstance(table, CellTable):
        raise FileError(f"{file!r} is of another kind than the first file. Choose one kind with a pattern.")
    return table


def _survey(files: list[str], options: dict[str, Any], whole: Collection[str]) -> list[_Dialect]:
    """Tally the files that have rows. Every level is kept of the columns in `whole`."""
    dialects: dict[Hashable, _Dialect] = {}
    first = None
    for file in filter(os.path.getsize, files):
        with warnings.catch_warnings(action="ignore", category=SmoothinferWarning):  # the second pass gives them
            table = _cells_of(file, options)
        if not len(table.lines):
            continue
        first = first or (file, table.source.format, list(table.columns))
        if table.source.format != first[1]:
            raise FileError(f"{file!r} is of another kind than {first[0]!r}. Choose one kind with a pattern.")
        check_same_columns(file, table.columns, first[0], first[2])
        reading = table.reading
        key = table.source.format, reading.sep, frozenset(proven_marks(table.columns.items(), reading))
        tallies = {name: CodedCells.of(table.columns[name], reading.missing).tally for name in first[2]}
        dialects.setdefault(key, _Dialect(*key)).add([file], tallies, reading.text, whole)
    return _joined(list(dialects.values()), whole)


def _joined(dialects: list[_Dialect], whole: Collection[str]) -> list[_Dialect]:
    """Let a file that proves no decimal mark have that of the others with its separator, if they agree."""
    kept: list[_Dialect] = []
    for dialect in sorted(dialects, key=lambda dialect: not dialect.marks):
        alike = [other for other in kept if other.sep == dialect.sep]
        if not dialect.marks and len(alike) == 1:
            alike[0].add(dialect.files, dialect.tallies, dialect.text, whole)
        else:
            kept.append(dialect)
    return kept


def _notations(dialect: _Dialect, reading: Reading) -> dict[str, Notation]:
    source = Source(f"{dialect.files[0]!r} and the files like it", b"", dialect.kind)
    columns = {name: pa.chunked_array([tally.levels]) for name, tally in dialect.tallies.items()}
    table = CellTable(source, replace(reading, sep=dialect.sep), None, columns, [], np.empty(0, int))
    return table.notations()


def _with_points(tally: Tally) -> Tally:
    levels = [level.translate(_SWAPPED_MARKS) if is_amount(level) else level for level in tally.levels.to_pylist()]
    return replace(tally, levels=pa.array(levels, pa.string()))


def _common_type(name: str, tallies: list[Tally], notations: list[Notation], reading: Reading) -> ColumnType:
    if len(set(notations)) == 1:
        return choose_type(name, pooled(tallies), notations[0], reading)
    tallies = [_with_points(tally) if own == COMMA else tally for tally, own in zip(tallies, notations, strict=True)]
    return choose_type(name, pooled(tallies), POINT, reading)


def cell_parts(files: list[str], options: dict[str, Any]) -> TableInParts:
    dialects = _survey(files, options, ())
    check_some_rows(files, {file for dialect in dialects for file in dialect.files})
    names = list(dialects[0].tallies)
    if codes := [name for name in names if may_hide_equal_codes(pooled([own.tallies[name] for own in dialects]))]:
        dialects = _survey(files, options, codes)
    reading = replace(Reading.of(options), text=sorted(set().union(*(dialect.text for dialect in dialects))))
    notations = [_notations(dialect, reading) for dialect in dialects]
    types = {
        name: _common_type(name, [own.tallies[name] for own in dialects], [own[name] for own in notations], reading)
        for name in names
    }
    by_file = {file: own for dialect, own in zip(dialects, notations, strict=True) for file in dialect.files}
    labels = short_names(files)
    parts = [_CellFile(file, labels[file], options, by_file[file], types) for file in files if file in by_file]
    frames = [part.check() for part in parts]
    return TableInParts(frames[0], parts)
