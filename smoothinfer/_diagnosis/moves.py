"""Compare the estimates before and after a remedy."""

import pandas as pd

from smoothinfer._core import Regression
from smoothinfer._diagnosis.attempts import overheard
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import Focus
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS
from smoothinfer._results import fit_of

_TENTH = 0.1  # the usual criterion of a change in an estimate (Maldonado and Greenland 1993)
_COLUMNS = ["estimate", "std_error", "statistic", "p_value"]


def _kept_meaning(old: Regression, new: Regression) -> list[str]:
    """Name the slopes that mean the same in both fits. That of x does not, once x² or x:z has been added."""
    changed = set(old.formula_terms) ^ set(new.formula_terms)
    touched = {source for term in changed for source in new.frame.sources(term)}
    terms = [term for term in old.estimates.terms if term.variables or not old.formula_terms]
    terms = [term for term in terms if len(term.columns) < FEWEST_CLUSTERS - 1 or len(terms) == 1]
    kept = (term for term in terms if touched.isdisjoint(old.frame.sources(term.variables)))
    return [old.estimates.names[column] for term in kept for column in term.columns]


def before_and_after(before: Examined, after: Examined) -> pd.DataFrame | None:
    """Join the coefficients that keep their meaning, if any do."""
    old, new = fit_of(before.result), fit_of(after.result)
    if not isinstance(old, Regression) or not isinstance(new, Regression):
        return None
    with overheard():
        first, second = (fit.tidy().set_index("term")[_COLUMNS] for fit in (old, new))
    table = first.join(second.add_prefix("new_"), how="inner")
    table = table[table.index.isin(_kept_meaning(old, new)) & table["std_error"].gt(0) & table["new_std_error"].gt(0)]
    return None if table.empty else table


def _moves(estimate: float, std_error: float, new_estimate: float, new_std_error: float, counts_errors: bool) -> bool:
    is_moved = abs(new_estimate - estimate) > max(_TENTH * abs(estimate), min(std_error, new_std_error))
    return is_moved or (counts_errors and max(std_error, new_std_error) > (1 + _TENTH) * min(std_error, new_std_error))


def moves_focus(before: Examined, after: Examined, counts_errors: bool = False) -> bool:
    if (focus := Focus.of([before, after])) is None:
        return False
    old, new = focus.effect(before), focus.effect(after)
    return old is not None and new is not None and _moves(*old[:2], *new[:2], counts_errors)


def moves_estimates(before: Examined, after: Examined) -> bool:
    """Say whether an estimate moves by a tenth and by more than its error, or that error changes by a tenth.

    Any added term or dropped row changes the errors, so then they do not count. Only the effect in focus counts if the
    user has named one.
    """
    old, new = before.fit, after.fit
    if not isinstance(old, Regression) or not isinstance(new, Regression):
        return False
    counts_errors = old.nobs == new.nobs and set(old.formula_terms) == set(new.formula_terms)
    counts_errors &= before.assumed is None  # or the old errors are not yet the right ones
    if before.brief.focus:
        return moves_focus(before, after, counts_errors)
    is_one_scale = (old.frame.response_name, before.scale_name) == (new.frame.response_name, after.scale_name)
    if not is_one_scale or (table := before_and_after(before, after)) is None:
        return False
    rows = table[["estimate", "std_error", "new_estimate", "new_std_error"]].to_numpy()
    return any(_moves(a, b, c, d, counts_errors) for a, b, c, d in rows)
