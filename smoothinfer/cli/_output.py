"""Choose the report's format, and refuse a bad --output before any slow work."""

import os
import re
from pathlib import Path

from smoothinfer._files import EXTENSIONS, writable_target
from smoothinfer._report import plot_folder
from smoothinfer.errors import FileError

# In every format, a report ends with a record of the versions that made it.
_VERSIONS = re.compile(rb"smoothinfer\W+\d\S*\W+Python\W+\d")
_ENDING = 4096  # bytes


def output_format(output: str, given: str | None) -> str:
    chosen = EXTENSIONS.get(Path(output).suffix.lower())
    return given or (chosen if chosen in ("json", "markdown", "html") else "text")


def _is_report_or_empty(output: str, target: Path) -> bool:
    try:
        with target.open("rb") as stream:
            stream.seek(max(target.stat().st_size - _ENDING, 0))
            ending = stream.read()
    except OSError as error:
        raise FileError(f"Cannot see what {output!r} holds: {error.strerror}. Choose another name.") from None
    return not ending or bool(_VERSIONS.search(ending))


def check_output(output: str, chosen: str, data: str, files: list[str] | None) -> None:
    """`files` are those that DATA stands for, if it is a folder or a pattern."""
    if not os.path.isdir(folder := Path(output).expanduser().parent):
        raise FileError(f"Cannot write {output!r}: there is no folder {os.fspath(folder)!r}.")
    target = writable_target(output)
    sources = [] if data == "-" else [path for path in files or [os.path.expanduser(data)] if os.path.exists(path)]
    plots = plot_folder(output).glob("*.png") if chosen == "markdown" else ()
    for path in filter(os.path.exists, [target, *plots]):
        if any(map(path.samefile, sources)):
            what = "one of the data files" if files else "the data file"
            raise FileError(f"--output {output!r} would replace {what}. Choose another name.")
    is_piped = data == "-" or not all(map(os.path.isfile, sources))  # a pipe does not tell which file feeds it
    if is_piped and target.exists() and not _is_report_or_empty(output, target):
        raise FileError(
            f"--output {output!r} exists and is not a report, so the piped data may come from it. Choose another "
            "name, or remove that file."
        )
