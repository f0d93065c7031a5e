"""A document as plain values, which each format then writes in its own way.

Every string is literal text. Nothing holds markup, so a writer escapes all that it is given, and a column's
name cannot become a tag, a link or a command.
"""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from smoothinfer._numbers import format_number, format_p_value

Status = Literal["found", "not_detected", "not_checked", "question"]
STATUS_LABELS: dict[Status, str] = {
    "question": "Question",
    "found": "Found",
    "not_detected": "Not detected",
    "not_checked": "Not checked",
}


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Verbatim:
    """Lines whose spacing matters."""

    text: str


@dataclass(frozen=True)
class Code:
    """A call to copy, after the sentence that leads up to it."""

    lead: str
    text: str
    is_shell: bool = False


@dataclass(frozen=True)
class Finding:
    """The outcome of one check, or a question. `advice` leads up to `call`, which is Python."""

    check: str
    status: Status
    headline: str
    evidence: str
    advice: str = ""
    call: str = ""
    command: str = ""  # the call for a shell, which is then shown in its place
    effect: str = ""  # what the call changes
    explained_by: str = ""  # the check that found the cause of this
    is_slight: bool = False  # significant, but too small to matter
    p_value: float | None = None  # allows for the tests within the check, and not for the other checks
    plot: "Plot | None" = None

    @property
    def label(self) -> str:
        return "Symptom" if self.explained_by else "Slight" if self.is_slight else STATUS_LABELS[self.status]

    @property
    def line(self) -> str:
        """All that is shown at first of a check that found nothing, and otherwise empty."""
        if self.status == "not_checked":
            return f"{self.headline} {self.evidence}"
        return self.headline if self.status == "not_detected" else ""

    @property
    def text(self) -> str:
        """A symptom stands beneath its cause, so it does not repeat the call."""
        return f"{self.evidence} {self.advice.rstrip(':.') + '.' if self.explained_by else self.advice}".rstrip()

    @property
    def code(self) -> str:
        return "" if self.explained_by else self.command or self.call


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `labels` columns are words, and the others are numbers."""

    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1
    rule: int | None = None  # the row that has a line above it


@dataclass(frozen=True)
class Facts:
    """Named values, one to a line."""

    items: Mapping[str, str]


@dataclass(frozen=True)
class Plot:
    """Panels that are drawn only for a format that shows them. `draw` gives a PNG file for each."""

    name: str
    title: str
    reading: str
    call: str
    draw: Callable[[], list[bytes]]


Block = Paragraph | Verbatim | Code | Finding | Table | Facts | Plot


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    sections: Sequence[Section]
    plot_command: str = ""  # draws the plots for a reader at a shell, who is then shown no Python


def cell(value: Any, digits: int = 4) -> str:
    """Write a value for a table. Each number has its own notation, as a column may mix units."""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isfinite(value) and 1e-4 <= abs(value) < 1e9:
        exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
        return f"{value:.{max(digits - 1 - exponent, 0)}f}"
    return format_number(value, digits)


def frame_table(title: str, frame: pd.DataFrame, heads: Mapping[str, str] | None = None, note: str = "") -> Table:
    """Show the columns that `heads` names, or all. A column's name tells p-values and degrees of freedom."""
    heads = heads or {name: name for name in frame.columns}
    columns = [[_named_cell(name, value) for value in frame[name].tolist()] for name in heads]
    is_number = [pd.api.types.is_numeric_dtype(frame[name]) for name in heads]
    labels = is_number.index(True) if any(is_number) else 1
    return Table(title, list(heads.values()), list(zip(*columns, strict=True)), note, labels)


def _named_cell(name: str, value: Any) -> str:
    words = name.split("_")
    if isinstance(value, float) and "p" in words:
        return format_p_value(value, 3)
    if isinstance(value, float) and "df" in words:
        return "" if math.isnan(value) else format_number(round(value, 2), 9)
    return cell(value)
