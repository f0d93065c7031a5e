"""R's functions that build vectors, choose between them and change their type."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer, listing
from smoothinfer._formula.levels import level_name
from smoothinfer._formula.operators import MAX_SEQUENCE, sequence
from smoothinfer._formula.text import labels_by_row
from smoothinfer._formula.values import (
    Factor,
    Logical,
    Matrix,
    as_logical,
    as_numbers,
    held,
    is_column,
    is_long,
    is_missing,
    items_of,
    text_factor,
)
from smoothinfer.errors import DataError

_TRUTHS = dict.fromkeys(["TRUE", "true", "True", "T"], 1.0) | dict.fromkeys(["FALSE", "false", "False", "F"], 0.0)


def combine(*items: Any) -> list[Any]:
    values = [value for item in items for value in items_of(item)]
    has_text = any(isinstance(value, str) for value in values)
    return [value if pd.isna(value) else level_name(value) for value in values] if has_text else values


def seq(from_: Any = None, to: Any = None, by: Any = None, length_out: Any = None, along_with: Any = None) -> Any:
    if along_with is not None:
        length_out = len(items_of(along_with))
    if not all(isinstance(given, int | float | None) for given in (from_, to, by, length_out)):
        raise DataError("seq() takes single numbers. To number the rows, write seq_along(x).")
    if length_out is None:
        if to is None and by is None:
            from_, to = 1, from_  # seq(5) is 1:5
        start, stop = (1 if end is None else end for end in (from_, to))
        return sequence(start, stop, (1 if stop >= start else -1) if by is None else by)
    size = check_integer("length.out", np.ceil(length_out), 1, MAX_SEQUENCE)
    if from_ is not None and to is not None:
        if by is not None:
            raise DataError("seq() takes at most three of from, to, by and length.out.")
        return np.linspace(from_, to, size).tolist()
    steps = (1 if by is None else by) * np.arange(float(size))
    return (to - steps[::-1] if to is not None else (1 if from_ is None else from_) + steps).tolist()


def rep(x: Any, times: Any = 1, length_out: Any = None, each: Any = 1) -> Any:
    values = x if is_column(x) and not isinstance(x, Matrix) else items_of(x)
    each, counts = check_integer("each", np.trunc(each), 1, MAX_SEQUENCE), np.trunc(np.atleast_1d(as_numbers(times)))
    if not (np.all(counts >= 0) and len(counts) in (1, len(values) * each)):
        raise DataError("times must be one count, or a count for each value.")
    if max(len(values) * each, counts.sum() * (len(values) * each if len(counts) == 1 else 1)) > 10 * MAX_SEQUENCE:
        raise DataError(f"rep() makes at most {10 * MAX_SEQUENCE:,} values.")
    rows = np.repeat(np.arange(len(values)), each)
    if length_out is not None:
        rows = np.resize(rows, check_integer("length.out", np.trunc(length_out), 1, 10 * MAX_SEQUENCE))
    else:
        rows = np.tile(rows, int(counts[0])) if len(counts) == 1 else np.repeat(rows, counts.astype(int))
    return [values[row] for row in rows] if isinstance(values, list) else values[rows]


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    condition = as_numbers(test)
    if any(isinstance(side, Factor) and not side.is_text for side in (yes, no)):
        raise DataError("R's ifelse() would use this factor's codes. Say as.character() or as.numeric().")
    if not np.ndim(condition):
        if is_column(yes) or is_column(no):
            raise DataError("ifelse() needs a condition for each row. With only one, R gives a single value.")
        return np.nan if np.isnan(condition) else yes if condition else no
    is_text = isinstance(yes, str | Factor) or isinstance(no, str | Factor)
    if is_text or is_long(yes) or is_long(no):
        sides = [labels_by_row(side) if is_text else np.array(items_of(side), dtype=object) for side in (yes, no)]
        chosen = np.where(np.isnan(condition), np.asarray(None), np.where(condition != 0, *sides))
        return text_factor(chosen) if is_text else held(chosen)
    result = np.where(np.isnan(condition), np.nan, np.where(condition != 0, as_numbers(yes), as_numbers(no)))
    known = [side for side in (yes, no) if is_column(side) or not is_missing(side).all()]
    return as_logical(result) if all(isinstance(side, bool | Logical) for side in known) else result


def cbind(names: list[str], columns: list[Any]) -> Matrix:
    numbers = [as_numbers(column) for column in columns]
    size = max(len(np.atleast_1d(column)) for column in numbers)
    values = np.column_stack([column if np.ndim(column) else np.full(size, column) for column in numbers])
    parts = [c.suffixes if isinstance(c, Matrix) else [name] for name, c in zip(names, columns, strict=True)]
    suffixes = [suffix for part in parts for suffix in part]
    return Matrix(values, suffixes) if any(suffixes) else Matrix.numbered(values)


def matrix(data: Any, nrow: Any = None, ncol: Any = None, byrow: bool = False) -> Matrix:
    values = np.ravel(as_numbers(data), order="F")
    rows = -1 if nrow is None else check_integer("nrow", nrow, 1)
    columns = (1 if nrow is None else -1) if ncol is None else check_integer("ncol", ncol, 1)
    return Matrix.numbered(values.reshape((rows, columns), order="C" if byrow else "F"))


def is_na(x: Any) -> Any:
    missing = np.atleast_1d(is_missing(x))
    return Logical(missing, np.zeros_like(missing))


def is_finite(x: Any) -> Any:
    return as_logical(np.isfinite(np.atleast_1d(as_numbers(x))))


def is_complete(*columns: Any) -> Any:
    return as_logical(~np.logical_or.reduce([is_missing(column) for column in columns]))


def across(function: Any, x: Any, na_rm: bool = False) -> Any:
    """Sum or average the columns of a matrix."""
    if not isinstance(x, Matrix):
        raise DataError("This needs several columns, as in cbind(a, b).")
    return function(x.values, axis=1, where=~np.isnan(x.values) if na_rm else True)


def to_logical(x: Any) -> Any:
    if not isinstance(x, Factor):
        return as_logical(x)
    if x.levels and not _TRUTHS.keys() & x.levels:
        raise DataError(
            f"{listing(x.levels, 3)} is not TRUE or FALSE. Compare with a level, as in x == {x.levels[0]!r}."
        )
    return as_logical(np.array([*(_TRUTHS.get(level, np.nan) for level in x.levels), np.nan])[x.codes])
