"""Fit random intercepts and slopes."""

from typing import Any

from smoothinfer._checks import check_choice
from smoothinfer._core import LIKELIHOOD_METHODS, Call, Working, grouping
from smoothinfer._formula import build_design, model_frame
from smoothinfer._models.mixed.deviance import MixedDeviance, RandomDesign
from smoothinfer._models.mixed.estimate import estimate_random
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.results import MixedResults
from smoothinfer._models.mixed.terms import read_mixed


def lmer(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    method: str = "REML",
    subset: Any = None,
    contrasts: Any = None,
) -> MixedResults:
    """Fit a linear model with random intercepts and slopes for one grouping factor. R: ``lmerTest::lmer``.

    Rows with a missing value are dropped, and the summary counts them. Predictors need no scaling.

    Parameters
    ----------
    formula : str
        In lme4's syntax. ``(1 | g)`` is a random intercept, ``(x | g)`` adds a slope that is correlated with it,
        and ``(x || g)`` one that is not.
    data, subset, contrasts
        As for `lm`. As in lme4, `contrasts` codes the fixed effects alone.
    weights : str or array, optional
        As for `lm`. A row's error variance is σ² over its weight.
    method : {"REML", "ML"}

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"g": list("aaabbbccc"), "x": [1, 2, 3] * 3, "y": [1.0, 2.2, 2.9, 3.1, 3.9, 5.2, 0.1, 0.8, 2.0]}
    >>> fit = si.lmer("y ~ x + (1 | g)", data)
    >>> fit.params.round(3).to_dict()
    {'(Intercept)': 0.389, 'x': 0.983}
    >>> fit.satterthwaite_df.round(1).tolist()
    [2.1, 5.0]
    """
    arguments = dict(locals())
    check_choice("method", method, LIKELIHOOD_METHODS)
    parts = read_mixed(formula)
    frame = model_frame(
        formula,
        data,
        weights=weights,
        subset=subset,
        offset=offset,
        right=parts.fixed,
        also=parts.variables,
        labels=parts.groups,
    )
    plain = Working(build_design(frame, contrasts))
    random = RandomDesign(plain, parts.designs(frame), *grouping(frame, parts.groups, plain.active))
    deviance = MixedDeviance(random, method)
    factor, outcome = estimate_random(deviance, parts.group_name)
    fit = MixedFit(Call.of(lmer, plain.design, arguments), deviance, factor, outcome)
    outcome.report()
    return MixedResults(fit)
