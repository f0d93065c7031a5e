"""Choose a file's format by its extension, and write files so that a failure leaves the old ones whole."""

import os
import secrets
import shutil
import stat
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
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
_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH

FilePath = str | os.PathLike[str]


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}.") from None


def writable_target(path: FilePath) -> Path:
    """Follow any links, and refuse what must not be replaced. A rename would ask only the folder's permission."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    with _writing(path):
        if not target.exists():
            return target
        if not target.is_file():
            raise FileError(f"Cannot write {os.fspath(path)!r}: it is not a regular file. Give a file name.")
        if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_BITS):  # root has access to any file
            raise FileError(f"Cannot write {os.fspath(path)!r}: it is read-only. Choose another name.")
    return target


def _write_draft(draft: Path, target: Path, content: str | bytes) -> None:
    with draft.open("xb") as stream:
        if target.exists():
            shutil.copymode(target, draft)
        stream.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())


def write_together(files: Mapping[Any, str | bytes]) -> None:
    """Write each file beside its target, and rename them in order once all are whole. Text is written as UTF-8."""
    targets = {path: writable_target(path) for path in files}
    drafts = {path: target.parent / f".{secrets.token_hex(8)}.part" for path, target in targets.items()}
    try:
        for path, content in files.items():
            with _writing(path):
                _write_draft(drafts[path], targets[path], content)
        for path in files:
            with _writing(path):
                drafts[path].replace(targets[path])
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()


def write_atomically(path: FilePath, content: str | bytes) -> Path:
    write_together({path: content})
    return Path(path)


def format_of(path: Any, offered: Collection[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be a file name, not {path!r}.")
    chosen = EXTENSIONS.get(Path(path).suffix.lower())
    if chosen is None or chosen not in offered:
        extensions = [extension for extension, name in EXTENSIONS.items() if name in offered]
        raise OptionError(f"The extension picks the format, so {os.fspath(path)!r} must end in {listing(extensions)}.")
    return chosen
