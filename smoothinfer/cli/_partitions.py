"""Read a folder or a pattern of files as one Dask DataFrame, with a partition for each file or Parquet row group."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import smoothinfer as si
from smoothinfer._checks import check_unused, listing
from smoothinfer.errors import FileError, OptionError

_PARQUET, _TEXT = {".parquet", ".parq", ".pq"}, {".csv", ".tsv", ".txt"}


def files_of(data: str) -> list[str] | None:
    """List the files of a folder or a pattern, or give None for the name of one file."""
    path = Path(data).expanduser()
    if os.path.isdir(path):
        found = [file for file in path.rglob("*") if {*map(str.lower, file.suffixes)} & (_PARQUET | _TEXT)]
        files = [str(file) for file in found if not any(part[0] in "._" for part in file.relative_to(path).parts)]
    elif not os.path.exists(path) and glob.escape(data) != data:
        files = glob.glob(str(path), recursive=True)
    else:
        return None
    if not (files := sorted(os.path.abspath(file) for file in files if os.path.isfile(file))):
        raise FileError(f"There is no Parquet or CSV file in {data!r}.")
    return files


def _require_dask() -> Any:
    try:
        import dask.dataframe
    except ImportError:
        raise FileError("Several files need Dask. Install it with: pip install 'smoothinfer[dask]'") from None
    return dask.dataframe


def _one_file(columns: list[str] | None, options: dict[str, Any], file: str) -> pd.DataFrame:
    """A row's label has its file's name, since every file counts from 0."""
    table = si.read_table(file, **options)
    if columns is not None and sorted(table.columns) != sorted(columns):
        raise FileError(f"{file!r} has the columns {listing(table.columns, 9)}, unlike the first file.")
    return table[columns or table.columns].set_axis(f"{Path(file).name}:" + table.index.astype(str))


def read_partitions(files: list[str], options: dict[str, Any]) -> Any:
    frames, is_parquet = _require_dask(), [Path(file).suffix.lower() in _PARQUET for file in files]
    if all(is_parquet):
        check_unused("on Parquet files", **options)
        try:
            return frames.read_parquet(files, dataset={"partition_base_dir": os.path.commonpath(files)})
        except (OSError, ValueError) as error:
            raise FileError(f"The Parquet files cannot be read as one table: {error}") from None
    if any(is_parquet):
        raise FileError("Some of the files are Parquet and some are not. Choose one kind with a pattern, as in *.csv.")
    import dask

    first = _one_file(None, options, files[0]).head(0)
    read = dask.delayed(partial(_one_file, list(first.columns), options))
    with dask.config.set({"dataframe.convert-string": False}):  # which would turn a later file's numbers into text
        return frames.from_delayed(list(map(read, files)), meta=first, verify_meta=False)


@contextmanager
def connected(address: str | None, has_partitions: bool) -> Iterator[None]:
    """Without an address, Dask uses this machine's threads."""
    if address is None:
        yield
        return
    if not has_partitions:
        raise OptionError("--scheduler is for a folder or a pattern of files. Leave it out for one file.")
    _require_dask()
    import distributed

    try:
        client = distributed.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise OptionError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield
