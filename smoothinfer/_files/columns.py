"""Convert a column of cells to numbers, logicals, times or text."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._checks import listing, warn
from smoothinfer._files.cells import Cells, holds
from smoothinfer._files.codes import EXACT, exact_integers, may_be_code
from smoothinfer._files.column_types import (
    LOGICALS,
    SAMPLE,
    ColumnType,
    Tally,
    choose_type,
    is_free_text,
    numerals_of,
    values_of,
    without_missing_codes,
)
from smoothinfer._files.notation import UNGROUPED, Notation, is_amount, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._numerics import in_threads
from smoothinfer._typing import Array

_NOT_NUMBERS = ("NaN", "nan", "#N/A")
_GLANCE = 200
_MANY_ROWS = 50_000  # which are worth threads
_RUNS = 50  # of neighbouring rows, in a sample
_MAX_ADVISED = 12


@dataclass(frozen=True)
class TypedColumn:
    """A column's values. `strays` marks the rows whose words keep it from being numbers."""

    values: Any
    words: Cells | None = None  # its cells, perhaps without repeats, if it holds text
    strays: Array | None = None


@dataclass(frozen=True)
class CodedCells:
    """A column as its tally, and each row's position among the levels, or -1 if it is missing."""

    tally: Tally
    codes: Array

    @classmethod
    def of(cls, column: Cells, missing: Collection[str]) -> "CodedCells":
        coded = column.dictionary_encode().combine_chunks()
        levels, codes = pc.utf8_trim_whitespace(coded.dictionary), coded.indices.to_numpy()
        if levels != coded.dictionary:  # some may now be the same
            merged = levels.dictionary_encode()
            levels, codes = merged.dictionary, merged.indices.to_numpy()[codes]
        is_known = ~pc.is_in(levels, pa.array(missing, pa.string())).to_numpy(zero_copy_only=False)
        gaps = frozenset(levels.filter(pa.array(~is_known)).to_pylist())
        tally = Tally(levels.filter(pa.array(is_known)), np.bincount(codes)[is_known], gaps)
        return cls(tally, np.where(is_known, np.cumsum(is_known) - 1, -1)[codes] if gaps else codes)

    def spread(self, values: Any, dtype: Any = object, gap: Any = np.nan) -> Array:
        """Give each row the value of its level."""
        return np.append(np.array(values, dtype), np.array([gap], dtype))[self.codes]

    def as_text(self, levels: pa.Array) -> TypedColumn:
        texts = levels.cast(pa.large_string()).take(
            pa.array(self.codes, mask=self.codes < 0)
        )  # the type that pandas has
        return TypedColumn(pd.array(texts, "str"), pa.chunked_array([levels]))


def _without(column: Cells, missing: Collection[str]) -> Cells:
    """Put nulls for what is missing. Most columns have no cell that is short enough to be looked up."""
    longest = max(len(word.encode()) for word in missing)
    if not len(column) or pc.min(pc.binary_length(column)).as_py() > longest:
        return column
    is_missing = pc.is_in(column, pa.array(missing, pa.string()))
    return pc.if_else(is_missing, None, column) if pc.any(is_missing).as_py() else column


def _numerals(column: Cells, reading: Reading) -> Iterator[Cells]:
    """Yield the cells with more and more done to them, as most columns need nothing done."""
    missing = [*reading.missing, *_NOT_NUMBERS]
    yield column
    yield _without(column, missing)
    yield _without(pc.utf8_trim_whitespace(column), missing)


def _as_array(numerals: Cells, kind: pa.DataType) -> Array:
    """Convert to an array that can be written to, as Arrow's own cannot."""
    return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in numerals.cast(kind).chunks])


def _as_floats(column: Cells, reading: Reading) -> tuple[Cells, Array] | None:
    """Return the numerals, with nulls for what is missing, and their values."""
    for numerals in _numerals(column, reading):
        with suppress(pa.ArrowInvalid):
            numerals[:_GLANCE].cast(pa.float64())
            numbers = _as_array(numerals, pa.float64())
            if np.count_nonzero(np.isnan(numbers)) == numerals.null_count:
                return numerals, numbers
    return None


def _has_long(numbers: Array) -> bool:
    """Say whether a finite number is so large that a float may have rounded its digits."""
    return bool(np.isfinite(numbers[(numbers >= EXACT) | (numbers <= -EXACT)]).any())


def _integers(numerals: Cells, numbers: Array) -> Array | None:
    if (abs(numbers) < EXACT).all():
        return numbers.astype(np.int64)
    try:
        return _as_array(numerals, pa.int64())
    except pa.ArrowInvalid:
        return None


def _plain_numbers(column: Cells, notation: Notation, reading: Reading) -> Array | None:
    """Read a column of ordinary numbers at once. Return None if its cells must be judged one by one."""
    cells = (cell.as_py().strip() for cell in column[:_GLANCE])
    known = (cell for cell in cells if cell not in reading.missing and cell not in _NOT_NUMBERS)
    glance = (cell.replace(notation.decimal, ".") for cell in known)
    first = list(islice(glance, 10))
    if not all(map(UNGROUPED.pattern.fullmatch, first)) or all(map(may_be_code, chain(first, glance))):
        return None
    if notation.decimal == ",":
        column = _without(column, reading.missing)
        if holds(column, "."):
            return None
        column = pc.replace_substring(column, ",", ".")
    if (found := _as_floats(column, reading)) is None:
        return None
    numerals, numbers = found
    numbers = without_missing_codes(numbers, reading)
    if not (numbers[:_GLANCE] > np.floor(numbers[:_GLANCE])).any():  # they may be integers, or codes with leading zeros
        digits = pc.ascii_ltrim(numerals, "+-")
        if pc.any(pc.match_substring_regex(digits.filter(pc.starts_with(digits, "0")), "^0[0-9]")).as_py():
            return None
        if not np.isnan(numbers).any() and pc.all(pc.ascii_is_decimal(digits)).as_py():
            return _integers(numerals, numbers)
    return None if _has_long(numbers) else numbers


