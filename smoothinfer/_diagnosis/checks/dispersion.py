"""A response that varies otherwise than its family says: too much, or with the wrong shape."""

from contextlib import suppress

import numpy as np

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.examined import FITTED, Examined
from smoothinfer._diagnosis.remedies import ANY_VARIANCE
from smoothinfer._display.documents import cell
from smoothinfer._families import Deviance, is_whole
from smoothinfer._inference.dispersion import overdispersion_p
from smoothinfer._inference.residual_tests import variance_trends
from smoothinfer._numbers import p_text
from smoothinfer.errors import DataError, SmoothinferError


def _overdispersion(examined: Examined, part: Deviance) -> Candidate:
    working, family = part.working, part.family
    if part.is_binary:
        raise DataError("A response of single successes and failures cannot show overdispersion.")
    ratio, p_value = working.pearson_scale, overdispersion_p(family, part.y, part.mean, part.weights, working.hat)
    remedies = [
        Remedy("Estimate the dispersion", examined.changes.family(f"quasi{family.name}"), waits_for="dependence")
    ]
    typical = max(part.value / working.df_resid, 1)
    deviance = examined.nobs * (typical - 1 - np.log(typical))  # what a free dispersion saves
    wider = examined.changes.family("negative.binomial")
    is_count = family.name == "poisson" and is_whole(part.y).all() and examined.frame.weights is None
    if wider and is_count and p_value <= examined.alpha:
        with suppress(SmoothinferError):
            deviance = examined.fit.misfit - examined.after(wider).fit.misfit
            remedies.insert(0, Remedy("Use the negative binomial family", wider))
    return Candidate(
        f"The counts are overdispersed: they vary more than the {family.name} family allows.",
        f"The dispersion is {cell(ratio, 3)}, where the family has 1 ({p_text(p_value)}).",
        "No clear sign of overdispersion.",
        "Small counts show little.",
        p_value,
        deviance=deviance,
        parameters=1,
        remedies=[*remedies, ANY_VARIANCE],
        plots={"qq": {}},
    )


def _changing_dispersion(examined: Examined, part: Deviance) -> Candidate:
    errors = examined.independent
    if not (trends := variance_trends(errors, {FITTED: examined.fitted})):
        raise DataError("All rows have one mean, so the variance cannot be followed along it.")
    trend = trends[0]
    is_rising = np.corrcoef(trend.log_variance, examined.fitted[errors.known])[0, 1] > 0
    p_value = max(trend.p_value, trend.robust_p)
    return Candidate(
        f"The variance grows {'faster' if is_rising else 'more slowly'} with the linear predictor than the "
        f"{part.family.name} family says.",
        f"Along the linear predictor, the dispersion changes by a factor of about "
        f"{cell(float(np.exp(np.ptp(trend.logs))), 2)} ({p_text(p_value)}).",
        "No clear sign that the family's variance has the wrong shape.",
        "It was followed along the linear predictor alone.",
        p_value,
        deviance=trend.deviance,
        parameters=1,
        remedies=[ANY_VARIANCE],
        plots={"scale_location": {}, "residuals": {}},
    )


def check_dispersion(examined: Examined) -> Candidate:
    part, _ = examined.family, examined.plain
    assert part is not None
    evidence = f"The dispersion is {cell(part.working.pearson_scale, 3)}."
    if examined.doubts_weights:
        raise DataError("The dispersion depends on what the weights stand for, which is one of the questions.")
    if examined.allows_any_variance:
        return Candidate("", evidence, "The robust errors allow for any variance.", is_allowed=True)
    if not part.family.is_discrete:
        return _changing_dispersion(examined, part)
    if part.family.has_known_scale and not part.family.own_parameters and part.working.scale == 1:
        return _overdispersion(examined, part)
    return Candidate("", evidence, "The family already allows for overdispersion.", "Its shape is not tested.")
