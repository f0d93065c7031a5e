"""How a table writes its numbers, stars and labels."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from smoothinfer._checks import check_integer, check_number, listing, suggestion
from smoothinfer._display.documents import cell
from smoothinfer._numbers import format_p_value
from smoothinfer.errors import OptionError


def _marks(stars: Any) -> dict[str, float]:
    """Give each mark's level, from the largest to the smallest."""
    if isinstance(stars, bool | np.bool_):
        stars = (0.05, 0.01, 0.001) if stars else ()
    if isinstance(stars, Mapping):
        marks = {str(mark): check_number("A level in stars", level, 0, 1) for mark, level in stars.items()}
    elif isinstance(stars, list | tuple | np.ndarray):
        levels = sorted((check_number("A level in stars", level, 0, 1) for level in stars), reverse=True)
        marks = {"*" * size: level for size, level in enumerate(levels, 1)}
    else:
        raise OptionError(f"stars must be True or False, levels such as [0.1, 0.05, 0.01], or a dict, not {stars!r}.")
    if len(set(marks.values())) < len(marks):
        raise OptionError("The levels in stars must differ.")
    return dict(sorted(marks.items(), key=lambda pair: -pair[1]))


@dataclass(frozen=True)
class TableStyle:
    marks: dict[str, float]
    digits: int
    decimals: int | None

    @classmethod
    def read(cls, stars: Any, digits: Any, decimals: Any) -> Self:
        fixed = None if decimals is None else check_integer("decimals", decimals, 0, 15)
        return cls(_marks(stars), check_integer("digits", digits, 1, 15), fixed)

    def number(self, value: Any) -> str:
        if isinstance(value, Integral) or self.decimals is None or not math.isfinite(value):
            return cell(value, self.digits)
        return f"{value:z.{self.decimals}f}"

    def p_value(self, value: float) -> str:
        """With fixed decimals, a p-value has at least three, so that the usual levels can be told apart."""
        if self.decimals is None or math.isnan(value):
            return format_p_value(value, 3)
        places = max(self.decimals, 3)
        return f"<{10**-places:.{places}f}" if value < 10**-places else f"{value:.{places}f}"

    def own(self, value: Any) -> str:
        """Write a cell that the user gave."""
        if isinstance(value, bool | np.bool_):
            return "Yes" if value else "No"
        if isinstance(value, float | np.floating):
            return "" if math.isnan(value) else self.number(float(value))
        return cell(value)

    def stars(self, p_value: float) -> str:
        return next((mark for mark, level in reversed(self.marks.items()) if p_value <= level), "")

    @property
    def legend(self) -> str:
        *first, last = [f"{level:g} ({mark})" for mark, level in self.marks.items()] or [""]
        return last and f"Stars mark p-values up to {' and '.join(filter(None, [', '.join(first), last]))}."


def labelled_choice(argument: str, given: Any, known: Collection[str]) -> dict[str, str | None]:
    """Read a name, a list of names, or a dict of labels by name. A name without a label of its own gets None."""
    names = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    for name in names:
        if not isinstance(name, str) or name not in known:
            advice = suggestion(str(name), known) or f" Choose from {listing(known, 20)}."
            raise OptionError(f"{argument} names {name!r}, which is not offered here.{advice}")
    return {name: str(given[name]) if isinstance(given, Mapping) else None for name in names}


def read_labels(labels: Any, known: Collection[str]) -> dict[str, str]:
    if not isinstance(labels, Mapping | None):
        raise OptionError(f"labels must be a dict such as {{'lwt': 'Weight'}}, not {labels!r}.")
    return {name: str(label) for name, label in labelled_choice("labels", labels or {}, known).items()}


def own_rows(rows: Any, heads: list[str]) -> dict[str, list[Any]]:
    """Read ``rows=``: by label, a value for each column in a list, or for some of them in a dict."""
    if not isinstance(rows, Mapping | None):
        raise OptionError(f"rows must be a dict such as {{'Controls': ['No', 'Yes']}}, not {rows!r}.")
    found = {}
    for label, values in (rows or {}).items():
        if isinstance(values, Mapping):
            by_head = {str(head): value for head, value in values.items()}
            labelled_choice(f"The row {label!r}", list(by_head), heads)
            values = [by_head.get(head) for head in heads]
        values = [values] if np.isscalar(values) or not np.iterable(values) else list(values)
        if len(values) != len(heads):
            raise OptionError(
                f"The row {label!r} needs a value for each of {listing(heads, 12)}, but has {len(values)}."
            )
        found[str(label)] = values
    return found