def _numbers(cells: CodedCells, chosen: ColumnType, notation: Notation, reading: Reading) -> TypedColumn:
    levels = cells.tally.levels.to_pylist()
    numerals = numerals_of(levels, notation, chosen.unit)
    if chosen.kind == "mixed" or None in numerals:
        pairs = zip(levels, numerals, strict=True)
        mixed = [float(numeral) if numeral and not abs(float(numeral)) >= EXACT else level for level, numeral in pairs]
        strays = cells.spread([numeral is None for numeral in numerals], bool, False)
        return TypedColumn(cells.spread(mixed), pa.chunked_array([cells.tally.levels]), strays)
    values, numerals = values_of(numerals, reading)
    if chosen.kind == "codes":
        return cells.as_text(pc.if_else(np.isnan(values), None, cells.tally.levels))
    if chosen.kind == "ids":
        ids = pd.array([*exact_integers(numerals), None], dtype="Int64")[cells.codes]
        return TypedColumn(ids if chosen.has_gaps else ids.to_numpy(np.int64))
    numbers = cells.spread(values, float)
    is_whole = chosen.kind == "integers" and ((values % 1 == 0) & (abs(values) < EXACT)).all()
    return TypedColumn(numbers.astype(np.int64) if is_whole else numbers)


def _converted(cells: CodedCells, chosen: ColumnType, notation: Notation, reading: Reading) -> TypedColumn:
    levels = cells.tally.levels
    if chosen.kind == "text":
        return cells.as_text(levels)
    if chosen.kind == "logicals":
        logicals = cells.spread([LOGICALS[level] for level in levels.to_pylist()], bool, False)
        return TypedColumn(pd.arrays.BooleanArray(logicals, cells.codes < 0) if chosen.has_gaps else logicals)
    if chosen.kind == "times":
        return TypedColumn(cells.spread(levels.cast(pa.timestamp("us")), "datetime64[us]", "NaT"))
    if chosen.kind == "durations":
        return TypedColumn(cells.spread(pd.to_timedelta(levels.to_pylist()), "timedelta64[us]", "NaT"))
    return _numbers(cells, chosen, notation, reading)


def _is_free_text(column: Cells, notation: Notation, reading: Reading) -> bool:
    """Judge by a sample of the rows, since a tally of ids or comments would take longer than the parsing."""
    if len(column) <= SAMPLE or notation is UNGROUPED:
        return False
    runs = (column.slice(start, SAMPLE // _RUNS) for start in np.linspace(0, len(column), _RUNS, False, dtype=int))
    sample = pa.chunked_array([chunk for run in runs for chunk in run.chunks])
    return is_free_text(CodedCells.of(sample, reading.missing).tally)


def _scan_column(
    name: str, column: Cells, notation: Notation, reading: Reading, chosen: ColumnType | None
) -> TypedColumn | CodedCells:
    """Convert a column that raises no doubts, and tally any other. This gives no warning, so a thread may do it."""
    may_be_plain = name not in reading.text if chosen is None else chosen.kind in ("integers", "floats")
    if may_be_plain and (numbers := _plain_numbers(column, notation, reading)) is not None:
        return TypedColumn(numbers.astype(float, copy=False) if chosen and chosen.kind == "floats" else numbers)
    is_text = _is_free_text(column, notation, reading) if chosen is None else chosen == ColumnType("text")
    if is_text:
        words = _without(pc.utf8_trim_whitespace(column), reading.missing)
        return TypedColumn(pd.array(words, "str"), words)
    return CodedCells.of(column, reading.missing)


def type_columns(
    columns: dict[str, Cells], notations: dict[str, Notation], reading: Reading, types: dict[str, ColumnType]
) -> dict[str, TypedColumn]:
    """Convert each column to the type that its cells suggest, unless `types` has one that several files share."""

    def scan(name: str) -> TypedColumn | CodedCells:
        return _scan_column(name, columns[name], notations[name], reading, types.get(name))

    is_long = any(len(column) >= _MANY_ROWS for column in columns.values())
    typed = {}
    for name, found in zip(columns, in_threads(scan, columns) if is_long else map(scan, columns), strict=True):
        if isinstance(found, CodedCells):
            chosen = types.get(name) or choose_type(name, found.tally, notations[name], reading)
            cells = CodedCells.of(columns[name], reading.missing - {"NA"}) if chosen.keeps_na else found
            typed[name] = _converted(cells, chosen, notations[name], reading)
        else:
            typed[name] = found
    return typed


def warn_of_strays(name: str, cells: Array, lines: Array, place: str, reading: Reading) -> None:
    """Name the cells that are no numbers. Only words can mean missing: an amount would be thrown away."""
    strays = list(dict.fromkeys(cells))
    words = [cell for cell in strays if not is_amount(cell)]
    words = words if len(words) <= _MAX_ADVISED else list(filter(is_placeholder, words))[:_MAX_ADVISED]
    remedy = f"Correct the file, pass {reading.as_missing(words)} for what means missing"
    warn(
        f"The column {name!r} looks numeric, but has {listing(strays, 3)} on line{'s' * (len(lines) > 1)} "
        f"{listing(lines, 3)}{place}, so it was not read as numbers. "
        f"{remedy if words else 'Write all its numbers in the same plain way'}, or pass {reading.as_text(name)} for a "
        "factor."
    )
