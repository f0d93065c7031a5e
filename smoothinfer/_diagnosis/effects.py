"""Say what a remedy changes: which estimates and standard errors move, and by how much."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._core import Regression
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._numbers import p_text

_SHOWN = 2
_NOTABLE_SHIFT = 0.25  # in standard errors
_NOTABLE_RATIO = 1.1
_COLUMNS = ["estimate", "std_error", "statistic", "p_value"]


class Effect(NamedTuple):
    text: str = ""
    table: pd.DataFrame | None = None  # the terms that keep their meaning, before and after
    moves_errors: bool = False


def _terms(subject: Subject) -> set[tuple[str, ...]]:
    return set(subject.fit.formula_terms) if isinstance(subject.fit, Regression) else set()


def _slopes(before: Subject, after: Subject) -> list[str]:
    """Name the coefficients that mean the same in both fits. That of x does not, once x² or x:z has been added."""
    assert isinstance(before.fit, Regression)
    changed = _terms(before) ^ _terms(after)
    touched = {source for term in changed for source in after.frame.sources(term)}
    estimates, has_slopes = before.fit.estimates, bool(_terms(before))
    terms = [term for term in estimates.terms if term.variables or not has_slopes]
    return [
        estimates.names[i] for t in terms if touched.isdisjoint(before.frame.sources(t.variables)) for i in t.columns
    ]


def _before_and_after(before: Subject, after: Subject) -> pd.DataFrame:
    old, new = (one.result.tidy().set_index("term")[_COLUMNS] for one in (before, after))
    table = old.join(new.add_prefix("new_"), how="inner")
    return table[table.index.isin(_slopes(before, after)) & table["std_error"].gt(0) & table["new_std_error"].gt(0)]


def _moves(table: pd.DataFrame, column: str, sizes: pd.Series, notable: float) -> str:
    """Say 'x from 1 to 2, and that of z from 3 to 4', for the largest moves."""
    sizes = sizes[sizes > notable].sort_values(ascending=False, kind="stable")
    rows = table.loc[sizes.index[:_SHOWN]]
    pairs = zip(rows.index, rows[column].tolist(), rows[f"new_{column}"].tolist(), strict=True)
    return ", and that of ".join(f"{name} from {_apart(old, new)}" for name, old, new in pairs)


def _apart(old: float, new: float) -> str:
    digits = next((d for d in range(3, 9) if cell(old, d) != cell(new, d)), 3)
    return f"{cell(old, digits)} to {cell(new, digits)}"


def _on_one_scale(table: pd.DataFrame) -> tuple[list[str], bool]:
    shifts = (table["new_estimate"] - table["estimate"]).abs() / table["std_error"]
    ratios = np.abs(np.log(table["new_std_error"] / table["std_error"]))
    estimates = _moves(table, "estimate", shifts, _NOTABLE_SHIFT)
    errors = _moves(table, "std_error", ratios, np.log(_NOTABLE_RATIO))
    if estimates:
        first = f"It moves the estimate of {estimates} (up to {cell(shifts.max(), 2)} standard errors)."
    elif shifts.max() < 1e-6:
        first = "The estimates stay as they are."
    else:
        first = f"The estimates of {joined(list(table.index))} move by at most {cell(shifts.max(), 1)} standard errors."
    if errors:
        return [first, f"It takes the standard error of {errors}."], True
    return [first, f"Their standard errors change by at most {max(100 * np.expm1(ratios.max()), 0.1):.1f}%."], False


def _conclusions(table: pd.DataFrame, alpha: float) -> list[str]:
    was, now = table["p_value"] <= alpha, table["new_p_value"] <= alpha
    sentences = []
    for rows, words in ((table[was & ~now], "no longer"), (table[now & ~was], "then")):
        if names := [f"{name} ({p_text(p_value)})" for name, p_value in rows["new_p_value"].items()]:
            noun, verb = ("effect", "is") if len(names) == 1 else ("effects", "are")
            sentences.append(f"The {noun} of {joined(names, 3)} {verb} {words} significant.")
    return sentences


def _fitted_values(before: Subject, after: Subject) -> list[str]:
    if before.nobs != after.nobs or (move := np.abs(after.mean - before.mean).max()) == 0:
        return []
    old, new = (float(np.sqrt(np.mean((one.response - one.mean) ** 2))) for one in (before, after))
    return [f"The fitted values move by up to {cell(move, 3)}, and the typical residual goes from {_apart(old, new)}."]


def effect_of(before: Subject, after: Subject) -> Effect:
    has_estimates = isinstance(before.fit, Regression) and isinstance(after.fit, Regression)
    is_same_response = before.frame.response_name == after.frame.response_name
    is_reshaped = not has_estimates or _terms(before) != _terms(after)
    sentences = _fitted_values(before, after) if is_reshaped and is_same_response else []
    if not has_estimates or (table := _before_and_after(before, after)).empty:
        return Effect(" ".join(sentences))
    if is_same_response and before.scale_name == after.scale_name:
        moves, moves_errors = _on_one_scale(table)
    else:
        sizes = np.abs(table["new_statistic"] - table["statistic"])
        statistics = _moves(table, "statistic", sizes, -1)
        moves = [f"The estimates are then on a new scale. It takes the test statistic of {statistics}."]
        moves_errors = False
    return Effect(" ".join([*sentences, *moves, *_conclusions(table, before.alpha)]), table, moves_errors)
