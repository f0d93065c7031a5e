"""Open and unpack a file, within the limits."""

import importlib
import io
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from xopen import xopen

from smoothinfer._checks import listing, suggestion
from smoothinfer._files.formats import START, foreign_format, known_format
from smoothinfer.errors import FileError, OptionError, SmoothinferError

MAX_BYTES = 1_000_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000

_BLOCK = 1 << 20
_MAX_LAYERS = 3
_ABOUT = re.compile(
    r"(?i)(^|/)(\.|__MACOSX/|read_?me|licen[cs]e|codebook)|\.(md|pdf|docx?|html?|json|xml|r|do|sps|sas|sas7bcat|py)$"
)


@dataclass(frozen=True)
class Source:
    """An unpacked file, and what messages call it. A plain file stays on the disk until it is needed."""

    name: str
    held: bytes | Path
    format: str  # "text", "Excel", "R" and so on
    member: str | None = None  # the file that was taken from a zip archive
    path: Path | None = None

    def open(self) -> IO[bytes]:
        return self.held.open("rb") if isinstance(self.held, Path) else io.BytesIO(self.held)

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """Give a path, for a library that takes no stream."""
        if isinstance(self.held, Path):
            yield str(self.held)
            return
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "table")).write_bytes(self.held)
            yield str(path)

    @cached_property
    def content(self) -> bytes:
        return self.held.read_bytes() if isinstance(self.held, Path) else self.held

    def error(self, problem: str) -> FileError:
        return _refusal(self.name, problem)

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise self.error(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Save fewer columns.")
        if rows * columns > MAX_CELLS:
            raise self.error(f"it has more than the limit of {MAX_CELLS:,} cells. Save fewer rows or columns.")

    def most_rows(self, columns: int, row_bytes: int) -> int:
        return min(MAX_CELLS // max(columns, 1), MAX_BYTES // max(row_bytes, 1))

    def check_bytes(self, size: int) -> None:
        _check_bytes(self.name, size)

    def require(self, module: str, extra: str) -> ModuleType:
        """Import the package that an extra provides."""
        try:
            return importlib.import_module(module)
        except ImportError:
            raise self.error(
                f"{self.format} files need the {module.partition('.')[0].replace('_', '-')} package. "
                f'Install it with: pip install "smoothinfer[{extra}]"'
            ) from None

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Report a parser's failure. On a damaged file, the parsers raise exceptions of every class."""
        try:
            yield
        except (SmoothinferError, Warning, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in a parser that is written in Rust is no Exception
            raise self.error(f"it is cut short or damaged, or is no {self.format} file. Save it again.") from error


def _refusal(name: str, problem: str) -> FileError:
    return FileError(f"Cannot read {name}: {problem}")


def _check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise _refusal(
            name,
            f"it is too large. The limit is {MAX_BYTES / 1e9:g} GB, after unpacking. Save only the columns you need.",
        )


def _drain(name: str, stream: Any) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        if not isinstance(block, bytes):
            raise OptionError("A stream must be open in binary mode, as open(path, 'rb') and sys.stdin.buffer are.")
        _check_bytes(name, content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _fetch(name: str, path: Path) -> bytes | Path:
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            _check_bytes(name, size)
            return path if size > _BLOCK else _drain(name, stream)  # a pipe has no size, and is read only once
    except FileNotFoundError:
        if re.match(r"(https?|ftp|s3):", str(path)):
            raise _refusal(name, "addresses are not fetched. Download the file first.") from None
        neighbours = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        raise _refusal(name, f"there is no such file.{suggestion(path.name, neighbours)}") from None


def _start(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read(START)


def _unzipped(source: Source, wanted: str | None) -> Source | None:
    """Take the one table from a zip archive. None means that the archive is a workbook."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        if "[Content_Types].xml" in members:
            if "xl/workbook.bin" in members or not any(name.startswith("xl/") for name in members):
                raise source.error("it is an Office file, but no .xlsx workbook. Save the table as CSV or .xlsx.")
            source.check_bytes(sum(member.file_size for member in members.values()))
            return None
        tables = [name for name in members if name == wanted] or [name for name in members if not _ABOUT.search(name)]
        if not tables:
            raise source.error(f"it is a zip archive with no table in it, only {listing(members) or 'folders'}.")
        if len(tables) > 1:
            if wanted is not None:
                raise OptionError(f"name={wanted!r} is not among {listing(tables, 12)}.{suggestion(wanted, tables)}")
            raise source.error(f"it holds {listing(tables, 12)}. Choose one with name=, such as name={tables[0]!r}.")
        member = members[tables[0]]
        source.check_bytes(member.file_size)
        try:
            return replace(source, held=_drain(source.name, archive.open(member)), member=member.filename)
        except RuntimeError:
            raise source.error("it has a password, or is packed by a rare method. Unpack it first.") from None


def _unpacked(source: Source, member: str | None) -> Source | None:
    """Remove one layer of packing, or return None if there is none."""
    start = _start(source)
    try:
        if re.match(rb"PK(\x03\x04|\x05\x06)", start) and not foreign_format(start):
            return _unzipped(source, member)
        # Given no name, xopen goes by the content. It hands back a stream that is not compressed.
        if xopen(probe := io.BytesIO(start), "rb", threads=0) is probe:
            return None
        with source.open() as stream:
            return replace(source, held=_drain(source.name, xopen(io.BytesIO(stream.read()), "rb", threads=0)))
    except SmoothinferError:
        raise
    except Exception as error:  # each kind of packing has exceptions of its own
        raise source.error("it is cut short or damaged. Save or copy it again.") from error


def open_source(path: Any, member: str | None = None) -> Source:
    """Open a path or a binary stream. `member` chooses among the files of a zip archive."""
    is_path = isinstance(path, str | os.PathLike)
    if not is_path and not hasattr(path, "read"):
        raise OptionError(f"path must be a file's name or an open binary stream, not a {type(path).__name__}.")
    label = os.fsdecode(path) if is_path else str(getattr(path, "name", ""))
    name = repr(label) if is_path else {"<stdin>": "standard input", "": "the stream"}.get(label, repr(label))
    try:
        place = Path(os.path.expanduser(label)) if is_path else None
        source = Source(name, _fetch(name, place) if place else _drain(name, path), "", path=place)
    except SmoothinferError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise _refusal(name, f"{str(getattr(error, 'strerror', None) or error).lower().rstrip('.')}.") from None
    for _ in range(_MAX_LAYERS + 1):
        if (inner := _unpacked(source, member)) is None:
            break
        source = inner
    else:
        raise source.error(f"it is packed more than {_MAX_LAYERS} times over. Unpack it first.")
    if not (start := _start(source)):
        raise source.error("it is empty.")
    if description := foreign_format(start):
        raise source.error(f"it is {description}. Save the table as CSV or .xlsx.")
    return replace(source, format=known_format(start, source.member or label))
