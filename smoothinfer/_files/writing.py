"""Write a file so that a failure leaves the old one whole."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path

from smoothinfer.errors import FileError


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
