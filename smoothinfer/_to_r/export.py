"""Write a script and its files to a folder."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from smoothinfer._checks import check_flag, listing
from smoothinfer._to_r.script import SCRIPT, Script
from smoothinfer.errors import FileError, OptionError


def write_script(make: Callable[[], Script], folder: str | os.PathLike[str], overwrite: bool) -> Path:
    from smoothinfer._files import write_atomically

    if not isinstance(folder, str | os.PathLike):
        raise OptionError(f"folder must be a path, not {folder!r:.60}.")
    place, overwrite = Path(os.path.expanduser(folder)), check_flag("overwrite", overwrite)
    files = make().files()
    if not overwrite and (present := [name for name in files if os.path.lexists(place / name)]):
        raise FileError(
            f"{os.fspath(folder)!r} already has {listing(present)}. Pass overwrite=True, or another folder."
        )
    try:
        place.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot make the folder {os.fspath(folder)!r}: {getattr(error, 'strerror', error)}.") from None
    for name, content in files.items():
        write_atomically(place / name, content)
    return place / SCRIPT
