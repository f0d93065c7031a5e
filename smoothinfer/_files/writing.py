"""Choose a file's format by its extension, and write it so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from smoothinfer._checks import listing
from smoothinfer.errors import FileError, OptionError

EXTENSIONS = {
    ".txt": "text",
    ".md": "markdown",
    ".html": "html",
    ".json": "json",
    ".tex": "latex",
    ".csv": "csv",
    ".docx": "word",
}


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Write beside the target, and then rename. Text is written as UTF-8."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    payload = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise FileError(f"Cannot write {os.fspath(path)!r}: it is not a regular file. Give a file name.")
        try:
            with draft.open("xb") as stream:
                stream.write(payload)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}.") from None
    return Path(path)


def format_of(path: Any, offered: Collection[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be a file name, not {path!r}.")
    chosen = EXTENSIONS.get(Path(path).suffix.lower())
    if chosen is None or chosen not in offered:
        extensions = [extension for extension, name in EXTENSIONS.items() if name in offered]
        raise OptionError(f"The extension picks the format, so {os.fspath(path)!r} must end in {listing(extensions)}.")
    return chosen
