"""Arithmetic and logic inside a term, with R's treatment of missing values."""

import datetime
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula.comparisons import COMPARISONS, compared, is_in
from smoothinfer._formula.exact import LONGEST_DOUBLE, TIME_TYPES, Exact, dates
from smoothinfer._formula.factors import interaction
from smoothinfer._formula.values import (
    Factor,
    Logical,
    Matrix,
    as_logical,
    as_numbers,
    as_precise_as,
    held,
    integers,
    is_column,
    is_long,
    is_missing,
    is_single,
)
from smoothinfer.errors import DataError

MAX_SEQUENCE = 1_000_000


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a numeric function, keeping a matrix a matrix and a list a list."""
    numbers = [as_numbers(value) for value in values]
    matrix = next((value for value in values if isinstance(value, Matrix) and len(value.suffixes) > 1), None)
    if matrix is not None:
        return Matrix(function(*(x[:, None] if np.ndim(x) == 1 else x for x in numbers)), matrix.suffixes)
    result = function(*numbers)
    return result if any(map(is_column, values)) else np.asarray(result, dtype=float).tolist()


def sequence(start: float, stop: float, step: float) -> list[float]:
    if start == stop:
        return [start]
    size = int(np.floor((stop - start) / step + 1e-10)) + 1
    if not 0 < size <= MAX_SEQUENCE:
        raise DataError(f"A sequence must have from 1 to {MAX_SEQUENCE:,} values, and this has {size:,}.")
    return np.clip(start + step * np.arange(size), min(start, stop), max(start, stop)).tolist()


def _colon(left: Any, right: Any) -> Any:
    if isinstance(left, Factor) and isinstance(right, Factor):
        return interaction({}, left, right, sep=":", lex_order=True)
    if not (isinstance(left, int | float) and isinstance(right, int | float)):
        raise DataError("Inside a function, ':' joins two numbers or two factors. Use '*' to multiply.")
    return sequence(left, right, 1.0 if right >= left else -1.0)


def _power(base: Any, exponent: Any) -> Any:
    return base * base if np.ndim(exponent) == 0 and exponent == 2 else np.float_power(base, exponent)


_ARITHMETIC: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}


_FOR_TIMES = {"+": operator.add, "-": operator.sub, "/": operator.truediv}


def _in_pandas(value: Any) -> Any:
    if isinstance(value, Exact):
        return value.values.reset_index(drop=True)
    return pd.Timestamp(value) if isinstance(value, datetime.date) else value


def _is_time(value: Any) -> bool:
    return value.kind in ("date", "time", "span") if isinstance(value, Exact) else isinstance(value, TIME_TYPES)


def _is_date(value: Any) -> bool:
    return value.kind == "date" if isinstance(value, Exact) else type(value) is datetime.date


def _arithmetic(symbol: str, left: Any, right: Any) -> Any:
    """Compute in doubles. A result keeps what its operands had to lose: all their digits, their precision or a date."""
    if symbol == "^" and isinstance(left, Logical) and isinstance(right, Logical):
        raise DataError("'^' is a power, as in R. For 'one but not both', write xor(a, b).")
    if symbol in _FOR_TIMES and all(map(_is_time, (left, right))) and not all(map(_is_date, (left, right))):
        return held(_FOR_TIMES[symbol](*map(_in_pandas, (left, right))))
    result = elementwise(_ARITHMETIC[symbol], left, right)
    if isinstance(result, Matrix | list) or np.isinf(result).any():
        return result
    if symbol in "+-" and _is_date(left) and not _is_date(right) and not np.any(result % 1 > 0):
        return dates(result) if np.ndim(result) else dates(np.array([result])).values.iloc[0].date()
    if not np.ndim(result):
        return result
    if is_single(left) or is_single(right):
        return as_precise_as([left, right], result)
    is_large = is_long(left) or is_long(right) or (np.abs(result) >= LONGEST_DOUBLE).any()
    if is_large and symbol not in "/^" and (sides := integers(left, right)):
        known, exact = ~np.isnan(result), np.full(len(result), np.nan, dtype=object)
        exact[known] = _ARITHMETIC[symbol](*(np.broadcast_to(side, known.shape)[known] for side in sides))
        return Exact(pd.Series(exact, dtype=object), "integer")
    return result


def _logic(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if any(isinstance(side, str | float) and side == side for side in (left, right)):
        raise DataError("Each side of '&' and '|' must be a condition. To allow several values, write x %in% c(1, 2).")
    sides = [pd.NA if not is_column(side) and is_missing(side).all() else as_logical(side) for side in (left, right)]
    return np.nan if (result := function(*sides)) is pd.NA else result


def _negate(value: Any) -> Any:
    if isinstance(value, float) and np.isnan(value):
        return value
    logical = as_logical(value)
    return not logical if isinstance(logical, bool) else ~logical


def _invert(value: Any) -> Any:
    if not isinstance(value, Logical | bool):
        raise DataError("'~' can negate only a condition. Write '!', with parentheses around what it negates.")
    return _negate(value)


BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{symbol: partial(_arithmetic, symbol) for symbol in _ARITHMETIC},
    **{symbol: partial(compared, function) for symbol, function in COMPARISONS.items()},
    "&": partial(_logic, operator.and_),
    "|": partial(_logic, operator.or_),
    "%in%": is_in,
    ":": _colon,
}
PREFIX: dict[str, Callable[[Any], Any]] = {
    "+": partial(elementwise, np.positive),
    "-": lambda x: -x if type(x) is int else _arithmetic("*", -1.0, x),
    "!": _negate,
    "~": _invert,
}
