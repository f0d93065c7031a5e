"""Evaluate a fit's expression on new rows, so that each gets the value that it would have had in the fit.

R's functions remember what they learnt from the fitted rows. Two things cannot be remembered: values for rows that came
from outside the table, and a Python function that looks at all rows at once, such as one that ranks or normalises. The
second is found by trial. It gives a fitted row another value when some of the other rows are left out.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing, warn
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.exact import exact_column
from smoothinfer._formula.levels import level_names
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.values import Factor, Matrix, as_factor, as_numbers, held, is_missing
from smoothinfer.errors import DataError, SmoothinferError

_TRIAL_ROWS = 200
_ADVICE = "Make it a column of both tables, and fit with that column."


def is_row_by_row(node: Node, fitted: pd.DataFrame, memory: Memory) -> bool:
    rows = fitted.iloc[:: len(fitted) // _TRIAL_ROWS + 1]
    if not set(memory.columns) <= set(rows.columns):
        return True  # the table alone does not allow a trial
    try:
        with warnings.catch_warnings(action="ignore"):  # the fit has given them
            whole = Evaluator(rows, memory, training=False).exact(node)
            parts = [slice(1, None, 2), slice(len(rows) // 3 + 1)]
            return all(_agree(whole[p], Evaluator(rows.iloc[p], memory, training=False).exact(node)) for p in parts)
    except SmoothinferError:
        return False


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, Factor) or not getattr(first, "has_numbers", True):
        return bool(np.array_equal(as_factor(first).labels(), as_factor(second).labels()))
    first, second = as_numbers(first), as_numbers(second)
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=1e-12, equal_nan=True)


def _retyped(new: pd.Series, fitted: pd.Series) -> Any:
    """Give a new column the fitted one's type where that decides its meaning: the order of levels, or a precision."""
    if isinstance(fitted.dtype, pd.CategoricalDtype):
        levels = level_names(fitted.cat.categories)
        given = as_factor(held(new)).used().spelled_like(levels)
        if set(given.levels) <= set(levels):
            return pd.Categorical.from_codes(given.with_levels(levels).codes, dtype=fitted.dtype)
        if fitted.cat.ordered:  # a new level has no place in the order, but may still name a new group
            return pd.Categorical(given.labels(), categories=list(dict.fromkeys([*levels, *given.levels])))
    elif isinstance(new.dtype, pd.CategoricalDtype):
        return new.astype(object)
    elif types.infer_dtype(fitted[:1]) == "datetime64" and types.infer_dtype(new, skipna=True) in ("date", "string"):
        times = exact_column(fitted[:1], "datetime64")
        return pd.to_datetime(new.map({value: times.time_like(value) for value in new.dropna().unique()}))
    elif fitted.dtype == np.float32 and new.dtype == float and new.astype(np.float32).astype(float).equals(new):
        return new.astype(np.float32)
    return new


def on_new_rows(node: Node, new: pd.DataFrame, fitted: pd.DataFrame, memory: Memory, *, is_strict: bool = False) -> Any:
    """With `is_strict`, as for weights and offsets, a function that looks at all rows is an error and not a warning."""
    shared = [name for name in memory.columns if all(list(t.columns).count(name) == 1 for t in (fitted, new))]
    retyped = new.copy(deep=False)
    for name in shared:
        retyped[name] = _retyped(new[name], fitted[name])
    evaluator = Evaluator(retyped, memory, training=False)
    try:
        value = evaluator.exact(node)
    finally:  # values of the wrong length or with other labels fail for this reason too
        outside = [part for part in evaluator.outside if not (part.is_name and part.value in memory.names)]
        if outside and not new.equals(fitted):
            raise outside[0].error(f"This holds values for the fitted rows, and none for new ones. {_ADVICE}")
    if evaluator.used_python and not new.equals(fitted) and not is_row_by_row(node, fitted, memory):
        problem = f"{node} depends on the other rows, so it cannot be computed for new rows as it was in the fit."
        if is_strict:
            raise DataError(f"{problem} {_ADVICE}")
        warn(f"{problem} It was computed from the new rows alone. {_ADVICE}")
    return value


def like_trained(name: str, value: Any, trained: Any) -> Any:
    """Give a new variable the type and the levels that it had in the fit."""
    if not isinstance(trained, Factor):
        if isinstance(value, Factor):
            raise DataError(f"{name} was numeric in the fit, but the new data has {listing(value.levels, 3)}.")
        return value if isinstance(value, Matrix) else as_numbers(value)
    value = as_factor(value).used().spelled_like(trained.levels)
    found = value.with_levels(trained.levels)
    if (unseen := is_missing(found)).any():
        raise DataError(
            f"{name} has the level {listing(value[unseen].used().levels)}, which the fit has not seen. "
            f"Its levels are {listing(trained.levels, 12)}."
        )
    return found
