"""Fetch a file's bytes within the limits, and tell its format from its content."""

import bz2
import gzip
import importlib
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from smoothinfer._checks import suggestion
from smoothinfer.errors import FileError, OptionError, SmoothinferError

MAX_BYTES = 1_000_000_000
MAX_CELLS = 100_000_000
MAX_COLUMNS = 20_000

_BLOCK = 1 << 24
_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
_SIGNATURES = {
    "Excel": rb"PK\x03\x04",
    "Parquet": rb"PAR1[\0-\x1f]",
    "R": rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}
_EXTENSIONS = {".xlsx": "Excel", ".xlsm": "Excel", ".parquet": "Parquet", ".rds": "R", ".rda": "R", ".rdata": "R"}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file",
    rb"%PDF-": "a PDF document",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"(?i)\s*<(!doctype|html|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


@dataclass(frozen=True)
class Source:
    """The unpacked content of a file, and what messages call it."""

    name: str
    content: bytes
    format: str  # "text", or a key of _SIGNATURES

    def error(self, problem: str) -> FileError:
        return _refusal(self.name, problem)

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise self.error(f"it has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Save fewer columns.")
        if rows * columns > MAX_CELLS:
            raise self.error(f"it has more than the limit of {MAX_CELLS:,} cells. Save fewer rows or columns.")

    def check_bytes(self, size: int) -> None:
        _check_bytes(self.name, size)

    def require(self, module: str, extra: str) -> ModuleType:
        """Import the package that an extra provides."""
        try:
            return importlib.import_module(module)
        except ImportError:
            raise self.error(
                f"{self.format} files need the {module.partition('.')[0]} package. "
                f'Install it with: pip install "smoothinfer[{extra}]"'
            ) from None

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Report a parser's failure. On a damaged file, the parsers raise exceptions of every class."""
        try:
            yield
        except (SmoothinferError, Warning):
            raise
        except Exception as error:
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


def _read_path(name: str, path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            _check_bytes(name, os.fstat(stream.fileno()).st_size)
            return _drain(name, stream)
    except FileNotFoundError:
        if re.match(r"(https?|ftp|s3):", str(path)):
            raise _refusal(name, "addresses are not fetched. Download the file first.") from None
        neighbours = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        raise _refusal(name, f"there is no such file.{suggestion(path.name, neighbours)}") from None


def _unpacked(name: str, content: bytes) -> bytes:
    for signature, unpack in _UNPACKERS.items():
        if re.match(signature, content):
            try:
                return _drain(name, unpack(io.BytesIO(content)))
            except (EOFError, OSError, zlib.error, lzma.LZMAError):
                raise _refusal(name, "it is cut short or damaged. Save or copy it again.") from None
    return content


def open_source(path: Any) -> Source:
    """Read a path or a binary stream."""
    is_path = isinstance(path, str | os.PathLike)
    if not is_path and not hasattr(path, "read"):
        raise OptionError(f"path must be a file's name or an open binary stream, not a {type(path).__name__}.")
    label = os.fsdecode(path) if is_path else str(getattr(path, "name", ""))
    name = repr(label) if is_path else {"<stdin>": "standard input", "": "the stream"}.get(label, repr(label))
    try:
        content = _read_path(name, Path(os.path.expanduser(label))) if is_path else _drain(name, path)
    except SmoothinferError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise _refusal(name, f"{str(getattr(error, 'strerror', None) or error).lower().rstrip('.')}.") from None
    content = _unpacked(name, content)
    if not content:
        raise _refusal(name, "it is empty.")
    for signature, description in _FOREIGN.items():
        if re.match(signature, content):
            raise _refusal(name, f"it is {description}. Save the table as CSV or .xlsx.")
    found = [kind for kind, signature in _SIGNATURES.items() if re.match(signature, content)]
    return Source(name, content, found[0] if found else _EXTENSIONS.get(Path(label).suffix.lower(), "text"))
