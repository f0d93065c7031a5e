"""Give each column of cells its type: numbers, logicals or text.

A column of numbers with a stray word keeps both, side by side. A model refuses such a column, so it cannot become
a factor by accident, and the rest of the table stays usable.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, listing, suggestion, warn
from smoothinfer._files.layout import Grid
from smoothinfer._files.notation import JOINT, UNGROUPED, Notation, is_amount, is_number
from smoothinfer._files.source import Source
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_LOGICALS = dict.fromkeys(["TRUE", "True", "true", "T"], True) | dict.fromkeys(["FALSE", "False", "false", "F"], False)
_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?")
_MAX_LEVELS = 200


def _plain_numbers(column: str, notation: Notation, missing: Collection[str]) -> Array | None:
    """Read a column of ordinary numbers quickly, or return None."""
    if any(map(is_number, missing)) or re.search(rf"[^-+0-9eE{notation.decimal}{JOINT} NA]", column):
        return None
    cells = column.replace(notation.decimal, ".").split(JOINT)
    with suppress(ValueError, OverflowError):
        return np.fromiter(map(int, cells), np.int64, len(cells))
    with suppress(ValueError):
        return np.fromiter(map(float, map(dict.fromkeys(missing, "nan").get, cells, cells)), float, len(cells))
    return None


def _check_spellings(name: str, levels: list[str], sizes: Array) -> None:
    """Point out a rare level that differs from a common one only as a slip of the hand would."""
    common: dict[str, int] = {}
    for i in np.argsort(-sizes, kind="stable"):
        first = common.setdefault(unicodedata.normalize("NFKC", levels[i]).casefold().rstrip("."), i)
        if sizes[first] >= 5 * sizes[i]:
            warn(
                f"The column {name!r} has {levels[first]!r} in {count(int(sizes[first]), 'row')} and {levels[i]!r} in "
                f"{sizes[i]:,}, which count as different levels. Correct them, or pass text=[{name!r}] if they are."
            )
            return


@dataclass(frozen=True)
class Converter:
    """How the cells of one file are read."""

    notation: Notation
    missing: Collection[str]
    lines: Array

    def convert(self, name: str, column: str, *, is_text: bool) -> Any:
        if not is_text and (numbers := _plain_numbers(column, self.notation, self.missing)) is not None:
            return numbers
        cells = [cell.strip() for cell in column.split(JOINT)]
        codes, found = pd.factorize(np.array([None if c in self.missing else c for c in cells], dtype=object))
        levels = list(found)

        def spread(values: list[Any], dtype: type = object) -> Array:
            return np.array([*values, np.nan], dtype=dtype)[codes]

        if is_text:
            return spread(levels)
        values = [self.notation.read(level) for level in levels]
        if None not in values:
            numbers = spread(values, float)
            is_whole = self.notation.decimal not in column and np.all(
                (numbers == numbers.round()) & (abs(numbers) < 2**53)
            )
            return numbers.astype(np.int64) if is_whole else numbers
        if all(level in _LOGICALS for level in levels):
            logicals = spread([_LOGICALS[level] for level in levels])
            return pd.array(logicals, dtype="boolean") if (codes < 0).any() else logicals.astype(bool)
        if self.notation is UNGROUPED and all(map(_TIME.fullmatch, levels)):  # a sheet's own dates
            return pd.to_datetime(spread(levels), format="ISO8601")
        sizes = np.bincount(codes + 1)[1:]
        if sizes[[is_amount(level) for level in levels]].sum() >= sizes.sum() / 2:
            self._warn_of_strays(name, levels, codes, [i for i, value in enumerate(values) if value is None])
            return spread([level if value is None else value for level, value in zip(levels, values, strict=True)])
        if len(levels) <= _MAX_LEVELS:
            _check_spellings(name, levels, sizes)
        return spread(levels)

    def _warn_of_strays(self, name: str, levels: list[str], codes: Array, strays: list[int]) -> None:
        lines = self.lines[np.isin(codes, strays)]
        words = [levels[i] for i in strays]
        warn(
            f"The column {name!r} looks numeric, but has {listing(words, 3)} on "
            f"line{'s' * (len(lines) > 1)} {listing(lines, 3)}, so it was not read as numbers. Correct the file, "
            f"pass na={words[:3]!r} for what means missing, or pass text=[{name!r}] for a factor."
        )


def _row_names(source: Source, grid: Grid, is_promised: bool) -> pd.Index | None:
    """Return the first column as labels, if they are promised or it has no name, and its cells all differ."""
    if (grid.names[0] and not is_promised) or len(grid.names) == 1:
        return None
    labels = [cell.strip() for cell in grid.columns[0].split(JOINT)]
    is_measured = not is_promised and all(is_number(label) and not label.isdigit() for label in labels)
    if all(labels) and len(set(labels)) == len(labels) and not is_measured:
        is_whole = re.fullmatch(rf"(?:(?:0|[1-9][0-9]{{0,17}}){JOINT})++", JOINT.join(labels) + JOINT)
        return pd.Index(np.array(labels, dtype=np.int64) if is_whole else labels)
    if is_promised:
        raise source.error("its first column cannot be row names, because its cells repeat or are empty.")
    if grid.lacks_corner:
        raise source.error(
            "its header is one name short, but the first column repeats or holds decimals, unlike row names. "
            "Add the missing name, or settle it with row_names=True or row_names=False."
        )
    return None


def distinct_names(source: Source, names: list[str]) -> list[str]:
    """Name the columns that have no name, and number repeated names as R does."""
    named = [name or f"V{j + 1}" for j, name in enumerate(names)]
    taken, seen, changed = set(named), Counter[str](), []
    for j, name in enumerate(list(named)):
        seen[name] += 1
        if seen[name] > 1:
            while (new := f"{name}.{seen[name] - 1}") in taken:
                seen[name] += 1
            named[j] = new
            taken.add(new)
            changed.append(new)
    if changed:
        warn(f"{source.name} repeats names of columns. The later ones are now called {listing(changed)}.")
    return named


def build_frame(
    source: Source,
    grid: Grid,
    notation: Notation,
    missing: Collection[str],
    text: Collection[str],
    row_names: bool | None,
) -> pd.DataFrame:
    index = None if row_names is False else _row_names(source, grid, bool(row_names))
    first = 0 if index is None else 1
    names = distinct_names(source, grid.names[first:])
    for name in text:
        if name not in names:
            raise OptionError(f"text names {name!r}, which is not a column.{suggestion(name, names)}")
    converter = Converter(notation, missing, grid.lines)
    pairs = zip(names, grid.columns[first:], strict=True)
    return pd.DataFrame({name: converter.convert(name, cells, is_text=name in text) for name, cells in pairs}, index)
