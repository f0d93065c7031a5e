"""Find by trial whether a function looks at all rows at once, as one that ranks, centres or lags does.

Such a function cannot give a new row the value that it would have had in the fit. There are two trials. First some of
the fitted rows are left out. Then the new rows are put after all the fitted ones, which catches a function that depends
on only a few rows, such as the least. In both, no row's value may change.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula.values import Factor, as_factor, as_numbers
from smoothinfer.errors import DataError, SmoothinferError

Compute = Callable[[pd.DataFrame], Any]

AS_A_COLUMN = "Make it a column of both tables, and fit with that column."
_TRIAL_ROWS = 200


def _agree(first: Any, second: Any) -> bool:
    if any(isinstance(side, Factor) or not getattr(side, "has_numbers", True) for side in (first, second)):
        return bool(np.array_equal(as_factor(first).labels(), as_factor(second).labels()))
    first, second = as_numbers(first), as_numbers(second)
    if first.shape != second.shape:
        return False
    size = np.abs(np.where(np.isfinite(first), first, 0)).max(axis=0, initial=0)
    return bool(np.isclose(first, second, rtol=1e-6, atol=1e-12 * size, equal_nan=True).all())


def holds_in_parts(compute: Compute, fitted: pd.DataFrame) -> bool:
    rows = fitted.iloc[:: len(fitted) // _TRIAL_ROWS + 1]
    try:
        with warnings.catch_warnings(action="ignore"):  # the fit has given them
            whole = compute(rows)
            return all(_agree(whole[p], compute(rows.iloc[p])) for p in (slice(1, None, 2), slice(len(rows) // 3 + 1)))
    except SmoothinferError:
        return False


def _holds_together(compute: Compute, fitted: pd.DataFrame, new: pd.DataFrame, value: Any) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            own, both = compute(fitted), compute(pd.concat([fitted, new]))
    except SmoothinferError:  # the two tables have types or labels that cannot be mixed, so the other trial decides
        return True
    return _agree(own, both[: len(fitted)]) and _agree(value, both[len(fitted) :])


def require_row_by_row(name: str, compute: Compute, fitted: pd.DataFrame, new: pd.DataFrame, value: Any) -> None:
    """Refuse `value`, which `compute` gave for the new rows. `fitted` has just the columns that it reads."""
    new = new.loc[:, new.columns.isin(fitted.columns)]
    if not len(new) or new[sorted(new.columns)].equals(fitted[sorted(fitted.columns)]):
        return
    if not (holds_in_parts(compute, fitted) and _holds_together(compute, fitted, new, value)):
        raise DataError(
            f"{name} depends on the other rows, so it cannot be computed for new rows as it was in the fit. "
            f"{AS_A_COLUMN}"
        )
