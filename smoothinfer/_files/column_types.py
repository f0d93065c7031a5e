"""Choose a column's type from a tally of its cells, which may come from one file or from many.

A column of numbers with a stray word keeps both, side by side. A model refuses such a column, so it cannot become
a factor by accident, and the rest of the table stays usable.
"""

import unicodedata
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._checks import count, warn
from smoothinfer._files.codes import EXACT, are_labels, are_long_ids
from smoothinfer._files.notation import UNGROUPED, Notation, is_amount, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._typing import Array

LOGICALS = dict.fromkeys(["TRUE", "True", "true", "T"], True) | dict.fromkeys(["FALSE", "False", "false", "F"], False)
SAMPLE = 1000  # so many rows tell numbers from words

_TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?"
_DURATION = r"-?\d+ days \+?\d\d:\d\d:\d\d(\.\d+)?"
_PLACE = "[A-Z]{2}"
_NO_AMOUNT = r"^[a-hj-mo-zA-HJ-MO-Z]|\d-\d"  # which spares most words and dates a closer look
_MAX_LEVELS = 200


@dataclass(frozen=True)
class Tally:
    """A column's distinct cells that are not missing, trimmed, and how many rows have each."""

    levels: pa.Array
    sizes: Array
    missing: frozenset[str]  # the cells that were taken for missing
    is_abridged: bool = False  # whether some levels stand for others of their shape

    def all_match(self, pattern: str) -> bool:
        """Try a few levels before the rest, as most columns fail at once."""
        parts = (self.levels[:10], self.levels)
        return all(pc.all(pc.match_substring_regex(part, f"^(?:{pattern})$")).as_py() for part in parts)


@dataclass(frozen=True)
class ColumnType:
    """What a column becomes. Ids are integers too long for a float, and codes are numerals that stay text."""

    kind: Literal["integers", "floats", "ids", "codes", "mixed", "logicals", "times", "durations", "text"]
    has_gaps: bool = False
    unit: str = ""  # the sign of per cent or currency that is dropped
    keeps_na: bool = False  # whether NA is a level


def numerals_of(levels: list[str], notation: Notation, unit: str) -> list[Any]:
    """Write cells as Python reads numbers, with None for those that hold none. Only a zero may lack the unit."""
    if not unit:
        return [notation.respell(level) for level in levels]
    amounts = [notation.amount(level) for level in levels]
    return [amount[0] if amount and _unit_of(amount) in (unit, None) else None for amount in amounts]


def without_missing_codes(numbers: Array, reading: Reading) -> Array:
    is_code = np.isin(numbers, reading.missing_numbers) if reading.missing_numbers else None
    return np.where(is_code, np.nan, numbers) if is_code is not None and is_code.any() else numbers


def values_of(numerals: list[str], reading: Reading) -> tuple[Array, list[str]]:
    """Return the numbers, and the numerals with "nan" for each that means missing."""
    values = without_missing_codes(np.array([float(numeral) for numeral in numerals]), reading)
    return values, ["nan" if np.isnan(value) else numeral for numeral, value in zip(numerals, values, strict=True)]


def _unit_of(amount: tuple[str, str]) -> str | None:
    numeral, unit = amount
    return unit if unit or abs(float(numeral)) > 0 else None


def _common_unit(name: str, levels: list[str], notation: Notation, reading: Reading) -> str:
    """Return the sign of per cent or currency, if all the amounts have the same one."""
    amounts = [notation.amount(level) for level in levels]
    units = {_unit_of(amount) for amount in amounts if amount} - {None}
    unit = (units.pop() or "") if len(units) == 1 else ""
    if unit and None not in amounts:
        level, numeral = next((cell, pair[0]) for cell, pair in zip(levels, amounts, strict=True) if pair and pair[1])
        warn(
            f"The column {name!r} looks numeric but for the sign {unit!r}, which was dropped: {level!r} was "
            f"read as {float(numeral):.15g}. For a factor, pass {reading.as_text(name)}."
        )
    return unit


