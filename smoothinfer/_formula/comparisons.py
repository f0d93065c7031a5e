"""Compare values, each kind on its own scale: times as times, long ids by every digit, float32 in its own precision."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula.exact import TIME_TYPES, Exact
from smoothinfer._formula.levels import ISO_TIME, collation_key, level_name, respelled
from smoothinfer._formula.values import (
    Factor,
    Logical,
    as_factor,
    as_numbers,
    integers,
    is_column,
    is_long,
    is_missing,
    items_of,
    least_precision,
)
from smoothinfer.errors import DataError

COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _is_time(value: Any) -> bool:
    return isinstance(value, Exact) and value.is_time


def _beside_times(times: Exact, other: Any) -> list[Any]:
    if isinstance(other, Factor):
        parsed = pd.Series([*map(times.time_like, other.levels), pd.NaT])
        return [times.values.array, parsed.array[other.codes]]
    if _is_time(other):
        return [times.values.array, other.values.array]
    if times.kind == "date" and not isinstance(other, (str, *TIME_TYPES)):
        return [times.numbers, as_numbers(other)]
    return [times.values.array, times.time_like(other)]


def _check_text(value: Any, text: list[str], needs_order: bool) -> None:
    """R would turn `value` into text, where "10" < "9", and where no number equals a date."""
    if isinstance(value, Logical) and not {"TRUE", "FALSE"}.issuperset(text):
        raise DataError(f"A logical is compared with the text {text[0]!r}. Write TRUE or FALSE, without quotes.")
    if needs_order or any(map(ISO_TIME.fullmatch, text[:1])):
        raise DataError(
            "A number is compared with text. Write a number without quotes, convert a column of text with "
            "as.numeric(), and convert a number of days with as.Date()."
        )


def _ranks(left: Any, right: Any, needs_order: bool) -> list[Any]:
    """Number the text on both sides of a comparison on one scale."""
    sides = [as_factor(side if is_column(side) else items_of(side)) for side in (left, right)]
    declared = next((side for side in (left, right) if isinstance(side, Factor) and not side.is_text), None)
    for side, other in ((left, sides[1]), (right, sides[0])):
        if declared is None and not isinstance(side, (Factor, str, *TIME_TYPES)):
            _check_text(side, other.levels, needs_order)
    known = (declared or sides[0]).levels
    sides = [side.spelled_like(known) for side in sides]
    levels = list({*sides[0].levels, *sides[1].levels})
    if needs_order and declared is None:
        levels.sort(key=collation_key)
    elif needs_order and declared is not None:
        if not declared.ordered or len(levels) > len(declared.levels):
            raise DataError("Only an ordered factor and its own levels can be compared by size.")
        levels = declared.levels
    codes = [side.with_levels(levels).codes for side in sides]
    return [np.where(code < 0, np.nan, code) for code in codes]


def _on_one_scale(left: Any, right: Any, needs_order: bool) -> list[Any]:
    if _is_time(left) or _is_time(right):
        return _beside_times(left, right) if _is_time(left) else _beside_times(right, left)[::-1]
    if isinstance(left, Factor | str) or isinstance(right, Factor | str):
        return _ranks(left, right, needs_order)
    if (is_long(left) or is_long(right)) and (exact := integers(left, right)):
        return exact
    precision = least_precision(left, right)
    return [np.asarray(as_numbers(side), dtype=precision) for side in (left, right)]


def compared(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    left, right = (side[0] if isinstance(side, list) and len(side) == 1 else side for side in (left, right))
    if any(side is None or side is pd.NA or side is np.nan for side in (left, right)):
        raise DataError("Nothing can be compared with NA or None. To find missing values, write is.na(x).")
    for column, other in ((left, right), (right, left)):
        if is_column(column) and isinstance(other, list) and len(other) != len(column):
            raise DataError("A column is compared with several values. To allow any of them, write x %in% c(...).")
    result = np.asarray(function(*_on_one_scale(left, right, function not in (operator.eq, operator.ne))), dtype=bool)
    missing = is_missing(left) | is_missing(right)
    if missing.ndim:
        return Logical(result, missing)
    return np.nan if missing else result.item()


def is_in(left: Any, right: Any) -> Any:
    items = items_of(right)
    known = [item for item in items if not pd.isna(item)]
    text = [item for item in known if isinstance(item, str)]
    if _is_time(left):
        found = left.values.isin([left.time_like(item) for item in known]).to_numpy(dtype=bool)
    elif isinstance(left, Factor) or text or is_long(left):
        factor = as_factor(left if is_column(left) else items_of(left))
        if is_column(left) and not isinstance(left, Factor):
            _check_text(left, text, needs_order=False)
        found = factor.with_levels(respelled([*map(level_name, known)], factor.levels)).codes >= 0
    else:
        precision = least_precision(left, right)
        found = np.isin(np.atleast_1d(as_numbers(left)).astype(precision), as_numbers(known).astype(precision))
    found = found | (is_missing(left) & (len(known) < len(items)))
    return Logical(found, np.zeros_like(found))
