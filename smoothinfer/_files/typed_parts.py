"""Read several files of R, Stata, SPSS, SAS or Feather as one table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from smoothinfer._files.common_types import Specimen, common_type, with_types
from smoothinfer._files.parts import TableInParts, check_same_columns, check_some_rows, short_names, with_file_labels
from smoothinfer._files.table import read_file
from smoothinfer.errors import FileError


@dataclass(frozen=True)
class _TypedFile:
    path: str
    name: str
    options: dict[str, Any]
    types: dict[str, Any]

    def __call__(self, names: list[str]) -> pd.DataFrame:
        table = _frame_of(self.path, self.options)[names]
        return with_file_labels(with_types(self.path, table, self.types), self.name)


def _frame_of(file: str, options: dict[str, Any]) -> pd.DataFrame:
    table = read_file(file, options)
    if not isinstance(table, pd.DataFrame):
        raise FileError(f"{file!r} is of another kind than the first file. Choose one kind with a pattern.")
    return table


def typed_parts(files: list[str], options: dict[str, Any]) -> TableInParts:
    specimens: dict[str, list[Specimen]] = {}
    filled: list[str] = []
    for file in files:
        table = _frame_of(file, options)
        if len(table):
            filled.append(file)
            check_same_columns(file, table.columns, filled[0], specimens or table.columns)
            for name, column in table.items():
                specimens.setdefault(name, []).append(Specimen.of(file, column))
    check_some_rows(files, filled)
    types, labels = {name: common_type(name, own) for name, own in specimens.items()}, short_names(files)
    empty = pd.DataFrame({name: pd.Series(dtype=own) for name, own in types.items()})
    return TableInParts(
        with_file_labels(empty, ""), [_TypedFile(file, labels[file], options, types) for file in filled]
    )
