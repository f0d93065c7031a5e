"""Read a folder or a pattern of files as one Dask DataFrame, and connect to a cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from smoothinfer._files import read_parts
from smoothinfer.errors import FileError, OptionError


def _require_dask() -> Any:
    try:
        import dask.dataframe
    except ImportError:
        raise FileError("Several files need Dask. Install it with: pip install 'smoothinfer[dask]'") from None
    return dask.dataframe


def _read_part(part: Callable[[list[str]], pd.DataFrame], names: list[str], columns: Any = None) -> pd.DataFrame:
    """Dask passes the `columns` that a step needs."""
    return part(names if columns is None else list(columns))


def read_partitions(files: list[str], options: dict[str, Any]) -> Any:
    frames, table = _require_dask(), read_parts(files, options)
    import dask

    with dask.config.set({"dataframe.convert-string": False}):  # which would turn dates and mixed columns into text
        return frames.from_map(
            _read_part, table.parts, args=[list(table.empty.columns)], meta=table.empty, enforce_metadata=False
        )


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
