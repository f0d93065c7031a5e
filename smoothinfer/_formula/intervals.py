"""R's cut(), which makes a factor of the intervals that numbers fall in."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer, check_unused
from smoothinfer._formula.bases import State
from smoothinfer._formula.exact import Exact, dates
from smoothinfer._formula.factors import MAX_LEVELS, relabelled
from smoothinfer._formula.text import as_date
from smoothinfer._formula.values import Factor, as_factor, as_numbers, items_of, least_precision
from smoothinfer.errors import DataError

_UNITS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}


def _interval_names(breaks: Any, digits: int, right: bool, include_lowest: bool) -> list[str]:
    for shown in range(digits, max(digits, 12) + 1):
        ends = [f"{end + 0.0:.{shown}g}".replace("inf", "Inf") for end in breaks]
        if (ends[0], ends[-1]) == ("-Inf", "Inf"):
            ends[-1] = " Inf"  # R pads the two to one width
        if len(set(ends)) == len(ends):
            break
    else:
        return [f"Range_{i}" for i in range(1, len(breaks))]
    opening, closing = ["(" if right else "["] * (len(ends) - 1), ["]" if right else ")"] * (len(ends) - 1)
    if include_lowest:
        opening[0], closing[-1] = "[", "]"
    return [f"{opening[i]}{ends[i]},{ends[i + 1]}{closing[i]}" for i in range(len(ends) - 1)]


def _equal_breaks(x: Any, number: Any) -> Any:
    """Equal intervals over the range, whose ends move out by a thousandth of it."""
    number = check_integer("breaks", number, 2, MAX_LEVELS)
    low, high = np.nanmin(x), np.nanmax(x)
    if not np.isfinite(high - low):
        raise DataError("cut() needs finite values, or else explicit breaks.")
    if low == high:
        margin = (abs(low) or 1) / 1000
        return np.linspace(low - margin, high + margin, number + 1)
    breaks = np.linspace(low, high, number + 1)
    breaks[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    return breaks


def _calendar_units(times: Exact, unit: str) -> Factor:
    """Name each week, month or the like after its first day."""
    check_choice("breaks", unit.removesuffix("s"), _UNITS)
    periods = as_date(times).values.dt.to_period(_UNITS[unit.removesuffix("s")])
    return as_factor(as_date(Exact(periods, "period")))


def cut(
    state: State,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool | None = None,
    dig_lab: Any = 3,
    ordered_result: bool = False,
) -> Any:
    is_date = isinstance(x, Exact) and x.kind == "date"
    if isinstance(x, Exact) and x.is_time and isinstance(breaks, str):
        check_unused("when cut() takes a unit of time", labels=labels, right=right)
        return replace(_calendar_units(x, breaks), ordered=bool(ordered_result))
    right = not is_date if right is None else right
    precision = least_precision(x)
    x = np.atleast_1d(as_numbers(x)).astype(precision)
    if not state:
        given = np.sort(np.atleast_1d(as_numbers(breaks)))
        state["is_chosen"] = len(given) == 1
        state["breaks"] = _equal_breaks(x.astype(float), given[0]) if len(given) == 1 else given[~np.isnan(given)]
    breaks = state["breaks"]
    if len(breaks) < 2 or not np.all(np.diff(breaks) > 0):
        raise DataError("cut() needs at least two breaks, which must all differ.")
    edges = breaks.astype(precision)
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0]], codes[x == edges[-1]] = 0, len(breaks) - 2
    codes[codes > len(breaks) - 2] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = _interval_names(breaks, check_integer("dig.lab", dig_lab, 1, 22), right, include_lowest)
    if is_date:  # R names an interval after its first day, or after the first in the data if it chose the breaks
        first = pd.Series(x).groupby(codes).min().reindex(range(len(names))).fillna(pd.Series(np.ceil(breaks)))
        days = first.to_numpy() if state["is_chosen"] else breaks[:-1]
        names = state.setdefault("names", [str(day) for day in items_of(dates(days))])
    result = Factor(codes, names, ordered=bool(ordered_result))
    return result if labels is None else relabelled(result, labels)
