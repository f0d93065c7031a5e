"""A two-part fit's own checks for the report. Each fits a wider model, and tests it by the likelihood ratio."""

from dataclasses import replace

from scipy import special

from smoothinfer._core import refit_call
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Check, Remedy
from smoothinfer._formula import ModelFrame
from smoothinfer._mle import MLEFit
from smoothinfer._numbers import format_number, p_text
from smoothinfer._results import fit_of


def _fall(fit: MLEFit, change: Change) -> tuple[float, float]:
    """Give the wider model's fall in deviance, and its further parameters."""
    fit.check_residuals()
    plain = replace(fit.call, robust=None)
    wider = fit_of(refit_call(plain, change.formula or None, None, None, dict(change.options), ()))
    return max(fit.misfit - wider.misfit, 0.0), wider.n_parameters - fit.n_parameters


def _dispersion(fit: MLEFit) -> Candidate:
    change = Change(options={"family": "negative.binomial"})
    fall, _ = _fall(fit, change)
    p_value = float(special.chdtrc(1, fall) / 2)  # the Poisson lies on the boundary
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


def _zero_part(fit: MLEFit, terms: str) -> Candidate:
    change = Change(f". ~ . | . + {terms}")
    fall, df = _fall(fit, change)
    p_value = float(special.chdtrc(max(df, 1), fall))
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
        checks["dispersion"] = Check("overdispersion", lambda alpha: _dispersion(fit))
    known = {source for term in zero.terms for source in zero.sources(term)}
    if terms := [":".join(term) for term in fit.frame.terms if known.isdisjoint(fit.frame.sources(term))]:
        checks["zeros"] = Check("a zero part that lacks terms", lambda alpha: _zero_part(fit, " + ".join(terms)))
    return checks
