"""R's functions that make and recode factors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer, listing
from smoothinfer._formula.bases import State
from smoothinfer._formula.contrasts import Coding, check_contrast, chosen_level, completed
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.levels import level_name, respelled
from smoothinfer._formula.values import (
    Factor,
    Matrix,
    as_decimals,
    as_factor,
    as_numbers,
    is_long,
    is_missing,
    is_single,
    items_of,
)
from smoothinfer.errors import DataError

MAX_LEVELS = 1_000_000


def _names(items: Any) -> list[str]:
    return [level_name(item) for item in items_of(items) if not pd.isna(item)]


def relabelled(x: Factor, labels: Any) -> Factor:
    names = _names(labels)
    if len(names) == 1 and len(x.levels) > 1:
        names = [f"{names[0]}{i + 1}" for i in range(len(x.levels))]
    if len(names) != len(x.levels):
        raise DataError(f"There are {len(names)} labels for the {len(x.levels)} levels {listing(x.levels)}.")
    return replace(x, levels=names).with_levels(list(dict.fromkeys(names)))


def _trained(state: State, x: Factor, levels: list[str], *, is_open: bool = False) -> Factor:
    """Give x the training levels, so that codes mean the same in prediction. If `is_open`, new ones may follow."""
    levels = state.setdefault("levels", levels)
    x, known = x.spelled_like(levels), set(levels)
    unseen = [level for level in x.used().levels if level not in known]
    if unseen and not is_open:
        raise DataError(f"The level {listing(unseen)} was not in the fitted data, which has {listing(levels)}.")
    return replace(x.with_levels(levels + unseen), is_text=False)


def factor(
    state: State, x: Any, levels: Any = None, labels: Any = None, exclude: Any = np.nan, ordered: Any = None
) -> Factor:
    result = replace(as_factor(x), contrast=None)
    wanted = result.used().levels if levels is None else _names(levels)
    if len(set(wanted)) < len(wanted):
        raise DataError("The levels must all differ.")
    excluded = set(respelled(_names(exclude), wanted))
    wanted = [level for level in wanted if level not in excluded]
    if isinstance(x, Exact) and levels is not None:  # the column's own spelling, as R has it
        wanted = respelled(wanted, result.levels)
    missing = is_missing(result)
    result = replace(result.spelled_like(wanted).with_levels(wanted), is_text=False)
    has_missing = missing.any() if levels is None else any(map(pd.isna, items_of(levels)))
    if has_missing and not any(map(pd.isna, items_of(exclude))):  # exclude = NULL makes "missing" a level
        result = replace(result, codes=np.where(missing, len(wanted), result.codes), levels=[*wanted, "NA"])
    result = _trained(state, result, result.levels, is_open=labels is None and not (ordered or result.ordered))
    result = result if labels is None else relabelled(result, labels)
    return result if ordered is None else replace(result, ordered=bool(ordered))


def ordered(state: State, x: Any, levels: Any = None, labels: Any = None, exclude: Any = np.nan) -> Factor:
    return factor(state, x, levels, labels, exclude, ordered=True)


def keep_factor(state: State, x: Any) -> Factor:
    """R's as.factor, which keeps unused levels."""
    result = as_factor(x)
    return _trained(state, result, result.levels, is_open=not result.ordered)


def drop_levels(state: State, x: Any) -> Factor:
    return factor(state, x)


def add_missing(state: State, x: Any, ifany: bool = False) -> Factor:
    """R's addNA, which makes "missing" a level."""
    x = as_factor(x)
    if not ifany or is_missing(x).any():
        x = replace(x, codes=np.where(x.codes < 0, len(x.levels), x.codes), levels=[*x.levels, "NA"])
    return keep_factor(state, x)


