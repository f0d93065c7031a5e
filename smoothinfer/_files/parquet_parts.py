"""Read several Parquet files as one table, some row groups at a time, so that no file need fit in memory.

Types are mostly known from the files' schemas. Only the columns whose type depends on their values are read at first.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from smoothinfer._files.arrow import arrow_frame, noted_by_r
from smoothinfer._files.cells import as_cells
from smoothinfer._files.columns import type_columns
from smoothinfer._files.common_types import Specimen, common_type, with_types
from smoothinfer._files.notation import POINT
from smoothinfer._files.options import Reading
from smoothinfer._files.parts import TableInParts, check_same_columns, check_some_rows, short_names
from smoothinfer._files.source import Source
from smoothinfer._files.table import check_options
from smoothinfer.errors import FileError

_PART_BYTES = 1 << 27
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class _RowGroups:
    path: str
    groups: list[int]
    rows: range  # their places in the whole table
    reading: Reading
    keys: pd.DataFrame = field(default_factory=pd.DataFrame)  # one row, from the names of the folders
    types: dict[str, Any] = field(default_factory=dict)

    def stored(self, names: list[str]) -> pd.DataFrame:
        source = _source(self.path)
        with source.parsing(), parquet.ParquetFile(self.path) as file:
            table = arrow_frame(
                source, file.read_row_groups(self.groups, names, use_pandas_metadata=True), self.reading
            )
        return table.set_axis(pd.RangeIndex(self.rows)) if isinstance(table.index, pd.RangeIndex) else table

    def __call__(self, names: list[str]) -> pd.DataFrame:
        table = with_types(self.path, self.stored([name for name in names if name not in self.keys]), self.types)
        for name in self.keys.columns.intersection(names):
            table[name] = self.keys[name].array.repeat(len(table))
        return table[names]


@dataclass(frozen=True)
class _Description:
    """What a file's footer tells."""

    schema: pa.Schema
    stored: dict[str, pa.DataType]  # the columns, without the index
    unsure: set[str]  # those whose type depends on their values
    groups: list[tuple[int, int]]  # the rows and the bytes of each row group


def _source(file: str) -> Source:
    return Source(repr(file), Path(file), "Parquet")


def _pandas_types(schema: pa.Schema) -> dict[str, str]:
    return {column["name"]: column["pandas_type"] for column in (schema.pandas_metadata or {}).get("columns", [])}


def _describe(file: str) -> _Description:
    with _source(file).parsing(), parquet.ParquetFile(file) as opened:
        schema, facts = opened.schema_arrow, opened.metadata
        unsure = set(noted_by_r(_source(file), schema))
    if len(set(schema.names)) < len(schema):
        raise _source(file).error("it repeats names of columns. Rename them.")
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    stored = {column.name: column.type for column in schema if column.name not in index}
    unsure |= {name for name, kind in _pandas_types(schema).items() if kind == "categorical"}
    unsure |= {name for name, kind in stored.items() if pa.types.is_dictionary(kind) or pa.types.is_time(kind)}
    gapless = {name for name, kind in stored.items() if pa.types.is_integer(kind) or pa.types.is_boolean(kind)}
    groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
    for chunk in (group.column(j) for group in groups for j in range(facts.num_columns)):
        if chunk.path_in_schema in gapless and (chunk.statistics is None or chunk.statistics.null_count != 0):
            unsure.add(chunk.path_in_schema)
    return _Description(schema, stored, unsure, [(group.num_rows, group.total_byte_size) for group in groups])


def _row_groups(described: dict[str, _Description], reading: Reading) -> Iterator[_RowGroups]:
    start = 0
    for file, description in described.items():
        groups, rows, size = [], 0, 0
        for number, (own_rows, own_size) in enumerate(description.groups):
            groups.append(number)
            rows, size = rows + own_rows, size + own_size
            if rows and (size >= _PART_BYTES or number == len(description.groups) - 1):
                yield _RowGroups(file, groups, range(start, start + rows), reading)
                start += rows
                groups, rows, size = [], 0, 0


def _folder_keys(files: list[str], first: _Description, reading: Reading) -> pd.DataFrame:
    """Read folders with names such as year=2020 as columns, which are typed as those of a text file are."""
    rows = {}
    for file, name in short_names(files).items():
        pairs = [folder.split("=", 1) for folder in Path(name).parts[:-1] if re.match("[^=]+=", folder)]
        rows[file] = {unquote(key): unquote(value) for key, value in pairs if unquote(key) not in first.stored}
        if rows[file].keys() != rows[files[0]].keys():
            raise FileError(f"The folders of {file!r} name other columns than those of {files[0]!r}.")
    text = [name for name, kind in _pandas_types(first.schema).items() if kind in ("unicode", "object")]
    reading = replace(reading, na=[*reading.na, _NO_VALUE], text=text)
    columns = {key: as_cells([row[key] for row in rows.values()]) for key in rows[files[0]]}
    typed = type_columns(columns, dict.fromkeys(columns, POINT), reading, {})
    return pd.DataFrame({key: column.values for key, column in typed.items()}, files)


def parquet_parts(files: list[str], options: dict[str, Any]) -> TableInParts:
    check_options("Parquet", options)
    reading, described = Reading.of(options), {file: _describe(file) for file in files}
    described = {file: own for file, own in described.items() if any(rows for rows, _ in own.groups)}
    check_some_rows(files, described)
    first_file, first = next(iter(described.items()))
    unsure = set(first.stored) if reading.na else set()
    for file, description in described.items():
        check_same_columns(file, description.stored, first_file, first.stored)
        unsure |= description.unsure | {name for name, kind in description.stored.items() if kind != first.stored[name]}
    parts = list(_row_groups(described, reading))
    specimens: dict[str, list[Specimen]] = {name: [] for name in first.stored if name in unsure}
    for part in parts if specimens else ():
        for name, column in part.stored(list(specimens)).items():
            specimens[name].append(Specimen.of(part.path, column))
    empty = first.schema.empty_table().to_pandas().rename(columns=str)
    types = dict(empty.dtypes) | {name: common_type(name, own) for name, own in specimens.items()}
    keys = _folder_keys(list(described), first, reading)
    empty = pd.DataFrame({name: pd.Series(dtype=own) for name, own in (types | dict(keys.dtypes)).items()}, empty.index)
    return TableInParts(empty, [replace(part, keys=keys.loc[[part.path]], types=types) for part in parts])