def _type_of_numbers(name: str, tally: Tally, notation: Notation, reading: Reading) -> ColumnType:
    levels, unit = tally.levels.to_pylist(), ""
    numerals = numerals_of(levels, notation, unit)
    if None in numerals:
        unit = _common_unit(name, levels, notation, reading)
        numerals = numerals_of(levels, notation, unit)
    if None in numerals:
        return ColumnType("mixed", unit=unit)
    values, numerals = values_of(numerals, reading)
    has_gaps = bool(tally.missing) or "nan" in numerals
    if (abs(values) >= EXACT).any() and are_long_ids(numerals):
        return ColumnType("ids", has_gaps, unit)
    if are_labels(name, [numeral for numeral in numerals if numeral != "nan"], reading):
        return ColumnType("codes", has_gaps, unit)
    is_whole = all(numeral.lstrip("+-").isdigit() for numeral in numerals) and (abs(values) < EXACT).all()
    return ColumnType("integers" if is_whole and not has_gaps else "floats", has_gaps, unit)


def is_mostly_amounts(tally: Tally) -> bool:
    """Weigh numbers against words. What stands for a missing value is neither."""
    places, sizes = np.arange(len(tally.sizes)), tally.sizes
    if len(places) > SAMPLE:  # a column of many levels is judged by a sample of its rows
        rows = np.linspace(1, sizes.sum(), SAMPLE)
        places, sizes = np.unique(np.searchsorted(np.cumsum(sizes), rows), return_counts=True)
    if pc.all(pc.match_substring_regex(tally.levels.take(places), _NO_AMOUNT)).as_py():
        return False
    levels = tally.levels.take(places).to_pylist()
    is_amounts = np.array([is_amount(level) for level in levels], bool)
    is_known = np.array([not is_placeholder(level) for level in levels], bool)
    amounts = sizes[is_amounts & is_known].sum()
    return bool(is_amounts.all() or (amounts and 2 * amounts >= sizes[is_known].sum()))


def is_free_text(tally: Tally) -> bool:
    """Say whether a column has words, and too many for any remark on its levels."""
    return len(tally.levels) > _MAX_LEVELS and not tally.all_match(_PLACE) and not is_mostly_amounts(tally)


def _check_spellings(name: str, tally: Tally, reading: Reading) -> None:
    """Point out a rare level that differs from a common one only as a slip of the hand would."""
    levels, sizes = tally.levels.to_pylist(), tally.sizes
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


def _may_name_a_place(tally: Tally, reading: Reading) -> bool:
    """Say whether NA stands among codes of two capitals, where it may be Namibia or North America."""
    return "NA" in tally.missing and "NA" not in reading.na and len(tally.levels) > 1 and tally.all_match(_PLACE)


def _are_times(tally: Tally) -> bool:
    try:
        tally.levels.cast(pa.timestamp("us"))
    except pa.ArrowInvalid:
        return False
    return True


def _type_of_words(name: str, tally: Tally, notation: Notation, reading: Reading) -> ColumnType:
    if tally.all_match("|".join(LOGICALS)) and tally.levels.to_pylist() not in (["F"], ["T"]):  # a lone F is a sex
        return ColumnType("logicals", bool(tally.missing))
    if notation is UNGROUPED:  # a sheet, whose cells have these types of their own
        if tally.all_match(_TIME) and _are_times(tally):
            return ColumnType("times")
        if tally.all_match(_DURATION):
            return ColumnType("durations")
    if len(tally.levels) <= _MAX_LEVELS:
        _check_spellings(name, tally, reading)
    if _may_name_a_place(tally, reading):
        warn(
            f"'NA' in the column {name!r} was read as missing. If it is a code like {tally.levels[0].as_py()!r}, pass "
            f"{reading.as_text(name)}. If it is missing, pass {reading.as_missing(['NA'])}."
        )
    return ColumnType("text")


def choose_type(name: str, tally: Tally, notation: Notation, reading: Reading) -> ColumnType:
    """Choose the type, and tell the user of any doubt."""
    if name in reading.text:
        return ColumnType("text", keeps_na=_may_name_a_place(tally, reading))
    if len(tally.levels) and not is_mostly_amounts(tally):
        return _type_of_words(name, tally, notation, reading)
    return _type_of_numbers(name, tally, notation, reading)
