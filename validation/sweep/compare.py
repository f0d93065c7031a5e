"""Compare one model with R's fit of it, and test each known cause against any difference."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import mpmath
import numpy as np
import pandas as pd

import smoothinfer as si
from validation.sweep.judge import AGREES, Check, judged, largest_gap, stored_numbers
from validation.sweep.models import EXTENSIONS, Model

_PERFECT = "The fit is exact to seven digits or more, so rounding error shows in the residuals of both programs"
_FLAT = "The fitted values are constant to seven digits, so R's statistic is rounding error or zero"
_LEVERAGE = "A row has leverage 1, where R divides one rounding error by another"
_DIGITS = "The design is ill-conditioned, and 50-digit arithmetic is at least ten times closer to us than to R"
_HIGHER = "R's search stops at a higher GCV score than ours. At R's lambda the curves agree"
_INTERPOLATES = (
    "R's search runs on to a curve through almost every point, where GCV is 0/0. At R's lambda the curves agree"
)


def _we_are_closer(fit: si.LinearResults, kind: str, ours: pd.Series, theirs: Any) -> bool:
    """Work out standard errors from their definition, in 50-digit arithmetic."""
    with mpmath.workdps(50):
        model = fit.to_statsmodels().model
        x, y = (np.vectorize(mpmath.mpf)(values) for values in (model.wexog, model.wendog))
        solver = np.array(mpmath.inverse((x.T @ x).tolist()).tolist()) @ x.T
        resid = y - x @ (solver @ y)
        variances = (resid / (1 - (x * solver.T).sum(axis=1))) ** 2 if kind == "HC3" else resid @ resid / fit.df_resid
        exact = np.sqrt((solver**2 * variances).sum(axis=1).astype(float))
    theirs = stored_numbers(theirs)
    return (
        10 * largest_gap(ours.dropna(), exact, exact) <= largest_gap(theirs[~np.isnan(theirs)], exact, exact) < np.inf
    )


def _linear(table: pd.DataFrame, model: Model, r: dict[str, Any], quantity: str) -> str:
    fit = si.lm(model["formula"], table, weights=model.get("weights"))
    fitted = fit.fittedvalues
    causes = {_PERFECT: lambda: fit.resid.abs().max() <= 1e-7 * fitted.abs().max()}
    if quantity == "HC3":
        errors = fit.robust("HC3").bse[fit.params.notna()]
        causes[_LEVERAGE] = lambda: r["leverage"] > 1 - 1e-10
        causes[_DIGITS] = lambda: _we_are_closer(fit, "HC3", errors, r["HC3"])
        return judged(largest_gap(errors, r["HC3"], errors), 1e-8, causes)
    if quantity == "Score test":
        causes[_FLAT] = lambda: np.ptp(fitted) <= 1e-6 * (fitted + fit.resid).abs().max()
        try:
            statistic = fit.ncv_test().statistic
        except si.DataError:
            statistic = np.nan
        return judged(largest_gap(statistic, r[quantity], max(statistic, 1)), 1e-8, causes)
    if list(fit.params.index) != r["names"]:
        return "UNEXPLAINED: other names"
    measures = np.array([fit.nobs, fit.scale**0.5, fit.rsquared, fit.aic])
    gaps = [
        largest_gap(fit.params, r["coefficients"], np.fmax(fit.params.abs(), fit.bse)),
        largest_gap(fit.bse, r["se"], fit.bse),
        largest_gap(measures, r["measures"], np.maximum(np.abs(measures), [0, 0, 1, 1])),
    ]
    return judged(max(gaps), 1e-8, causes | {_DIGITS: lambda: _we_are_closer(fit, "classical", fit.bse, r["se"])})


def _smoother(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> str:
    def gap(fit: si.SmootherResults) -> float:
        return largest_gap(fit.fittedvalues, r["fitted"], (fit.fittedvalues + fit.resid).std())

    if model["kind"] == "loess":
        return judged(gap(si.loess(model["formula"], table)), 1e-6, {})
    spline = partial(si.smooth_spline, model["formula"], table)
    if model["kind"] == "spline":
        return judged(gap(spline(df=r["df"])), 1e-3, {})
    ours, at_r = spline(criterion="plain-gcv"), spline(lam=r["lam"])
    causes = {_INTERPOLATES: lambda: r["df"] >= 0.95 * ours.nobs, _HIGHER: lambda: ours.gcv <= at_r.gcv}
    return judged(gap(ours), 1e-3, causes if gap(at_r) <= 1e-3 else {})


def _report(table: pd.DataFrame, model: Model) -> str:
    fitters = {"lm": partial(si.lm, weights=model.get("weights")), "gcv": si.smooth_spline, "loess": si.loess}
    try:
        if model["kind"] in EXTENSIONS:
            fit = EXTENSIONS[model["kind"]].fitted(table, model)
        else:
            fit = fitters[model["kind"]](model["formula"], table)
    except si.SmoothinferError:
        return ""
    report = si.report(fit, n_resamples=0 if model["kind"] in EXTENSIONS else None)  # their bootstraps are slow
    json.dumps([str(report), report.to_dict()], allow_nan=False)
    return AGREES


def _checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    if model["kind"] in EXTENSIONS:
        yield from EXTENSIONS[model["kind"]].checks(table, model, r)
        return
    if model["kind"] != "lm":
        name = {"spline": "Spline, 5 df", "gcv": "Spline, GCV", "loess": "Loess"}[model["kind"]]
        yield name, partial(_smoother, table, model, r)
        return
    yield "Linear fit", partial(_linear, table, model, r, "Linear fit")
    for quantity in ("HC3", "Score test"):
        if r[quantity] is not None and np.isfinite(stored_numbers(r[quantity])).all():
            yield quantity, partial(_linear, table, model, r, quantity)


def outcomes(table: pd.DataFrame, model: Model, r: dict[str, Any] | None, report: bool) -> Iterator[tuple[str, str]]:
    """Give each quantity that R computed without a warning, with its outcome. The report runs whatever R said."""
    checks = [] if r is None else list(_checks(table, model, r))
    if report and model["kind"] != "spline":
        checks.append(("Report", partial(_report, table, model)))
    for name, check in checks:
        try:
            outcome = check()
        except Exception as error:  # a crash is a finding
            outcome = f"UNEXPLAINED: {type(error).__name__}: {error}"
        if outcome:
            yield name, outcome
