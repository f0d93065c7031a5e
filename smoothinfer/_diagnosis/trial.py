"""Run a finding's remedies, and keep the first that is sound."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smoothinfer._compare import anova
from smoothinfer._core import Regression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.attempts import overheard, reason_of
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError


class Trial(NamedTuple):
    remedy: Remedy | None = None
    after: Examined | None = None  # the new fit, if the remedy gives one
    obstacle: str = ""  # why there is no remedy


def _check_estimates(old: Regression, new: Regression) -> None:
    """Clustering takes the errors of the clusters' own dummies and of the intercept, which nobody reads."""
    if len(new.estimates.aliased) > len(old.estimates.aliased):
        raise DataError(f"It would leave {new.estimates.aliased[-1]} without an estimate.")
    terms = (term for term in old.estimates.terms if term.variables and len(term.columns) < FEWEST_CLUSTERS - 1)
    had = old.estimates.bse.iloc[[column for term in terms for column in term.columns]].dropna().index
    now = new.estimates.bse
    if len(lost := had.intersection(now.index[np.isnan(now)])):
        raise DataError(f"It would leave {lost[0]} without a standard error.")


def tried(examined: Examined, change: Change) -> Examined:
    """Refuse a fit that is no better than the one that the user has, or that would lose them something."""
    after = examined.after(change)
    old, new = fit_of(examined.result), fit_of(after.result)
    if new.call.text(robust=True) == old.call.text(robust=True) and not (change.dropped or change.repeated):
        raise DataError("The model has that already.")
    if len(new.frame) < len(old.frame) and not change.dropped and "subset" not in change.options:
        raise DataError("It would lose rows that have missing values.")
    if new.convergence and new.convergence.is_faulty:
        raise DataError(" ".join(new.notes))
    if isinstance(old, Regression) and isinstance(new, Regression):
        with overheard():
            _check_estimates(old, new)
            if change.then and new.sandwich and new.sandwich.has_own_df and new.formula_terms:
                anova(after.result, type=2)  # which few clusters may be unable to give
    return after


def try_remedies(examined: Examined, remedies: Iterable[Remedy]) -> Trial:
    """A fit on the boundary gives way only to another form of the same remedy."""
    best = Trial()
    for remedy in remedies:
        if remedy.change is None or not examined.brief.can_run(remedy.change):
            continue
        if best.remedy and best.remedy.order != remedy.order:
            break
        if not remedy.change.gives_fit:
            return Trial(remedy)
        try:
            after = tried(examined, remedy.change)
        except Exception as error:  # the next remedy may suit this fit
            best = best if best.remedy or best.obstacle else Trial(obstacle=reason_of(error))
            continue
        if not after.fit.notes:
            return Trial(remedy, after)
        best = best if best.remedy else Trial(remedy, after)
    return best