def generate_levels(n: Any, k: Any, length: Any = None, labels: Any = None, ordered: bool = False) -> Factor:
    """R's gl: n levels, each k times in a row."""
    n, k = check_integer("n", n, 1, MAX_LEVELS), check_integer("k", k, 1)
    rows = np.arange(check_integer("length", n * k if length is None else length, 1, 10 * MAX_LEVELS))
    result = Factor(rows // k % n, [str(i + 1) for i in range(n)], ordered=bool(ordered))
    return result if labels is None else relabelled(result, labels)


def same_levels(state: State, x: Any) -> Factor:
    result = as_factor(x)
    return _trained(state, result, result.levels)


def relevel(state: State, x: Any, ref: Any) -> Factor:
    if not isinstance(x, Factor) or x.ordered:
        raise DataError("relevel() needs text or an unordered factor. Wrap numbers in factor().")
    x = replace(keep_factor(state, x), contrast=None)
    first = chosen_level("ref", ref, x.levels)
    return x.with_levels([first, *(level for level in x.levels if level != first)])


def with_contrast(
    state: State,
    object: Any,
    contr: Any = None,
    how_many: Any = None,
    *,
    base: Any = None,
    scores: Any = None,
    levels: Any = None,
    contrast: Any = None,
) -> Factor:
    """C(), with R's arguments or patsy's, whose third is the levels."""
    if not isinstance(how_many, int | float | None):
        how_many, levels = None, how_many
    result = keep_factor(state, object) if levels is None else factor(state, object, levels)
    if (stray := is_missing(result) & ~is_missing(object)).any():
        raise DataError(f"The value {listing(as_factor(object)[stray].used().levels)} is not among the levels.")
    chosen, has_options = contrast if contr is None else contr, base is not None or scores is not None
    if chosen is None and how_many is None and not has_options:
        return result
    if chosen is None:
        chosen = Coding("poly" if result.ordered else "treatment")
    is_vector = isinstance(chosen, list) and np.ndim(chosen) == 1
    chosen = check_contrast(np.c_[as_numbers(chosen)] if is_vector else chosen)
    how_many = None if how_many is None else check_integer("how.many", how_many, 1, len(result.levels) - 1)
    if isinstance(chosen, str):
        chosen = Coding(chosen)
    if isinstance(chosen, Coding):
        chosen = replace(chosen.with_options(result.levels, base, scores), how_many=how_many)
    elif has_options or (how_many and not isinstance(chosen, Matrix)):
        raise DataError("base=, scores= and how.many= need one of R's contrast functions, such as contr.treatment.")
    elif isinstance(contr, Matrix) or is_vector or how_many:
        chosen = completed(chosen, how_many)
    return replace(result, contrast=chosen)


def dummy(state: State, f: Any, levelsToKeep: Any = None) -> Matrix:
    """lme4's indicators of some levels, by default all but the first."""
    f = same_levels(state, f)
    names = f.levels[1:] if levelsToKeep is None else _names(levelsToKeep)
    if not 0 < len(names) * len(f) <= 100 * MAX_LEVELS:
        raise DataError(f"dummy() cannot make {len(names):,} columns here.")
    kept = [f.levels.index(chosen_level("levelsToKeep", name, f.levels)) for name in names]
    return Matrix(np.where(f.codes[:, None] < 0, np.nan, f.codes[:, None] == kept), [f.levels[k] for k in kept])


def interaction(state: State, *columns: Any, sep: str = ".", drop: bool = False, lex_order: bool = False) -> Factor:
    """Combine factors. With very many combinations, those that no row has are never listed."""
    parts = [keep_factor(state.setdefault(f"part {i}", {}), column) for i, column in enumerate(columns)]
    result = parts[0]
    for other in parts[1:]:
        fast, slow = (other, result) if lex_order else (result, other)
        size, known = len(fast.levels), (fast.codes >= 0) & (slow.codes >= 0)
        pairs, total = fast.codes + size * slow.codes, size * len(slow.levels)
        listed = np.unique(pairs[known]) if drop or total > MAX_LEVELS else np.arange(total)
        names = [(fast.levels[k % size], slow.levels[k // size]) for k in listed]
        levels = [sep.join(name[::-1] if lex_order else name) for name in names]
        result = Factor(np.where(known, np.searchsorted(listed, pairs), -1), levels)
    if len(set(used := result.used().levels)) < len(used):
        raise DataError(f"Two combinations get the same name when joined by {sep!r}. Choose another, as in sep = '|'.")
    return result


def as_numeric(state: State, x: Any) -> Any:
    """Parse text, and number a factor's levels from 1."""
    if isinstance(x, str | list):
        x = as_factor(items_of(x)) if any(isinstance(item, str) for item in items_of(x)) else x
    if isinstance(x, Exact) and x.kind == "period":
        return np.where(is_missing(x), np.nan, pd.PeriodIndex(x.values).asi8)
    if not isinstance(x, Factor) and "levels" not in state:
        return x if is_single(x) else as_numbers(x)
    x = as_factor(x)
    if state.setdefault("is_text", x.is_text):
        numbers = pd.to_numeric(pd.Series(x.levels, dtype=object), errors="coerce").to_numpy(dtype=float)
        if len(numbers) and np.isnan(numbers).all():
            raise DataError(f"{listing(x.levels, 3)} is text, not numbers. For codes, use as.numeric(factor(...)).")
    else:
        x = same_levels(state, x)
        numbers = np.arange(1.0, len(x.levels) + 1)
    return np.append(numbers, np.nan)[x.codes]


def as_integer(state: State, x: Any) -> Any:
    """Drop the fraction. A long id is kept, where R's integers would overflow."""
    if is_long(x):
        return x
    numbers = np.trunc(as_decimals(as_numeric(state, x)))
    is_whole = np.ndim(numbers) == 1 and not (np.abs(numbers) > 2**53).any()
    return Exact(pd.Series(numbers).astype("Int64"), "integer") if is_whole else numbers
