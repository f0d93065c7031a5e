"""Evaluate a fit's expression on new rows, so that each gets the value that it would have had in the fit.

R's functions remember what they learnt from the fitted rows. Two things cannot be remembered: values for rows that came
from outside the table, and a Python function that looks at all rows at once, such as one that ranks or normalises. The
second is found by trial. It gives a fitted row another value when some of the other rows are left out.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.values import Factor, Matrix, as_factor, as_numbers, is_missing
from smoothinfer.errors import DataError, SmoothinferError

_TRIAL_ROWS = 200


def _is_row_by_row(node: Node, fitted: pd.DataFrame, memory: Memory) -> bool:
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


def on_new_rows(node: Node, new: pd.DataFrame, fitted: pd.DataFrame, memory: Memory, *, is_strict: bool = False) -> Any:
    """With `is_strict`, as for weights and offsets, a function that looks at all rows is an error and not a warning."""
    evaluator = Evaluator(new, memory, training=False)
    value = evaluator.exact(node)
    outside = [part for part in evaluator.outside if not (part.is_name and part.value in memory.names)]
    if not (outside or evaluator.used_python) or new.equals(fitted):
        return value
    advice = "Make it a column of both tables, and fit with that column."
    if outside:
        raise outside[0].error(f"This holds values for the fitted rows, and says nothing of the new ones. {advice}")
    if not _is_row_by_row(node, fitted, memory):
        problem = f"{node} depends on the other rows, so it cannot be computed for new rows as it was in the fit."
        if is_strict:
            raise DataError(f"{problem} {advice}")
        warn(f"{problem} It was computed from the new rows alone. {advice}")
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
