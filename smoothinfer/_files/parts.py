"""What several files become once they have been checked: parts of one table, which are read when they are needed."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer.errors import FileError

Part = Callable[[list[str]], pd.DataFrame]  # reads these columns of some of the rows


@dataclass(frozen=True)
class TableInParts:
    empty: pd.DataFrame  # the columns and their types, with no rows
    parts: Sequence[Part]


def short_names(files: list[str]) -> dict[str, str]:
    """Name each file by its path from the folder that holds them all."""
    folder = os.path.commonpath([os.path.dirname(file) for file in files])
    return {file: os.path.relpath(file, folder) for file in files}


def with_file_labels(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Put the file's name in each row's label, since every file counts from 0."""
    return table.set_axis(f"{name}:" + table.index.astype(str))


def check_same_columns(file: str, names: Collection[str], first: str, expected: Collection[str]) -> None:
    lacking, extra = [name for name in expected if name not in names], [name for name in names if name not in expected]
    if lacking or extra:
        faults = [f"{verb} {listing(own)}" for verb, own in (("lacks", lacking), ("adds", extra)) if own]
        raise FileError(
            f"{file!r} has the columns {listing(names, 9)}, unlike {first!r}: it {' and '.join(faults)}. Correct it, "
            "or choose the others with a pattern."
        )


def check_some_rows(files: list[str], filled: Collection[str]) -> None:
    """Name the files that have no rows."""
    if not filled:
        raise FileError(f"There are no rows of data in {listing(files)}.")
    if empty := [file for file in files if file not in filled]:
        warn(f"There are no rows of data in {listing(empty)}, so only the other files were read.")
