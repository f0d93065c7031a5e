"""fixest's functions in a formula: the lag l(), the lead f() and the difference d() within a panel, and i().

A lag looks for the same unit's row at an earlier time, so it is missing after a gap. As in fixest, one step of time is
the greatest common divisor of the distances between the times. Dates on the same day of each month count months.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.levels import ISO_TIME
from smoothinfer._formula.syntax import Node
from smoothinfer._formula.values import Factor, Logical, Matrix, as_numbers, distinct, from_python
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

LAGS = ("l", "f", "d")
INDICATOR_PARAMETERS = ("factor_var", "var", "ref", "keep")
_FINEST = 1000  # the most steps into which a fractional time's unit is divided


def bound_arguments(call: Node, parameters: Sequence[str]) -> dict[str, Node]:
    """Match a call's arguments to its parameters, of which the first is needed."""
    pairs = list(zip(call.value, call.children[1:], strict=True))
    named = {name: node for name, node in pairs if name}
    unnamed = (name for name in parameters if name not in named)
    found = named | dict(zip(unnamed, (node for name, node in pairs if not name), strict=False))
    if len(found) < len(pairs) or found.keys() - set(parameters) or parameters[0] not in found:
        raise call.error(f"{call.children[0]}() takes {listing(parameters)}, and needs the first of them.")
    return found


def is_lag(node: Node) -> bool:
    return any(map(node.calls, LAGS))


def _moments(times: pd.Index, state: dict[str, Any]) -> Array:
    """Count the distinct times in a unit that makes them whole."""
    if isinstance(times, pd.PeriodIndex):
        return np.asarray(times.astype("int64"))
    if isinstance(times, pd.DatetimeIndex):
        clock = times.tz_localize(None)
        is_daily = bool((clock == clock.normalize()).all())
        is_monthly = is_daily and bool(clock.day.nunique() == 1 or clock.is_month_end.all())
        if state.setdefault("is_monthly", is_monthly):
            return np.asarray(12 * clock.year + clock.month)
        return np.asarray((clock if is_daily else times).as_unit("us").astype("int64"))
    if isinstance(times, pd.TimedeltaIndex):
        return np.asarray(times.as_unit("us").astype("int64"))
    if times.dtype.kind in "iu":
        return np.asarray(times, dtype=np.int64)
    numbers = np.asarray(times, dtype=float)
    for parts in [state["parts"]] if "parts" in state else range(1, _FINEST + 1):
        if np.abs(numbers * parts - np.rint(numbers * parts)).max(initial=0) <= 1e-6:
            state["parts"] = parts
            return np.rint(numbers * parts).astype(np.int64)
    raise DataError("The times of panel= have no common step. Number them, as with year * 12 + month.")


def _ticks(time: Any, state: dict[str, Any]) -> tuple[Array, Array, int]:
    """Give each row's place among the distinct times, those times as whole numbers, and the size of a step."""
    if isinstance(time, Factor) and time.ordered:
        return time.codes, np.arange(len(time.levels)), 1
    if isinstance(time, Factor) and all(map(ISO_TIME.fullmatch, time.levels)):
        time = Exact(pd.Series(pd.to_datetime(time.labels(), format="mixed", utc=True)), "time")
    if isinstance(time, Factor | Logical | Matrix) or getattr(time, "kind", "") == "other":
        raise DataError(
            "The time of panel=, which comes last, needs numbers, dates or an ordered factor. Convert it first."
        )
    codes, times = distinct(time)
    moments = _moments(times, state)
    return codes, moments, state.setdefault("step", int(np.gcd.reduce(np.diff(moments))) or 1)


def earlier_rows(unit: Any, time: Any, steps: int, index: pd.Index, state: dict[str, Any]) -> Array:
    """Find each row's unit so many steps earlier, with -1 if it has no row then. `state` remembers the step."""
    units = unit.codes if isinstance(unit, Factor) else distinct(unit)[0]
    codes, moments, step = _ticks(time, state)
    rows = np.flatnonzero((units >= 0) & (codes >= 0))
    starts = units[rows] * len(moments)
    cells = pd.Index(starts + codes[rows])
    if not cells.is_unique:
        twins = index[rows[cells == cells[cells.duplicated()][0]]]
        raise DataError(
            f"A lag needs one row for each unit and time of panel=, but {rows_named(twins)} repeat the same unit and "
            "time. Combine such rows, or name a finer unit or time."
        )
    wanted = pd.Index(moments).get_indexer(pd.Index(moments - steps * step))[codes[rows]]
    found = np.full(len(units), -1)
    found[rows] = np.append(rows, -1)[cells.get_indexer(pd.Index(np.where(wanted < 0, -1, starts + wanted)))]
    return found


def shifted(value: Any, rows: Array) -> Any:
    """Take the values of these rows, and a missing one for -1."""
    value = from_python(value)
    if isinstance(value, Factor):
        return replace(value, codes=np.append(value.codes, -1)[rows])
    if isinstance(value, Logical):
        return value.take(rows, allow_fill=True)
    if isinstance(value, Matrix):
        return replace(value, values=np.where(rows[:, None] < 0, np.nan, value.values[rows]))
    return np.append(value, np.nan)[rows]


def lagged(function: str, value: Any, rows: Array) -> Any:
    return as_numbers(value) - shifted(as_numbers(value), rows) if function == "d" else shifted(value, rows)
