"""R's functions that make and recode factors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer, listing
from smoothinfer._formula.bases import State
from smoothinfer._formula.contrasts import check_contrast
from smoothinfer._formula.values import Factor, as_factor, as_numbers, is_missing, level_name, text_factor
from smoothinfer.errors import DataError

_MAX_LEVELS = 1_000_000


def _names(items: Any) -> list[str]:
    if isinstance(items, Factor):
        return list(items.labels())
    return [level_name(item) for item in ([items] if np.isscalar(items) else items)]


def _relabelled(x: Factor, labels: Any) -> Factor:
    names = _names(labels)
    if len(names) == 1 and len(x.levels) > 1:
        names = [f"{names[0]}{i + 1}" for i in range(len(x.levels))]
    if len(names) != len(x.levels):
        raise DataError(f"There are {len(names)} labels for the {len(x.levels)} levels {listing(x.levels)}.")
    return replace(x, levels=names).with_levels(list(dict.fromkeys(names)))


def _trained(state: State, x: Factor, levels: list[str]) -> Factor:
    """Give x the training levels, so that labels and codes mean the same in prediction."""
    levels = state.setdefault("levels", levels)
    known = set(levels)
    if unseen := [level for level in x.used().levels if level not in known]:
        raise DataError(f"The level {listing(unseen)} was not in the fitted data, which has {listing(levels)}.")
    return replace(x.with_levels(levels), is_text=False)


def factor(state: State, x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None) -> Factor:
    result = as_factor(x)
    if levels is None:
        result = _trained(state, result, result.used().levels)
    else:
        names = _names(levels)
        if len(set(names)) < len(names):
            raise DataError("The levels must all differ.")
        result = replace(result.with_levels(names), is_text=False)
    result = result if labels is None else _relabelled(result, labels)
    return result if ordered is None else replace(result, ordered=bool(ordered))


def ordered(state: State, x: Any, levels: Any = None, labels: Any = None) -> Factor:
    return factor(state, x, levels, labels, ordered=True)


def keep_factor(state: State, x: Any) -> Factor:
    """R's as.factor, which keeps unused levels."""
    result = as_factor(x)
    return _trained(state, result, result.levels)


def relevel(state: State, x: Any, ref: Any) -> Factor:
    if not isinstance(x, Factor) or x.ordered:
        raise DataError("relevel() needs text or an unordered factor. Wrap numbers in factor().")
    x = keep_factor(state, x)
    first = ref if isinstance(ref, str) else x.levels[check_integer("ref", ref, 1, len(x.levels)) - 1]
    if first not in x.levels:
        raise DataError(f"{first!r} is not among the levels {listing(x.levels)}.")
    return x.with_levels([first, *(level for level in x.levels if level != first)])


def with_contrast(state: State, object: Any, contr: Any = None, levels: Any = None, *, contrast: Any = None) -> Factor:
    """C(), with R's arguments or patsy's."""
    result = factor(state, object, levels)
    if levels is not None and (stray := is_missing(result) & ~is_missing(object)).any():
        raise DataError(f"The value {listing(as_factor(object)[stray].used().levels)} is not among the levels.")
    chosen = contrast if contr is None else contr
    return result if chosen is None else replace(result, contrast=check_contrast(chosen))


def interaction(*factors: Any, sep: str = ".", drop: bool = False) -> Factor:
    result = as_factor(factors[0])
    for other in map(as_factor, factors[1:]):
        if len(result.levels) * len(other.levels) > _MAX_LEVELS:
            raise DataError(f"This interaction has more than {_MAX_LEVELS:,} levels.")
        codes = result.codes + len(result.levels) * other.codes
        levels = [f"{first}{sep}{second}" for second in other.levels for first in result.levels]
        result = Factor(np.where((result.codes < 0) | (other.codes < 0), -1, codes), levels)
    return result.used() if drop else result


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
    number = check_integer("breaks", number, 2, _MAX_LEVELS)
    low, high = np.nanmin(x), np.nanmax(x)
    if not (np.isfinite(high - low) and low < high):
        raise DataError("cut() needs finite values that are not all equal, or else explicit breaks.")
    breaks = np.linspace(low, high, number + 1)
    breaks[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    return breaks


def cut(
    state: State,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: Any = 3,
    ordered_result: bool = False,
) -> Any:
    x = as_numbers(x)
    if not state:
        state["breaks"] = _equal_breaks(x, breaks) if np.isscalar(breaks) else np.sort(as_numbers(breaks))
    breaks = state["breaks"]
    if len(breaks) < 2 or not np.all(np.diff(breaks) > 0):
        raise DataError("cut() needs at least two breaks, which must all differ.")
    codes = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == breaks[0]], codes[x == breaks[-1]] = 0, len(breaks) - 2
    codes[codes > len(breaks) - 2] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = _interval_names(breaks, check_integer("dig.lab", dig_lab, 1, 22), right, include_lowest)
    result = Factor(codes, names, ordered=bool(ordered_result))
    return result if labels is None else _relabelled(result, labels)


def as_numeric(state: State, x: Any) -> Any:
    """Parse text, and number a factor's levels from 1."""
    if not isinstance(x, Factor):
        return as_numbers(x)
    if state.setdefault("is_text", x.is_text):
        numbers = pd.to_numeric(pd.Series(x.levels, dtype=object), errors="coerce").to_numpy(dtype=float)
        if len(numbers) and np.isnan(numbers).all():
            raise DataError(f"{listing(x.levels, 3)} is text, not numbers. For codes, use as.numeric(factor(...)).")
    else:
        x = keep_factor(state, x)
        numbers = np.arange(1.0, len(x.levels) + 1)
    return np.append(numbers, np.nan)[x.codes]


def as_text(x: Any) -> Factor:
    return text_factor(as_factor(x).labels())
