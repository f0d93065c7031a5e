"""Fit a cumulative link model."""

from dataclasses import replace
from typing import Any

from smoothinfer._checks import check_choice, warn
from smoothinfer._core import Call, Working
from smoothinfer._formula import build_design, model_frame
from smoothinfer._mle import LATENTS
from smoothinfer._models.ordinal.fit import OrdinalFit
from smoothinfer._models.ordinal.levels import ordered_response
from smoothinfer._models.ordinal.results import OrdinalResults


def polr(
    formula: str,
    data: Any,
    *,
    link: str = "logit",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    contrasts: Any = None,
) -> OrdinalResults:
    """Fit an ordered response, such as a rating from 1 to 5, by proportional odds. R: ``MASS::polr``.

    The link of the chance of level k or lower is threshold k minus the linear predictor. So a positive coefficient
    makes the higher levels more likely.

    Parameters
    ----------
    formula : str
        In R's syntax. The response is an ordered Categorical, a column of numbers, or text with its order, as in
        ``"ordered(answer, levels = c('no', 'maybe', 'yes')) ~ x"``.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of columns. Rows with a missing value are dropped.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
        MASS calls it ``method``.
    weights : str or array, optional
        How many cases each row stands for, as a column, an expression or values.
    offset : str or array, optional
        A known part of the linear predictor. The formula may hold ``offset()`` terms too.
    subset : str or array, optional
        True for the rows to use, such as ``"age > 30"``.
    contrasts : str or dict, optional
        The coding of the factors, as in `lm`.

    Returns
    -------
    OrdinalResults
        The fit.

    Warns
    -----
    ConvergenceWarning
        Under separation. The fit then has no standard errors and no p-values.

    Examples
    --------
    >>> import smoothinfer as si
    >>> wine = si.read_table("validation/data/wine.csv")
    >>> si.polr("rating ~ temp + contact", wine).params.round(3).to_dict()
    {'tempwarm': 2.503, 'contactyes': 1.528}
    """
    arguments = dict(locals())
    check_choice("link", link, LATENTS)
    frame = model_frame(formula, data, weights=weights, subset=subset, offset=offset, any_response=True)
    frame, levels = ordered_response(frame)
    if not frame.intercept:
        warn("The thresholds take the place of the intercept, so it cannot be left out. As in R, it is kept.")
    design = build_design(replace(frame, intercept=True), contrasts)
    fit = OrdinalFit.estimated(Call.of(polr, design, arguments), link, Working(design), levels)
    fit.warn_of_notes()
    return OrdinalResults(fit)
