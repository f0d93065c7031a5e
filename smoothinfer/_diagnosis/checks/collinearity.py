"""Predictors that repeat each other, exactly or nearly."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import listing
from smoothinfer._core import Working
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._formula import build_design
from smoothinfer._inference import vif_table
from smoothinfer.errors import DataError

_LARGE_VIF = 10
_CLEAR = "No strong collinearity."


def _aliased(subject: Subject) -> Candidate:
    working = subject.regression.working
    whole = [t.name for t in working.design.terms if t.variables and np.isin(t.columns, working.qr.aliased).all()]
    return Candidate(
        "Some columns repeat others exactly.",
        f"The earlier columns determine {listing(subject.regression.estimates.aliased)}, which cannot be estimated.",
        _CLEAR,
        is_certain=True,
        remedies=[Remedy.method("Leave out what repeats:", "update", f". ~ . - {' - '.join(whole)}")] if whole else [],
        caution="The usual cause is a combination of levels that has no rows.",
        plots={"pairs": {}},
    )


def _widening(subject: Subject) -> pd.Series:
    """Compare the main effects, one for each column of the data. Powers and products of a predictor that is not
    centred inflate each other harmlessly, and so does the mean in a model without an intercept."""
    frame, working, firsts = subject.frame, subject.regression.working, dict[tuple[str, ...], tuple[str, ...]]()
    for term in (term for term in frame.terms if len(term) == 1):
        sources = frame.sources(term)
        if len(sources) < 2 or not all((source,) in firsts for source in sources):
            firsts.setdefault(tuple(sources) or term, term)
    if len(firsts) < 2:
        raise DataError("The model has fewer than two predictors.")
    if len(firsts) < sum(bool(term.variables) for term in working.design.terms) or not frame.intercept:
        working = Working(build_design(replace(frame, terms=list(firsts.values()), intercept=True)), working.structure)
    return vif_table(working)["gvif_scaled"].sort_values(ascending=False, kind="stable")


def check_collinearity(subject: Subject) -> Candidate:
    estimates = subject.regression.estimates
    if (estimates.information.aliased < subject.regression.n_reported).any():
        return _aliased(subject)
    widening = _widening(subject)
    # With few rows for each predictor, chance alone inflates the variances: 1 / VIF is a multiple of a chi-square.
    chance = (subject.nobs - 1) / special.chdtri(max(subject.df, 1) + 1, 0.995)
    threshold = max(_LARGE_VIF, _LARGE_VIF / 2 * chance)
    inflated = list(widening.index[widening**2 > threshold])
    sizes = np.abs(estimates.params / estimates.bse).to_numpy()
    terms = [term for term in estimates.terms if term.name in inflated]
    weakest = min(terms, key=lambda term: sizes[term.columns].max(), default=None)
    remedies: list[Remedy | None] = []
    # Leaving out a term that has an effect of its own would bias the others.
    if weakest and estimates.pvalues.iloc[weakest.columns].min() > 0.2:
        advice = "Predictions do not suffer. If the terms measure one thing, leave out the weakest:"
        is_alone = sum(bool(weakest.variables & set(term)) for term in subject.frame.terms) == 1
        remedies.append(Remedy.method(advice, "update", f". ~ . - {weakest.name}") if is_alone else None)
    return Candidate(
        f"Collinearity blurs the separate effects of {joined(inflated or ['the predictors'])}.",
        f"The largest variance inflation is {cell(widening.iloc[0] ** 2, 3)}, for {widening.index[0]}. Its intervals "
        f"are {cell(widening.iloc[0], 3)} times as wide as they would be with unrelated predictors.",
        _CLEAR,
        f"The threshold of {threshold:.3g} is only a convention.",
        is_certain=bool(inflated),
        gain=-np.inf,  # it makes no standard error wrong
        remedies=remedies,
        caution="The standard errors allow for it, and predictions do not suffer. Dropping a term may bias the rest.",
        plots={"pairs": {"terms": list(widening.index[: max(min(len(inflated), 3), 2)])}},
    )
