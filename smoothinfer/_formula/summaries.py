"""R's summaries of a column. Each leaves its value in `state`, where prediction finds it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._formula.bases import State
from smoothinfer._formula.exact import Exact
from smoothinfer._formula.values import Factor, Logical, as_factor, as_numbers, distinct, is_missing, items_of
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

# For each of Hyndman and Fan's (1996) types, the a and b of the position a + p (n + 1 - a - b).
_POSITIONS = [(0, 1), (0, 1), (-1 / 2, 3 / 2), (0, 1), (1 / 2, 1 / 2), (0, 0), (1, 1), (1 / 3, 1 / 3), (3 / 8, 3 / 8)]


def _kept(state: State, value: Any) -> Any:
    return state.setdefault("value", value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def _known(items: tuple[Any, ...], na_rm: bool, *, is_exact: bool = False) -> Any:
    """Pool the values. If `is_exact`, times and long ids stay in a Series."""
    if not na_rm and any(is_missing(item).any() for item in items):
        raise DataError("This summary is missing because some values are. Add na.rm = TRUE.")
    if is_exact and len(items) == 1 and isinstance(x := items[0], Exact) and (x.is_long or not x.has_numbers):
        return x.values.dropna()
    values = np.concatenate([np.ravel(as_numbers(item)) for item in items])
    return values[~np.isnan(values)]


def _pooled(function: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda state, *items, na_rm=False: _kept(state, function(_known(items, na_rm, is_exact=True)))


def _mean(state: State, x: Any, trim: float = 0, na_rm: bool = False) -> Any:
    values = _known((x,), na_rm)
    if trim > 0:
        cut = min(int(len(values) * trim), (len(values) - 1) // 2)
        values = np.sort(values)[cut : len(values) - cut]
    mean = values.mean()
    return _kept(state, mean + (values - mean).mean() if np.isfinite(mean) else mean)  # x > mean(x) can turn on a digit


def _median(state: State, x: Any, na_rm: bool = False) -> Any:
    values = _known((x,), na_rm, is_exact=True)
    return _kept(state, np.median(values) if isinstance(values, np.ndarray) else values.median())


def _var(state: State, x: Any, y: Any = None, na_rm: bool = False) -> Any:
    pair = np.array([as_numbers(x), as_numbers(x if y is None else y)])
    if pair.ndim != 2:
        raise DataError("var() takes one column, or two for their covariance.")
    first = _known((np.where(np.isnan(pair[1]), np.nan, pair[0]),), na_rm)
    return _kept(state, np.cov(first, pair[1, ~np.isnan(pair).any(axis=0)])[0, 1])


def _quantiles(values: Array, probs: Array, kind: int) -> Array:
    a, b = _POSITIONS[kind - 1]
    place = a + probs * (len(values) + 1 - a - b)
    fuzz = 4 * np.finfo(float).eps * (kind not in (1, 2, 3, 7))
    below = np.floor(place + fuzz).astype(int)
    share = np.where(np.abs(place - below) < fuzz, 0, place - below)
    if kind <= 3:
        share = np.where(share > 0, 1, [0, 0.5, below % 2][kind - 1])
    low, high = (values[np.clip(rank, 1, len(values)) - 1] for rank in (below, below + 1))
    return np.where((share == 0) | (low == high), low, np.where(share == 1, high, (1 - share) * low + share * high))


def _quantile(
    state: State, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = False, names: bool = True, type: int = 7
) -> Any:
    probs = as_numbers(probs)
    if not np.all(np.abs(probs - 0.5) <= 0.5 + 1e-14):
        raise DataError("probs must be from 0 to 1.")
    return _kept(
        state, _quantiles(np.sort(_known((x,), na_rm)), np.clip(probs, 0, 1), check_integer("type", type, 1, 9))
    )


def _spread(state: State, x: Any, na_rm: bool = False, type: int = 7) -> Any:
    return _kept(state, np.diff(_quantile({}, x, [0.25, 0.75], na_rm, type=type))[0])


def _mad(state: State, x: Any, center: Any = None, constant: float = 1.4826, na_rm: bool = False) -> Any:
    values = _known((x,), na_rm)
    return _kept(state, constant * np.median(np.abs(values - (np.median(values) if center is None else center))))


def _weighted_mean(state: State, x: Any, w: Any, na_rm: bool = False) -> Any:
    weights = _known((as_numbers(w)[~is_missing(x)],), na_rm=False)
    return _kept(state, np.average(_known((x,), na_rm), weights=weights))


def _rearranged(order: Callable[..., Array]) -> Callable[..., Any]:
    """Make a function that picks values, from one that gives their positions. It sees ranks, with -1 for missing."""

    def function(state: State, x: Any, decreasing: bool = False) -> Any:
        ranks = x.codes if isinstance(x, Factor) else as_factor(x).codes if isinstance(x, list) else distinct(x)[0]
        rows = order(np.where(ranks < 0, -1, ranks.max() - ranks) if decreasing else ranks)
        values = items_of(x) if isinstance(x, Exact | Logical | list) else x
        return state.setdefault("value", [values[row] for row in rows] if isinstance(values, list) else values[rows])

    return function


def _rank(state: State, x: Any, ties_method: str = "average") -> Any:
    """A missing value stays missing, where R would rank it last."""
    check_choice("ties.method", ties_method, ("average", "min", "max", "first"))
    ranks = x.codes if isinstance(x, Factor) else distinct(x)[0]
    return state.setdefault("value", pd.Series(ranks).where(ranks >= 0).rank(method=ties_method).to_numpy())


SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "median": _median,
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "range": _pooled(lambda x: items_of([x.min(), x.max()])),
    "var": _var,
    "sd": lambda state, x, na_rm=False: _kept(state, np.std(_known((x,), na_rm), ddof=1)),
    "quantile": _quantile,
    "IQR": _spread,
    "mad": _mad,
    "weighted.mean": _weighted_mean,
    "rank": _rank,
    "rev": _rearranged(lambda ranks: np.arange(len(ranks))[::-1]),
    "sort": _rearranged(lambda ranks: np.argsort(ranks, kind="stable")[np.sum(ranks < 0) :]),
    "unique": _rearranged(lambda ranks: np.sort(np.unique(ranks, return_index=True)[1])),
    "cumsum": lambda state, x: state.setdefault("value", np.cumsum(as_numbers(x))),
    "length": lambda state, x: _kept(state, float(len(items_of(x)))),
    "seq_along": lambda state, x: _kept(state, np.arange(1.0, len(items_of(x)) + 1)),
    "levels": lambda state, x: _kept(state, as_factor(x).levels),
    "nlevels": lambda state, x: _kept(state, float(len(as_factor(x).levels))),
}
