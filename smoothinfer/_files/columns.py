"""Give each column of cells its type: numbers, logicals or text.

A column of numbers with a stray word keeps both, side by side. A model refuses such a column, so it cannot become
a factor by accident, and the rest of the table stays usable.
"""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import count, listing, warn
from smoothinfer._files.codes import EXACT, are_labels, may_be_codes, whole_numbers
from smoothinfer._files.notation import JOINT, UNGROUPED, Notation, is_amount, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._typing import Array

_LOGICALS = dict.fromkeys(["TRUE", "True", "true", "T"], True) | dict.fromkeys(["FALSE", "False", "false", "F"], False)
_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?")
_MAX_LEVELS = 200
_MAX_ADVISED = 12


@dataclass(frozen=True)
class TypedColumn:
    """A column's values. `strays` marks the rows whose words keep it from being numbers."""

    values: Any
    strays: Array | None = None


@dataclass(frozen=True)
class _Cells:
    """A column's distinct cells that are not missing, and each row's position among them, or -1."""

    levels: list[str]
    codes: Array

    @classmethod
    def of(cls, column: str, missing: Collection[str]) -> "_Cells":
        codes, found = pd.factorize(np.array(column.split(JOINT), dtype=object))
        trimmed = [None if cell in missing else cell for cell in map(str.strip, found)]
        recoded, levels = pd.factorize(np.array(trimmed, dtype=object))
        return cls(list(levels), recoded[codes])

    @property
    def sizes(self) -> Array:
        return np.bincount(self.codes + 1, minlength=1)[1:]

    def spread(self, values: list[Any], dtype: type = object, gap: Any = np.nan) -> Array:
        return np.array([*values, gap], dtype=dtype)[self.codes]


def without_missing_codes(numbers: Array, reading: Reading) -> Array:
    is_code = np.isin(numbers, reading.missing_numbers) if reading.missing_numbers else None
    return np.where(is_code, np.nan, numbers) if is_code is not None and is_code.any() else numbers


def _plain_numbers(column: str, notation: Notation, reading: Reading) -> Array | None:
    """Read a column of ordinary numbers quickly, or return None."""
    if reading.missing_numbers or re.search(rf"[^-+0-9eE{notation.decimal}{JOINT} NA]", column) or may_be_codes(column):
        return None
    cells = column.replace(notation.decimal, ".").split(JOINT)
    with suppress(ValueError, OverflowError):
        return np.fromiter(map(int, cells), np.int64, len(cells))
    with suppress(ValueError):
        numbers = np.fromiter(map(float, map(dict.fromkeys(reading.missing, "nan").get, cells, cells)), float)
        return None if (abs(numbers) >= EXACT).any() else numbers
    return None


def _numbers(name: str, cells: _Cells, numerals: list[str], has_decimals: bool, reading: Reading) -> Any:
    values = without_missing_codes(np.array([float(numeral) for numeral in numerals]), reading)
    numerals = ["nan" if np.isnan(value) else numeral for numeral, value in zip(numerals, values, strict=True)]
    if (abs(values) >= EXACT).any() and (whole := whole_numbers(numerals)):
        ids = pd.array([*whole, None], dtype="Int64")[cells.codes]
        return ids if ids.isna().any() else ids.to_numpy(np.int64)
    if are_labels(name, [numeral for numeral in numerals if numeral != "nan"], reading):
        return cells.spread([np.nan if n == "nan" else level for n, level in zip(numerals, cells.levels, strict=True)])
    numbers = cells.spread(list(values), float)
    is_whole = not has_decimals and np.all((numbers == np.floor(numbers)) & (abs(numbers) < EXACT))
    return numbers.astype(np.int64) if is_whole else numbers


def _amounts(name: str, levels: list[str], notation: Notation, reading: Reading) -> list[str | None]:
    """Respell cells without their sign of per cent or currency, if they all have the same one."""
    amounts = [notation.amount(level) for level in levels]
    units = {amount[1] for amount in amounts if amount and (amount[1] or abs(float(amount[0])) > 0)}
    if len(units) != 1 or "" in units:
        return [amount[0] if amount and not amount[1] else None for amount in amounts]
    if None not in amounts:
        level, numeral = next((cell, pair[0]) for cell, pair in zip(levels, amounts, strict=True) if pair and pair[1])
        warn(
            f"The column {name!r} looks numeric but for the sign {units.pop()!r}, which was dropped: {level!r} was "
            f"read as {float(numeral):.15g}. For a factor, pass {reading.as_text(name)}."
        )
    return [amount[0] if amount else None for amount in amounts]


