"""An R script in the making, with its data and the numbers that it checks, and the writing of its files."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from smoothinfer import __version__
from smoothinfer._checks import check_flag, listing
from smoothinfer._formula import ModelFrame
from smoothinfer._to_r.agreement import Quantity
from smoothinfer._to_r.data import ScriptData, columns_csv
from smoothinfer._to_r.spelling import r_call, r_number, r_string
from smoothinfer._to_r.variables import Variables
from smoothinfer.errors import FileError, OptionError

SCRIPT = "fit.R"

_OPENING = """\
# Written by smoothinfer {version}. This script repeats the fit in R, and compares R's numbers with smoothinfer's,
# which are in expected.csv with their tolerances. It ends in an error if any differ.
# Run it with Rscript or source(), from any folder.

script <- c(unlist(lapply(rev(sys.frames()), function(frame) frame$ofile)),
  gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE), "fit.R")[1]
folder <- if (file.exists(script)) dirname(script) else "."
read <- function(file, ...) read.csv(file.path(folder, file), check.names = FALSE, ...)

expected <- read("expected.csv")
failed <- character()
check <- function(quantity, r) {{
  ours <- expected[expected$quantity == quantity, ]
  r <- as.numeric(r)
  gap <- if (length(r) == nrow(ours)) ifelse(is.na(r) & is.na(ours$value), 0, abs(r - ours$value)) else NA
  agrees <- isTRUE(all(gap <= ours$tolerance))
  cat(sprintf("%-8s%-28s largest difference %.2g\\n", if (agrees) "agrees" else "DIFFERS", quantity, max(gap, 0)))
  if (!agrees) failed <<- c(failed, quantity)
}}
"""
_CLOSING = """
if (length(failed)) stop("R and smoothinfer differ in: ", paste(failed, collapse = ", "), call. = FALSE)
cat("R agrees with smoothinfer.\\n")
"""


class Script:
    """The code finds its data as `d`. No text of the user's may go into a comment."""

    def __init__(self, table: ScriptData) -> None:
        self.table = table
        self._lines: list[str] = []
        self._quantities: list[Quantity] = []
        self._files: dict[str, str] = {}

    def run(self, *lines: str) -> None:
        self._lines += lines

    def check(self, *quantities: Quantity) -> None:
        self._quantities += quantities
        self.run(*(f"check({r_string(quantity.name)}, {quantity.r})" for quantity in quantities))

    def note(self, text: str) -> None:
        """Have the script say what it does not check."""
        self.run(f"writeLines({r_string(f'Note: {text}')})")

    def attach(self, name: str, **columns: Any) -> None:
        """Add a file of numbers, which the code then finds as the data frame `name`."""
        self._files[f"{name}.csv"] = columns_csv({label: _numerals(values) for label, values in columns.items()})
        self.run(f'{name} <- read("{name}.csv")')

    def _expected(self) -> str:
        """The script goes by position, so no label is written. Those of rows could be people's names."""
        columns: dict[str, list[str]] = {"quantity": [], "value": [], "tolerance": []}
        for quantity in self._quantities:
            columns["quantity"] += [quantity.name] * len(quantity.values)
            columns["value"] += _numerals(quantity.values)
            columns["tolerance"] += [f"{allowed:.2g}" for allowed in quantity.allowed.tolist()]
        return columns_csv(columns)

    def files(self) -> dict[str, str]:
        """Return the content of each file, with the script last."""
        code = "\n".join([_OPENING.format(version=__version__), *self.table.code(), "", *self._lines, _CLOSING])
        return {"data.csv": self.table.csv(), **self._files, "expected.csv": self._expected(), SCRIPT: code}


def _numerals(values: Iterable[float]) -> list[str]:
    return [r_number(value) for value in np.asarray(values, dtype=float).tolist()]


def on_arrays(frame: ModelFrame, *, predictors: bool = True) -> Script:
    """Start a script with the active rows as the matrix x and the vectors y and w."""
    frame = frame.take(np.arange(len(frame))[frame.active])
    variables = Variables(frame)
    script = Script(variables.table)
    script.run(f"y <- with(d, as.numeric({variables.response()}))")
    if predictors:
        script.run(f"x <- with(d, {r_call('cbind', *map(variables.variable, frame.variables))})")
    weights = variables.weights()
    script.run(f"w <- with(d, {weights})" if weights else "w <- rep(1, length(y))", "")
    return script


def write_script(make: Callable[[], Script], folder: str | os.PathLike[str], overwrite: bool) -> Path:
    from smoothinfer._files import write_together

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
    write_together({place / name: content for name, content in files.items()})
    return place / SCRIPT
