"""Generalised linear mixed models in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
The generalised mixed models use tables of up to 2,000 rows. Logistic fits of whether the response is above its median
have random intercepts, by Laplace's method and by quadrature, a random slope, or crossed factors. They and Poisson fits
of a column of counts are compared with lme4, at tight tolerances. Probit, negative binomial and Gamma fits are compared
with glmmTMB. Only R gets a standardised predictor. The log likelihood must be within 1e-4, and the
coefficients and their errors within 1% of those errors."""

_LOWER = "R stops at a lower likelihood than ours"
_SEPARATED = "The data are separated, which we say and R does not"
_FLAT = "The likelihoods agree, and are so flat that the estimates differ"
_CURVATURE = "The estimates agree, and R's errors are off. Ours match the curvature of the profile likelihood"
_SINGULAR = "The estimates agree on the boundary, where our errors are ten times closer to that curvature than R's"


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    if not columns.factors or len(table) > 2000:
        return []
    y, x = quoted_name(columns.response), quoted_name(columns.predictors[0])
    first, *others = (quoted_name(name) for name in columns.factors)
    above, own = f"I({y} > {table[columns.response].median():.6g}) ~ {x}", f"(1 | {first})"
    terms = [own, f"({x} | {first})", *(f"{own} + (1 | {other})" for other in others)]
    found = [(f"{above} + {term}", "binomial", "logit", 1, "lme4") for term in terms]
    found += [
        (f"{above} + {own}", "binomial", "logit", 9, "lme4"),
        (f"{above} + {own}", "binomial", "probit", 1, "TMB"),
    ]
    for name in (columns.response, *columns.predictors):
        if (table[name].dropna() % 1 == 0).all() and 0 <= table[name].min() <= table[name].max() <= 10_000:
            formula = f"{quoted_name(name)} ~ {x if name == columns.response else y} + {own}"
            found += [(formula, "poisson", "log", 1, "lme4"), (formula, "negative.binomial", "log", 1, "TMB")]
            break
    if table[columns.response].min() > 0:
        found.append((f"{y} ~ {x} + {own}", "Gamma", "log", 1, "TMB"))
    return [dict(zip(("formula", "family", "link", "n_agq", "oracle"), model, strict=True)) for model in found]


def fitted(table: pd.DataFrame, model: Model) -> si.GLMMResults:
    return si.glmer(model["formula"], table, family=model["family"], link=model["link"], n_agq=model["n_agq"])


def _profile_gap(fit: si.GLMMResults, errors: Any) -> float:
    """A profile interval of a tenth of a standard error on each side needs only values of the likelihood."""
    limits = fit.conf_int(0.92034, method="profile")
    return largest_gap(5 * (limits[1] - limits[0]).dropna(), errors, fit.bse.dropna())


def _compared(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> str:
    try:
        fit = fitted(table, model)
    except si.DataError as error:
        if "identif" in str(error):
            return "The random effects cannot be told apart, which we refuse and R fits"
        raise
    params, errors, gain = fit.params.dropna(), fit.bse[fit.params.notna()], fit.llf - float(r["log_lik"])
    if list(params.index) != r["names"]:
        return "UNEXPLAINED: other names"
    gaps = [largest_gap(params, r["coefficients"], errors), 100 * abs(gain), largest_gap(errors, r["se"], errors)]
    causes = {
        _SEPARATED: lambda: "separat" in str(fit),
        _LOWER: lambda: gain > 1e-4,
        _CURVATURE: lambda: max(gaps[:2]) <= 1e-2 and _profile_gap(fit, errors) < 3e-3,
        _SINGULAR: lambda: (
            max(gaps[:2]) <= 1e-2 and fit.on_boundary and 10 * _profile_gap(fit, errors) < _profile_gap(fit, r["se"])
        ),
        _FLAT: lambda: abs(gain) <= 1e-4 and gaps[0] > 1e-2,
    }
    return judged(max(gaps), 1e-2, causes)


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    yield "Generalised mixed fit", partial(_compared, table, model, r)
