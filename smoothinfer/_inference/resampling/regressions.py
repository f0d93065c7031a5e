"""Check the arguments of a regression's ``bootstrap``, and say what limits the chosen method.

A resample draws rows, clusters or blocks of time, or keeps the design and draws new errors.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_unused, listing, warn
from smoothinfer._core import Regression
from smoothinfer._inference.clusters import independent_clusters, time_codes
from smoothinfer._inference.resampling.error_models import PERFECT_FIT, ErrorModel, normal_errors, residual_errors
from smoothinfer._inference.resampling.few_units import least_errors
from smoothinfer._inference.resampling.own_terms import OwnTerms
from smoothinfer._inference.resampling.plan import Plan, check_no_std_error
from smoothinfer._inference.resampling.resampler import Resampler
from smoothinfer._inference.resampling.units import DrawnUnits, block_length_of
from smoothinfer._inference.sandwiches import slope_scores
from smoothinfer.errors import DataError, OptionError

_OPTIONS = {
    "case": ("strata",),
    "residual": ("residuals",),
    "wild": ("groups", "residuals", "multipliers"),
    "cluster": ("groups", "strata"),
    "block": ("block_length", "order_by"),
    "parametric": (),
}
_FROM_DATA = ("case", "cluster", "block")


def regression_plan(
    fit: Regression, face: Callable[[Any], Any], method: str, statistic: Any, std_error: Any, **options: Any
) -> Plan:
    """`face` makes of a refit the result that the user's functions take. An option that is None was not given."""
    is_linear = fit.least_squares is not None
    check_choice("method", method, fit.bootstrap_methods)
    fit.check_resampling()
    if not fit.estimates.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so it cannot be bootstrapped.")
    if fit.plain.structure is not None and method in _FROM_DATA:
        raise OptionError("The rows of a GLS fit are not independent. Use method='residual' or 'parametric'.")
    check_unused(f"in a {method} bootstrap", **{k: v for k, v in options.items() if k not in _OPTIONS[method]})
    units = _units(fit, method, options)
    _check_dependence(fit, method, units)
    own = None if units.codes is None else OwnTerms.of(fit.plain, units.codes)
    errors = None if method in _FROM_DATA else _errors(fit, method, units, own, options)
    title = f"{method.title()} bootstrap" + f" ({units.description})" * bool(units.description)
    if errors and is_linear:
        title = errors.description
    absorbed = own if own and own.are_general and not errors else None
    if absorbed and len(absorbed.bound) == fit.estimates.information.rank and statistic is None:
        raise DataError(
            "Every coefficient belongs to single clusters, so drawing clusters says nothing of it. Leave the "
            "clusters' dummies out of the model, or draw rows within them by method='case' with strata=."
        )
    resampler = Resampler(fit, face, f"{title}: {fit.label}", units, errors, absorbed)
    if statistic is None and is_linear and (errors or not fit.plain.n_absorbed):  # other rows give other group means
        check_no_std_error(std_error)
        plan = resampler.coefficient_plan()
    else:
        plan = resampler.plan(statistic, std_error)
        if fit.sandwich is not resampler.sandwich:
            warn("The refits have classical errors, as statsmodels' covariance cannot be repeated. Use robust().")
    plan = replace(plan, least_errors=least_errors(units, plan, fit if statistic is None else None))
    if units.codes is None and method == "wild" and fit.plain.isolated.any():
        own = OwnTerms.of(fit.plain, np.arange(fit.nobs))
    if own and not absorbed and statistic is None and len(plan.params) == len(fit.plain.design.names):
        plan, own = replace(plan, withheld=np.isin(np.arange(len(plan.params)), own.bound)), None
    return replace(plan, notes=plan.notes + units.notes + _notes(fit, method, units, None if absorbed else own))


def _units(fit: Regression, method: str, options: dict[str, Any]) -> DrawnUnits:
    plain, sandwich = fit.plain, fit.sandwich
    if method == "block":
        order_by, length = options.get("order_by"), options.get("block_length")
        times = sandwich.periods if sandwich and order_by is None else None
        times = time_codes(plain, order_by) if times is None else times
        return DrawnUnits.in_blocks(
            times, block_length_of(slope_scores(fit.scores, times)) if length is None else length
        )
    groups, strata, clusters = options.get("groups"), options.get("strata"), None
    if method == "cluster" or groups is not None or (method == "wild" and sandwich and sandwich.clusters):
        clusters = independent_clusters(fit, groups)
    if strata is not None:
        strata = fit.frame.labels("strata", strata).codes[plain.active]
    return DrawnUnits.of(plain.nobs, clusters, strata)


def _errors(
    fit: Regression, method: str, units: DrawnUnits, own: OwnTerms | None, options: dict[str, Any]
) -> ErrorModel:
    working = fit.least_squares
    if working is None:  # the likelihood turns standard deviates into a response
        return normal_errors(fit.nobs, 1.0)
    if method == "parametric":
        return normal_errors(working.nobs, working.scale)
    # What a cluster's own terms take from its residuals never reaches the other coefficients, so it is not made up for.
    leverage = working.qr.leverage - (own.leverage if own and working.structure is None else 0)
    leverage = leverage + working.absorbed_leverage(units.codes)
    chosen = options.get("residuals"), options.get("multipliers")
    return residual_errors(method, working.white_resid, leverage, *chosen, units.codes)


def _notes(fit: Regression, method: str, units: DrawnUnits, own: OwnTerms | None) -> tuple[str, ...]:
    working, notes = fit.plain, []
    if fit.estimates.scores and fit.estimates.scores.is_perfect:
        notes.append(PERFECT_FIT)
    if own is not None:
        unit = "time" if method == "block" else "row" if units.codes is None else "cluster"
        notes.append(
            f"The model fits the mean of some single {unit}, which then has no error in a {method} bootstrap. It "
            "understates the variance of a statistic that depends on "
            f"{listing(np.array(working.design.names, dtype=object)[own.bound])}."
        )
    return tuple(notes)


def _check_dependence(fit: Regression, method: str, units: DrawnUnits) -> None:
    """Refuse a bootstrap that would ignore the dependence which the fit's own errors allow for."""
    sandwich, remedy = fit.sandwich, "method='cluster', with groups that are independent of each other"
    if sandwich is None or fit.is_correlated or not sandwich.covers_dependence:
        return
    if units.codes is None:
        remedy = "method='block'" if sandwich.covers_series and not sandwich.clusters else remedy
        fault = f"a {method} bootstrap treats its rows as independent"
    elif method == "block" and sandwich.covers_clusters:
        fault = "a block bootstrap ignores clusters"
    else:
        return
    raise OptionError(
        f"The fit has {sandwich.name} errors, but {fault}. Use {remedy}, or bootstrap the fit from before robust()."
    )
