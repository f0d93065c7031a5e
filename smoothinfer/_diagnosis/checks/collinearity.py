"""Predictors that repeat each other, exactly or nearly."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import listing
from smoothinfer._core import Working
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import focal_column
from smoothinfer._display.documents import cell
from smoothinfer._formula import build_design
from smoothinfer._inference import vif_table
from smoothinfer.errors import DataError

_LARGE_VIF = 10
_CLEAR = "No strong collinearity."


def _aliased(examined: Examined, working: Working) -> Candidate:
    frame, focus = examined.frame, focal_column(examined)
    whole = [t for t in working.design.terms if t.variables and np.isin(t.columns, working.qr.aliased).all()]
    names = [term.name for term in whole]
    caution, remedies = "The usual cause is a combination of levels that has no rows.", []
    if any(focus in frame.sources(term.variables) for term in whole):
        caution = f"The data cannot tell the effect of {focus} from those of the other terms. Leave one of those out."
    elif whole:
        remedies = [Remedy(f"Leave out {joined(names)}", examined.changes.terms(f". ~ . - {' - '.join(names)}"))]
    return Candidate(
        "Some columns repeat others exactly.",
        f"The earlier columns determine {listing(examined.regression.estimates.aliased)}, which cannot be estimated.",
        _CLEAR,
        is_certain=True,
        remedies=remedies,
        caution=caution,
        plots={"pairs": {}},
    )


def _widening(examined: Examined, working: Working) -> pd.Series:
    """Compare the main effects, one for each column of the data. Powers and products of a predictor that is not
    centred inflate each other harmlessly, and so does the mean in a model without an intercept."""
    frame, firsts = examined.frame, dict[tuple[str, ...], tuple[str, ...]]()
    for term in (term for term in frame.terms if len(term) == 1):
        sources = frame.sources(term)
        if len(sources) < 2 or not any((source,) in firsts for source in sources):
            firsts.setdefault(tuple(sources) or term, term)
    if len(firsts) < 2:
        raise DataError("The model has fewer than two predictors.")
    if len(firsts) < sum(bool(term.variables) for term in working.design.terms) or not examined.has_constant:
        working = Working(build_design(replace(frame, terms=list(firsts.values()), intercept=True)), working.structure)
    return vif_table(working)["gvif_scaled"].sort_values(ascending=False, kind="stable")


def check_collinearity(examined: Examined) -> Candidate:
    estimates, working = examined.regression.estimates, examined.working
    assert working is not None
    if (estimates.information.aliased < examined.regression.n_reported).any():
        return _aliased(examined, working)
    widening = _widening(examined, working)
    # With few rows for each predictor, chance alone inflates the variances: 1 / VIF is a multiple of a chi-square.
    chance = (examined.nobs - 1) / special.chdtri(max(estimates.df_resid, 1) + 1, 0.995)
    threshold = max(_LARGE_VIF, _LARGE_VIF / 2 * chance)
    inflated = list(widening.index[widening**2 > threshold])
    return Candidate(
        f"Collinearity blurs the separate effects of {joined(inflated or ['the predictors'])}.",
        f"The largest variance inflation is {cell(widening.iloc[0] ** 2, 3)}, for {widening.index[0]}. Its intervals "
        f"are {cell(widening.iloc[0], 3)} times as wide as they would be with unrelated predictors.",
        _CLEAR,
        f"The threshold of {threshold:.3g} is only a convention.",
        is_certain=bool(inflated),
        caution="The standard errors allow for it, and predictions do not suffer. Dropping a term may bias the rest.",
        plots={"pairs": {"terms": list(widening.index[: max(min(len(inflated), 3), 2)])}},
    )
