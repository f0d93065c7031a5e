"""R's functions that summarise within groups. New rows get the summaries of the fitted ones."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice
from smoothinfer._formula.bases import State
from smoothinfer._formula.factors import interaction, keep_factor, same_levels
from smoothinfer._formula.values import Factor, as_numbers
from smoothinfer._typing import Array

_IN_PANDAS = {name: name for name in ("mean", "median", "min", "max", "sum", "var")} | {"sd": "std", "length": "size"}


def _by_level(x: Any, groups: Factor, summary: Any) -> Array:
    """As in R, the summary of a group is missing if one of its values is."""
    check_choice("FUN", summary, _IN_PANDAS)
    values = pd.Series(as_numbers(x))
    found = values.groupby(groups.codes).agg(_IN_PANDAS[summary])
    if summary != "length":
        found = found.mask(values.isna().groupby(groups.codes).any())
    return found.reindex(range(len(groups.levels))).to_numpy(dtype=float)


def group_summary(state: State, x: Any, *columns: Any, FUN: Any = "mean") -> Array:
    """R's ave, which gives each row the summary of its group."""
    combined = interaction(state.setdefault("parts", {}), *columns or [np.zeros(len(x))], sep=" & ", drop=True)
    groups = same_levels(state, combined)
    if "summaries" not in state:
        state["summaries"] = _by_level(x, groups, FUN)
    return np.append(state["summaries"], np.nan)[groups.codes]


def reorder(state: State, x: Any, X: Any, FUN: Any = "mean", *, decreasing: bool = False) -> Factor:
    """Sort the levels by a summary of `X`."""
    x = keep_factor(state, x)
    if "order" not in state:
        order = np.argsort(_by_level(X, x, FUN) * (-1 if decreasing else 1), kind="stable")
        state["order"] = [x.levels[k] for k in order]
    return x.with_levels(state["order"] + x.levels[len(state["order"]) :])
