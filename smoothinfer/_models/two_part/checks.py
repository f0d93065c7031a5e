"""A two-part fit's own checks for the report. Each fits a wider model, and tests it by the likelihood ratio."""

from functools import partial

from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Check, Inquiry, LikelihoodRatio, Remedy
from smoothinfer._formula import ModelFrame
from smoothinfer._mle import MLEFit
from smoothinfer._numbers import format_number, p_text


def _ratio(fit: MLEFit, inquiry: Inquiry, change: Change) -> LikelihoodRatio:
    fit.check_residuals()
    return LikelihoodRatio.of(fit, inquiry.rival(change))


def _dispersion(fit: MLEFit, inquiry: Inquiry) -> Candidate:
    change = Change(options={"family": "negative.binomial"})
    ratio = _ratio(fit, inquiry, change)
    fall, p_value = ratio.deviance, ratio.boundary_p
    return Candidate(
        "The counts are overdispersed, even apart from their zeros.",
        f"The negative binomial family lowers the deviance by {format_number(fall, 3)} ({p_text(p_value)}).",
        "No clear sign of overdispersion.",
        "Small counts show little.",
        p_value,
        deviance=fall,
        parameters=1,
        remedies=[Remedy("Use the negative binomial family", change)],
        explains=("outliers",),
        plots={"frequencies": {}},
    )


def _zero_part(fit: MLEFit, terms: str, inquiry: Inquiry) -> Candidate:
    change = Change(f". ~ . | . + {terms}")
    ratio = _ratio(fit, inquiry, change)
    fall, df, p_value = ratio.deviance, ratio.df, ratio.p_value
    return Candidate(
        "The chance of a zero depends on predictors that the zero part lacks.",
        f"Adding {terms} to it lowers the deviance by {format_number(fall, 3)} on {df:.0f} df ({p_text(p_value)}).",
        "No clear sign that the zero part lacks a predictor.",
        "Only the terms of the count part were tried.",
        p_value,
        deviance=fall,
        parameters=df,
        remedies=[Remedy("Give the zero part the terms of the count part", change)],
    )


def part_checks(fit: MLEFit, family: str, zero: ModelFrame) -> dict[str, Check | None]:
    checks: dict[str, Check | None] = {}
    if fit.sandwich is not None and fit.sandwich.covers_dependence:  # the ratios would count the rows as independent
        return checks
    if family == "poisson":
        checks["dispersion"] = Check("overdispersion", partial(_dispersion, fit))
    known = {source for term in zero.terms for source in zero.sources(term)}
    if terms := [":".join(term) for term in fit.frame.terms if known.isdisjoint(fit.frame.sources(term))]:
        checks["zeros"] = Check("a zero part that lacks terms", partial(_zero_part, fit, " + ".join(terms)))
    return checks
