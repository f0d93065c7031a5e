"""Stepwise selection by AIC (Venables and Ripley 2002, section 6.8).

A model without a likelihood has no AIC, but each move still has a statistic that stands in for the likelihood ratio.
Those need not add up along a path, so the search also stops if it comes back to a model.
"""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, listing
from smoothinfer._core import Regression
from smoothinfer._formula import updated_formula
from smoothinfer._inference.selection.scope import Variables, addable, droppable, read_limits
from smoothinfer._inference.selection.scores import Neighbours, Score
from smoothinfer._inference.selection.tables import incomplete_rows, require_formula
from smoothinfer._progress import Tick, progress_count
from smoothinfer.errors import DataError, OptionError

_GAIN = 1e-7  # a move must lower AIC by more than rounding error


def _path_table(moves: list[str], scores: list[Score], fit: Regression, k: float) -> pd.DataFrame:
    sizes, deviances = (np.array([getattr(score, name) for score in scores], float) for name in ("size", "deviance"))
    columns = {"step": ["", *moves], "df": np.append(np.nan, -np.diff(sizes))}
    columns |= {"deviance": np.append(np.nan, np.abs(np.diff(deviances))), "df_resid": fit.nobs - sizes}
    return pd.DataFrame(columns | {"resid_deviance": deviances, "aic": [score.aic(k) for score in scores]})


def _changing_rows(columns: list[str]) -> DataError:
    return DataError(
        f"Missing values of {listing(columns)} would give the models different rows, so their AICs could not be "
        f"compared. Use the complete rows: fit.update(data=data.dropna(subset={columns})).step(...)."
    )


def _walk(
    now: Neighbours, lower: list[Variables], upper: list[Variables], k: float, direction: str, tick: Tick
) -> tuple[list[str], list[Score]]:
    """Give the moves, and the score of the model before the first and after each."""
    moves, path = list[str](), list[Score]()
    seen = list[set[frozenset[str]]]()
    while True:
        drops = [] if direction == "forward" else droppable(now.terms, lower)
        adds = [] if direction == "backward" else addable(now.terms, upper)
        now.tick = tick
        own, *others = now.scores(drops, adds)
        # With its own dispersion, the new model may be no better after all.
        is_no_better = path and own.size != path[-1].size and own.aic(k) > path[-1].aic(k) - _GAIN
        if is_no_better or set(map(frozenset, now.terms)) in seen:
            moves.pop()
            break
        seen.append(set(map(frozenset, now.terms)))
        path.append(own)
        idle = [place for place in range(len(drops)) if others[place].size == own.size]
        aics = np.array([own.rank(k) - _GAIN, *(np.inf if one.size == own.size else one.rank(k) for one in others)])
        if np.isneginf(aics).any():
            raise DataError("A model in the scope fits perfectly, so its AIC is infinitely low. Narrow the scope.")
        # Rounding error must not decide a tie, which goes to the first term.
        best = idle[-1] if idle else int(np.argmax(aics <= aics.min() + _GAIN / 100)) - 1
        if best < 0:
            break
        term, is_drop = [*drops, *adds][best], best < len(drops)
        moves.append(f"{'-' if is_drop else '+'} {':'.join(term)}")
        now = now.moved([term] * is_drop, [term] * (not is_drop))
    return moves, path


def stepwise(
    neighbours: type[Neighbours], fit: Regression, scope: Any, k: float, direction: str | None
) -> tuple[str, pd.DataFrame]:
    """Give the change to the formula, and the path that led to it."""
    require_formula(fit, "step")
    direction = direction if direction is not None else "backward" if scope is None else "both"
    check_choice("direction", direction, ("both", "backward", "forward"))
    if direction == "forward" and scope is None:
        raise OptionError("direction='forward' needs a scope of terms to add, such as scope='~ . + a + b'.")
    fit.require_residuals("AIC")
    frame, (lower, upper) = fit.frame, read_limits(fit.frame, fit.formula_terms, scope)
    upper = fit.formula_terms if direction == "backward" else upper
    if columns := incomplete_rows(fit, upper)[1]:
        raise _changing_rows(columns)
    with progress_count("Selecting", "models", True) as tick:
        moves, path = _walk(neighbours(fit, upper), lower, upper, k, direction, tick)
    change = " ".join([". ~ .", *moves])
    if len(frame.missing):
        gaps = frame.data[frame.sources([frame.formula, frame.weights_name or "1"])].iloc[frame.missing].isna()
        kept = frame.sources([updated_formula(frame, change), frame.weights_name or "1"])
        gone = [name for name in gaps.columns if name not in kept]
        if (is_freed := gaps[gone].any(axis=1) & ~gaps.drop(columns=gone).any(axis=1)).any():
            raise _changing_rows([name for name in gone if gaps[name][is_freed].any()])
    return change, _path_table(moves, path, fit, k)
