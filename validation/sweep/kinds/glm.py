"""Generalised linear models in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
The generalised linear models are logistic and probit fits of whether the response is above its median, a complementary
log-log fit of a factor, Poisson, quasi-Poisson and negative binomial fits of a column of counts, and Gamma and inverse
Gaussian fits of a positive response. R is started again from its own estimates until they settle. The names must be the
same, and the coefficients, standard errors, deviances and AIC within a relative 1e-6, as for HC3 errors."""

_SEPARATED = "The data are separated, which we say and R does not, so R's estimates depend on where it stops"
_LOWER = "R stops at a lower likelihood than ours"
_UNSETTLED = "R's estimates still move after 40 restarts, and are within 1e-3 of a standard error of ours"
_TINY = "A fitted mean is below 2.2e-16, where R raises it to that"
_LEVERAGE = "A row has leverage 1, where R divides one rounding error by another"
_PERFECT = "The fit is exact to six digits or more, so rounding error shows in the residuals of both programs"


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    y, groups = quoted_name(columns.response), [quoted_name(name) for name in columns.factors]
    x = [quoted_name(name) for name in columns.predictors]
    above, terms = f"I({y} > {table[columns.response].median():.6g})", " + ".join([x[0], *groups[:1]])
    found = [
        {"formula": f"{above} ~ {' + '.join([*x, *groups[:1]])}", "family": "binomial", "link": "logit"},
        {"formula": f"{above} ~ {x[0]}", "family": "binomial", "link": "probit"},
    ]
    if groups:
        found.append({"formula": f"factor({groups[0]}) ~ {y}", "family": "binomial", "link": "cloglog"})
    for name in (columns.response, *columns.predictors):
        if (table[name].dropna() % 1 == 0).all() and 0 <= table[name].min() <= table[name].max() <= 10_000:
            formula = f"{quoted_name(name)} ~ {' + '.join([x[0] if name == columns.response else y, *groups[:1]])}"
            families = ("poisson", "quasipoisson", "negative.binomial")
            found += [{"formula": formula, "family": family, "link": "log"} for family in families]
            break
    if table[columns.response].min() > 0:
        pairs = (("Gamma", "inverse"), ("Gamma", "log"), ("inverse.gaussian", "log"))
        found += [{"formula": f"{y} ~ {terms}", "family": family, "link": link} for family, link in pairs]
    return found


def fitted(table: pd.DataFrame, model: Model) -> si.GLMResults:
    return si.glm(model["formula"], table, family=model["family"], link=model["link"], fractional=True)


def _compared(table: pd.DataFrame, model: Model, r: dict[str, Any], is_robust: bool) -> str:
    fit = fitted(table, model)
    causes = {
        _SEPARATED: lambda: fit.separation,
        _PERFECT: lambda: fit.resid.abs().max() <= 1e-6 * fit.fittedvalues.abs().max(),
        _LOWER: lambda: isinstance(aic := r["measures"][-1], float) and fit.aic < aic - 1e-7,
        _TINY: lambda: fit.fittedvalues.min() < np.finfo(float).eps,
        _UNSETTLED: lambda: r["restarts"] == 40 and largest_gap(fit.params, r["coefficients"], fit.bse) < 1e-3,
    }
    if is_robust:
        errors = fit.robust("HC3").bse[fit.params.notna()]
        return judged(
            largest_gap(errors, r["HC3"], errors), 1e-6, causes | {_LEVERAGE: lambda: r["leverage"] > 1 - 1e-10}
        )
    if list(fit.params.index) != r["names"]:
        return "UNEXPLAINED: other names"
    measures = np.array([fit.nobs, fit.deviance, fit.null_deviance, fit.aic])
    gaps = [
        largest_gap(fit.params, r["coefficients"], np.fmax(fit.params.abs(), fit.bse)),
        largest_gap(fit.bse, r["se"], fit.bse),
        largest_gap(measures, r["measures"], np.maximum(np.abs(measures), [0, 0, 0, 1])),
    ]
    return judged(max(gaps), 1e-6, causes)


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    yield "Generalised linear fit", partial(_compared, table, model, r, False)
    if r["HC3"] is not None and all(isinstance(error, float) for error in r["HC3"]):
        yield "Generalised linear fit, HC3", partial(_compared, table, model, r, True)
