"""Find the files of a folder or a pattern, and read them as the parts of one table."""

import glob
import os
import warnings
from pathlib import Path
from typing import Any

from smoothinfer._checks import listing, warn
from smoothinfer._files.cell_parts import cell_parts
from smoothinfer._files.parquet_parts import parquet_parts
from smoothinfer._files.parts import TableInParts
from smoothinfer._files.source import open_source
from smoothinfer._files.typed_parts import typed_parts
from smoothinfer.errors import FileError, SmoothinferWarning

_PARQUET = {".parquet", ".parq", ".pq"}
_TEXT = {".csv", ".tsv", ".txt"}
_PACKED = {".gz", ".bz2", ".xz", ".zst", ".zip"}


def _is_table(file: Path) -> bool:
    if file.suffix.lower() in _PACKED:
        return Path(file.stem).suffix.lower() in _TEXT
    return file.suffix.lower() in _PARQUET | _TEXT


def _tables_in(folder: Path) -> list[Path]:
    """List the tables, and name what else is there. Hidden files and markers such as _SUCCESS need no mention."""
    tables, others = [], []
    for file in sorted(file for file in folder.rglob("*") if not file.is_dir()):
        initials = {part[0] for part in file.relative_to(folder).parts}
        if _is_table(file) and not initials & {".", "_"}:
            tables.append(file)
        elif "." not in initials and ("_" not in initials or _is_table(file)):
            others.append(str(file.relative_to(folder)))
    if tables and others:
        warn(
            f"In {str(folder)!r}, {listing(others, 12)} {'was' if len(others) == 1 else 'were'} not read. A folder's "
            "tables are its Parquet, CSV, TSV and TXT files whose names do not start with '_'. Choose others with a "
            "pattern."
        )
    return tables


def files_of(data: str) -> list[str] | None:
    """List the files of a folder or a pattern, or give None for the name of one file."""
    path = os.path.expanduser(data)
    if os.path.isdir(path):
        files = list(map(str, _tables_in(Path(path))))
    elif not os.path.exists(path) and glob.escape(data) != data:
        files = [file for file in glob.glob(path, recursive=True) if not os.path.isdir(file)]
    else:
        return None
    if not files:
        raise FileError(f"There is no Parquet or CSV file in {data!r}.")
    if lost := [file for file in files if not os.path.isfile(file)]:
        raise FileError(f"{lost[0]!r} is no ordinary file, or is a link that leads nowhere.")
    return sorted(map(os.path.abspath, files))


def _checked_parts(files: list[str], options: dict[str, Any]) -> TableInParts:
    is_parquet = [Path(file).suffix.lower() in _PARQUET for file in files]
    if all(is_parquet):
        return parquet_parts(files, options)
    if any(is_parquet):
        one, other = files[is_parquet.index(True)], files[is_parquet.index(False)]
        raise FileError(f"{one!r} is Parquet, and {other!r} is not. Choose one kind with a pattern, as in *.csv.")
    first = next(filter(os.path.getsize, files), files[0])
    has_cells = open_source(first, options.get("name")).format in ("text", "Excel")
    return cell_parts(files, options) if has_cells else typed_parts(files, options)


def read_parts(files: list[str], options: dict[str, Any]) -> TableInParts:
    """Check the files, and settle the types of their columns. A warning that several of them share is given once."""
    with warnings.catch_warnings(record=True, action="always", category=SmoothinferWarning) as caught:
        table = _checked_parts(files, options)
    for category, message in dict.fromkeys((warning.category, str(warning.message)) for warning in caught):
        warnings.warn(message, category, stacklevel=2)
    return table