def _is_mostly_amounts(cells: _Cells) -> bool:
    """Weigh numbers against words. What stands for a missing value is neither."""
    step = len(cells.codes) // 5000 + 1  # a long column of distinct words is judged by a sample of its rows
    codes, sizes = np.unique(cells.codes[cells.codes >= 0][::step], return_counts=True)
    levels = [cells.levels[code] for code in codes]
    is_amounts, is_known = np.array([(is_amount(level), not is_placeholder(level)) for level in levels]).T
    amounts = sizes[is_amounts & is_known].sum()
    return bool(is_amounts.all() or (amounts and 2 * amounts >= sizes[is_known].sum()))


def _check_spellings(name: str, cells: _Cells, reading: Reading) -> None:
    """Point out a rare level that differs from a common one only as a slip of the hand would."""
    levels, sizes = cells.levels, cells.sizes
    common: dict[str, int] = {}
    for i in np.argsort(-sizes, kind="stable"):
        first = common.setdefault(unicodedata.normalize("NFKC", levels[i]).casefold().rstrip("."), i)
        if sizes[first] >= 5 * sizes[i]:
            warn(
                f"The column {name!r} has {levels[first]!r} in {count(int(sizes[first]), 'row')} and {levels[i]!r} in "
                f"{sizes[i]:,}, which count as different levels. Correct them, or pass {reading.as_text(name)} if "
                "they are."
            )
            return


def _may_name_a_place(column: str, cells: _Cells, reading: Reading) -> bool:
    """Say whether NA stands among codes of two capitals, where it may be Namibia or North America."""
    is_coded = len(cells.levels) > 1 and all(re.fullmatch("[A-Z]{2}", level) for level in cells.levels)
    return is_coded and "NA" in column and "NA" not in reading.na


def _words(name: str, column: str, cells: _Cells, notation: Notation, reading: Reading) -> Any:
    levels = cells.levels
    if all(level in _LOGICALS for level in levels) and levels not in (["F"], ["T"]):  # a lone F is more often a sex
        logicals = cells.spread([_LOGICALS[level] for level in levels])
        return pd.array(logicals, dtype="boolean") if (cells.codes < 0).any() else logicals.astype(bool)
    if notation is UNGROUPED and all(map(_TIME.fullmatch, levels)):  # a sheet's own dates
        with suppress(ValueError):
            return cells.spread([np.datetime64(level, "us") for level in levels], gap=None).astype("datetime64[us]")
    if len(levels) <= _MAX_LEVELS:
        _check_spellings(name, cells, reading)
    if _may_name_a_place(column, cells, reading):
        warn(
            f"'NA' in the column {name!r} was read as missing. If it is a code like {levels[0]!r}, pass "
            f"{reading.as_text(name)}. If it is missing, pass {reading.as_missing(['NA'])}."
        )
    return cells.spread(levels)


def type_column(name: str, column: str, notation: Notation, reading: Reading) -> TypedColumn:
    if name not in reading.text and (numbers := _plain_numbers(column, notation, reading)) is not None:
        return TypedColumn(numbers)
    cells = _Cells.of(column, reading.missing)
    if name in reading.text:
        cells = _Cells.of(column, reading.missing - {"NA"}) if _may_name_a_place(column, cells, reading) else cells
        return TypedColumn(cells.spread(cells.levels))
    if cells.levels and not _is_mostly_amounts(cells):
        return TypedColumn(_words(name, column, cells, notation, reading))
    numerals = [notation.respell(level) for level in cells.levels]
    numerals = _amounts(name, cells.levels, notation, reading) if None in numerals else numerals
    if None not in numerals:
        return TypedColumn(_numbers(name, cells, list(filter(None, numerals)), notation.decimal in column, reading))
    pairs = zip(cells.levels, numerals, strict=True)
    mixed = [float(numeral) if numeral and not abs(float(numeral)) >= EXACT else level for level, numeral in pairs]
    return TypedColumn(cells.spread(mixed), cells.spread([numeral is None for numeral in numerals], bool, False))


def warn_of_strays(name: str, cells: Array, lines: Array, reading: Reading) -> None:
    """Name the cells that are no numbers. Only words can mean missing: an amount would be thrown away."""
    strays = list(dict.fromkeys(cells))
    words = [cell for cell in strays if not is_amount(cell)]
    words = words if len(words) <= _MAX_ADVISED else list(filter(is_placeholder, words))[:_MAX_ADVISED]
    remedy = f"Correct the file, pass {reading.as_missing(words)} for what means missing"
    warn(
        f"The column {name!r} looks numeric, but has {listing(strays, 3)} on line{'s' * (len(lines) > 1)} "
        f"{listing(lines, 3)}, so it was not read as numbers. "
        f"{remedy if words else 'Write all its numbers in the same plain way'}, or pass {reading.as_text(name)} for a "
        "factor."
    )
