"""Arithmetic, comparison and logic inside a term, with R's treatment of missing values."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from smoothinfer._formula.values import (
    Factor,
    Logical,
    Matrix,
    as_logical,
    as_numbers,
    collation_key,
    is_missing,
    level_name,
    text_factor,
)
from smoothinfer.errors import DataError

_MAX_SEQUENCE = 1_000_000


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a numeric function, keeping a matrix a matrix and a list a list."""
    numbers = [as_numbers(value) for value in values]
    matrix = next((value for value in values if isinstance(value, Matrix) and len(value.suffixes) > 1), None)
    if matrix is not None:
        return Matrix(function(*(x[:, None] if np.ndim(x) == 1 else x for x in numbers)), matrix.suffixes)
    result = function(*numbers)
    is_constant = all(isinstance(value, list) or np.isscalar(value) for value in values)
    return np.asarray(result, dtype=float).tolist() if is_constant else result


def _compare(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if isinstance(left, Factor | str) or isinstance(right, Factor | str):
        left, right = _ranks(left, right, needs_order=function not in (operator.eq, operator.ne))
    left, right = as_numbers(left), as_numbers(right)
    result = function(left, right)
    return Logical(result, np.isnan(left) | np.isnan(right)) if np.ndim(result) else bool(result)


def _ranks(left: Any, right: Any, needs_order: bool) -> list[Any]:
    """Number the text on both sides of a comparison on one scale."""
    sides = [side if isinstance(side, Factor) else text_factor(np.atleast_1d(side)) for side in (left, right)]
    levels = sorted({*sides[0].levels, *sides[1].levels}, key=collation_key)
    declared = next((side for side in sides if not side.is_text), None)
    if needs_order and declared is not None:
        if not declared.ordered or len(levels) > len(declared.levels):
            raise DataError("Only an ordered factor and its own levels can be compared by size.")
        levels = declared.levels
    codes = [side.with_levels(levels).codes for side in sides]
    return [np.where(code < 0, np.nan, code) for code in codes]


def _is_in(left: Any, right: Any) -> Any:
    items = right.labels() if isinstance(right, Factor) else np.atleast_1d(np.asarray(right, dtype=object))
    if isinstance(left, Factor) or any(isinstance(item, str) for item in items):
        factor = left if isinstance(left, Factor) else text_factor(np.atleast_1d(left))
        found = factor.with_levels([level_name(item) for item in items]).codes >= 0
    else:
        found = np.isin(np.atleast_1d(as_numbers(left)), items.astype(float))
    found |= is_missing(left) & is_missing(items).any()
    return Logical(found, np.zeros_like(found))


def sequence(start: float, stop: float, step: float) -> list[float]:
    size = int(np.floor((stop - start) / step + 1e-10)) + 1
    if not 0 < size <= _MAX_SEQUENCE:
        raise DataError(f"A sequence must have from 1 to {_MAX_SEQUENCE:,} values, and this has {size:,}.")
    return (start + step * np.arange(size)).tolist()


def _colon(left: Any, right: Any) -> list[float]:
    if not (isinstance(left, int | float) and isinstance(right, int | float)):
        raise DataError("Inside a function, ':' makes a sequence of two numbers. Use interaction() for factors.")
    return sequence(left, right, 1.0 if right >= left else -1.0)


def _power(base: Any, exponent: Any) -> Any:
    return base * base if np.ndim(exponent) == 0 and exponent == 2 else np.power(base, exponent)


def _negate(value: Any) -> Any:
    logical = as_logical(value)
    return not logical if isinstance(logical, bool) else ~logical


_ARITHMETIC: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{symbol: partial(elementwise, function) for symbol, function in _ARITHMETIC.items()},
    **{symbol: partial(_compare, function) for symbol, function in _COMPARISONS.items()},
    "&": lambda left, right: as_logical(left) & as_logical(right),
    "|": lambda left, right: as_logical(left) | as_logical(right),
    "%in%": _is_in,
    ":": _colon,
}
PREFIX: dict[str, Callable[[Any], Any]] = {
    "+": partial(elementwise, np.positive),
    "-": partial(elementwise, np.negative),
    "!": _negate,
    "~": _negate,
}
