"""Choose a format by a file's extension."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from smoothinfer._checks import listing
from smoothinfer.errors import OptionError

EXTENSIONS = {".txt": "text", ".md": "markdown", ".html": "html", ".json": "json", ".tex": "latex", ".csv": "csv"}


def format_of(path: Any, offered: Collection[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be a file name, not {path!r}.")
    chosen = EXTENSIONS.get(Path(path).suffix.lower())
    if chosen is None or chosen not in offered:
        extensions = [extension for extension, name in EXTENSIONS.items() if name in offered]
        raise OptionError(f"The extension picks the format, so {os.fspath(path)!r} must end in {listing(extensions)}.")
    return chosen
