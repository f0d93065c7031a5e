"""A variance that changes with the fitted values or with a predictor."""

import numpy as np

import smoothinfer
from smoothinfer._core import Regression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import CONFIRMATION
from smoothinfer._diagnosis.examined import FITTED, Examined
from smoothinfer._diagnosis.remedies import cluster_remedies, panel_remedies
from smoothinfer._display.documents import cell
from smoothinfer._inference.residual_tests import SHAPES, VarianceTrend, best_variance, variance_trends
from smoothinfer._numbers import format_number, p_text
from smoothinfer._storage import Stored
from smoothinfer.errors import DataError

_FEWEST_ROWS = 8


def _structure(examined: Examined, trend: VarianceTrend) -> Stored:
    name = "fitted(.)" if trend.name == FITTED else trend.name
    if trend.shape == "levels":
        return smoothinfer.var_ident(f"~ 1 | {name}")
    if trend.shape == "bow" and isinstance(values := examined.predictors.get(name), np.ndarray):
        middle = format_number(float(np.median(values)), 3)
        return smoothinfer.var_exp(f"~ abs({name} - {middle})".replace("- -", "+ "))
    return (smoothinfer.var_power if trend.shape == "power" else smoothinfer.var_exp)(f"~ {name}")


def unequal_remedies(examined: Examined) -> list[Remedy]:
    """Give the inference that holds under any variances."""
    fit = examined.fit
    if not isinstance(fit, Regression):
        reason = "The usual bands are then too narrow in places."
        return [Remedy("Use robust bands", Change.method("plot", "curve", variance="HC3"), reason)]
    if fit.is_correlated:
        return cluster_remedies(examined)
    kind = fit.usual_errors()["kind"]
    return [Remedy("Use standard errors that allow for unequal variances", Change.method("robust", kind))]


def _p_value(trend: VarianceTrend) -> float:
    return max(trend.p_value, trend.robust_p / CONFIRMATION)


def check_variance(examined: Examined) -> Candidate:
    errors, variables = examined.independent, examined.spread_variables
    if len(errors.known) < _FEWEST_ROWS or np.ptp(np.abs(errors.standard)) < 1e-6:
        raise DataError(f"It needs at least {_FEWEST_ROWS} residuals, which must differ in size.")
    if examined.doubts_weights:
        raise DataError("The variance depends on what the weights stand for, which is one of the questions.")
    if not (trends := variance_trends(errors, variables)):
        raise DataError("The model has no predictor on which the variance could depend.")
    total = sum(SHAPES[trend.shape] for trend in trends)
    p_values = [min(_p_value(trend) * total / SHAPES[trend.shape], 1) for trend in trends]
    clear = [trend for trend, p_value in zip(trends, p_values, strict=True) if p_value <= examined.alpha]
    trend = trends[int(np.argmin(p_values))]
    if clear:  # the fitted values are a choice of all the predictors, which counts as one more parameter
        trend = max(clear, key=lambda one: examined.gain(one.deviance, one.df + (one.name == FITTED)))
    ratio = float(np.exp(np.ptp(trend.logs) / 2))
    headline = f"The error variance is not constant: it changes with {trend.name}."
    evidence = (
        f"Across {trend.name}, the residuals' SD changes by a factor of about {cell(ratio, 2 + (ratio < 2))} "
        f"(chi-square = {cell(trend.deviance, 3)} on {trend.df} df, {p_text(_p_value(trend))})."
    )
    if examined.allows_any_variance:
        allowed, limit = "The robust errors allow for unequal variances.", "Prediction bands still assume one variance."
        return Candidate(headline, evidence, allowed, limit, min(p_values), is_allowed=True)
    remedies, deviance = list[Remedy](), 0.0
    if clear:
        best = best_variance(errors, variables, [trend])
        deviance, remedies = errors.deviance - best.whitened(errors).deviance, unequal_remedies(examined)
        is_modelled = trend.name.replace(FITTED, "fitted(") in repr(examined.fit.call.options.get("variance", ""))
        if trend.name in (FITTED, *examined.predictors) and not is_modelled:
            modelled = examined.changes.variance(_structure(examined, best))
            remedies.insert(0, Remedy(f"Let the variance change with {trend.name}", modelled))
        remedies = panel_remedies(examined) + remedies
    return Candidate(
        headline,
        evidence,
        "No clear sign of non-constant variance.",
        "A small change could go unnoticed.",
        min(p_values),
        deviance=deviance,
        parameters=trend.df,
        remedies=remedies,
        caution="The standard errors assume that it is constant. Weights or a transform may steady it.",
        explains=("outliers", "skewness", "transform", "influence"),
        plots={"scale_location": {"by": trend.name} if trend.name in examined.predictors else {}},
    )
