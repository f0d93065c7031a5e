"""Absorbed effects and instruments in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
The models with absorbed effects take the factors, and a numeric column with many ties, as the groups. They are least
squares with one or several factors and with weights, two-stage least squares, a logit of whether the response is above
its median, and a Poisson fit of a column of counts. Against fixest, with its count of the degrees of freedom, the rows
and names must be the same. The coefficients and the classical and clustered errors must be within a relative 1e-6, or
1e-4 for a family, whose errors fixest takes from the step before its last."""

_SEPARATED = "Some rows are separated, which we drop and fixest does not, so its estimates depend on where it stops"
_PERFECT = "The fit is exact to six digits or more, so rounding error shows in the residuals of both programs"
_NO_ERROR = "The residuals cancel in each cluster, so the clustered error is rounding error in both programs"
_DIGITS = "R's lm with the dummies agrees with us. fixest loses digits on columns that are nearly collinear, or extreme"


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    x, *rest = columns.predictors
    tied = [name for name in rest if 2 * table[name].nunique() <= table[name].count()][-1:]
    names, rest = [*columns.factors, *tied], [name for name in rest if name not in tied]
    if not names:
        return []
    y, first, every = quoted_name(columns.response), quoted_name(names[0]), " + ".join(map(quoted_name, names))
    predictors = " + ".join(map(quoted_name, [x, *rest]))
    found: list[Model] = [{"formula": f"{y} ~ {predictors} | {first}"}]
    if len(names) > 1:
        found.append({"formula": f"{y} ~ {predictors} | {every}"})
    if rest:
        found.append({"formula": f"{y} ~ 1 | {every} | {quoted_name(x)} ~ {' + '.join(map(quoted_name, rest))}"})
    if positive := [name for name in rest if table[name].min() > 0]:
        found.append({"formula": f"{y} ~ {quoted_name(x)} | {every}", "weights": quoted_name(positive[0])})
    above = f"I({y} > {table[columns.response].median():.6g})"
    found.append({"formula": f"{above} ~ {quoted_name(x)} | {every}", "family": "binomial"})
    if (table[x].dropna() % 1 == 0).all() and 0 <= table[x].min() <= table[x].max() <= 10_000:
        found.append({"formula": f"{quoted_name(x)} ~ {y} | {every}", "family": "poisson"})
    return [model | {"cluster": names[-1]} for model in found]


def fitted(table: pd.DataFrame, model: Model) -> si.FEOLSResults | si.FEGLMResults:
    if "family" in model:
        return si.feglm(model["formula"], table, family=model["family"], exact_df=False)
    return si.feols(model["formula"], table, weights=model.get("weights"), exact_df=False)


def _lm_agrees(fit: Any, model: Model, lm: dict[str, Any] | None, is_clustered: bool) -> bool:
    if not lm:
        return False
    kept = fit.params.notna()
    if is_clustered:
        errors = fit.robust("cluster", groups=model["cluster"], adjust=False, all_errors=True).bse[kept]
        return largest_gap(errors, lm["clustered"], errors) <= 1e-6
    params, errors = fit.params[kept], fit.bse[kept] * fit.df_resid**0.5
    gaps = largest_gap(params, lm["coefficients"], params.abs()), largest_gap(errors, lm["se"], errors)
    return max(gaps) <= 1e-6


def _compared(table: pd.DataFrame, model: Model, r: dict[str, Any], is_clustered: bool) -> str:
    try:
        fit = fitted(table, model)
    except si.DataError as error:
        if "with certainty" in str(error):
            return _SEPARATED
        raise
    if fit.nobs != r["nobs"]:
        return judged(np.inf, 0, {_SEPARATED: lambda: "with certainty" in str(fit)})
    kept, tolerance = fit.params.notna(), 1e-4 if "family" in model else 1e-6
    causes = {
        _PERFECT: lambda: fit.resid.abs().max() <= 1e-6 * fit.fittedvalues.abs().max(),
    }
    last = {_DIGITS: lambda: _lm_agrees(fit, model, r["dummies"], is_clustered)}
    if is_clustered:
        errors = fit.robust("cluster", groups=model["cluster"], all_errors=True).bse[kept]
        causes[_NO_ERROR] = lambda: not (errors > 1e-6 * fit.bse[kept]).all()
        return judged(largest_gap(errors, r["clustered"], errors), tolerance, causes | last)
    params, errors = fit.params[kept], fit.bse[kept]
    is_same = [name.replace("`", "") for name in params.index] == r["names"]
    gaps = largest_gap(params, r["coefficients"], np.fmax(params.abs(), errors)), largest_gap(errors, r["se"], errors)
    return judged(max(gaps) if is_same else np.inf, tolerance, causes | last)


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    name = "Absorbed effects, with a family" if "family" in model else "Absorbed effects"
    yield name, partial(_compared, table, model, r, False)
    if r["clustered"] is not None and all(isinstance(error, float) for error in r["clustered"]):
        yield f"{name}, clustered", partial(_compared, table, model, r, True)
