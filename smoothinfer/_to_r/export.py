"""`to_r`: pick the script for a kind of result, and write its files."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from smoothinfer._checks import check_flag, listing
from smoothinfer._files.writing import write_atomically
from smoothinfer._models.differences.script import difference_script
from smoothinfer._models.smoothers.script import smoother_script
from smoothinfer._results.base import Result
from smoothinfer._to_r.bootstrap import bootstrap_script
from smoothinfer._to_r.least_squares import linear_script
from smoothinfer._to_r.likelihood import gls_script, mixed_script
from smoothinfer._to_r.script import SCRIPT, Script
from smoothinfer.errors import FileError, OptionError

_WRITERS: dict[str, Callable[[Any], Script]] = {
    "linear.results": lambda result: linear_script(result, result._sandwich),
    "gls.results": gls_script,
    "mixed.results": mixed_script,
    "smoothers.results": smoother_script,
    "differences.results": difference_script,
    "resampling.results": bootstrap_script,
}


def to_r(result: Result, folder: str | os.PathLike[str], overwrite: bool) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise OptionError(f"folder must be a path, not {folder!r:.60}.")
    place, overwrite = Path(os.path.expanduser(folder)), check_flag("overwrite", overwrite)
    files = _WRITERS[result._kind](result).files()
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
