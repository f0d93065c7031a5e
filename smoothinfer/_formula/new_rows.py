"""Evaluate a fit's expression on new rows, so that each gets the value that it would have had in the fit.

R's functions remember what they learnt from the fitted rows. Two things cannot be remembered: values for rows that came
from outside the table, and a Python function that looks at all rows at once, such as one that ranks or normalises.
Both are refused.
"""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.exact import exact_column
from smoothinfer._formula.left_out import columns_named
from smoothinfer._formula.levels import level_names
from smoothinfer._formula.row_by_row import AS_A_COLUMN, Compute, require_row_by_row
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.table import per_row
from smoothinfer._formula.values import Factor, Matrix, as_factor, as_numbers, held, is_missing
from smoothinfer.errors import DataError


def _computer(node: Node, memory: Memory) -> Compute:
    return lambda rows: Evaluator(rows, memory, training=False).exact(node)


def _as_read(node: Node, fitted: pd.DataFrame, memory: Memory) -> pd.DataFrame:
    """Give the fitted columns that an expression reads, with the caller's variables that stood for columns."""
    names = columns_named([str(node)], pd.Index(memory.columns))
    table = fitted.loc[:, fitted.columns.isin(names)].copy(deep=False)
    for name in (names - set(fitted.columns)) & memory.names.keys():
        table[name] = per_row(name, memory.names[name], fitted.index).array
    return table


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


def on_new_rows(node: Node, new: pd.DataFrame, fitted: pd.DataFrame, memory: Memory) -> Any:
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
            raise outside[0].error(f"This holds values for the fitted rows, and none for new ones. {AS_A_COLUMN}")
    if evaluator.used_python:
        require_row_by_row(str(node), _computer(node, memory), _as_read(node, fitted, memory), retyped, value)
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
