"""Additive models in the sweep."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
The additive models smooth each predictor that has ten distinct values, beside a factor: with thin plates by GCV and by
REML, and with cubic splines by ML. There is also a tensor product, a curve in each group, a logistic fit of whether the
response is above its median, and a Poisson fit of counts. Each program chooses its own smoothing. The fitted values
must be within 1e-3 of the sd of y, and each smooth's edf within 1%."""

_HIGHER = "mgcv's search stops at a higher value of the criterion than ours. At mgcv's smoothing the fits agree"
_SEPARATED = "The data are separated or all but, which we say and mgcv does not"
_PERFECT = "The fit is exact to six digits or more, so the criterion is rounding error"
_INTERPOLATES = "The criterion is lowest for a fit through every point, which we refuse"
_ALIASED = "The fitted values agree. Two smooths share a line, and each program counts its df in another of them"
_ROUNDING = "mgcv loses digits to a huge smoothing parameter: with that capped at 1e8, its own fit moves"
_SKEWED = "Not traced further: the model is short of rank, or a range is over 1,000 times its interquartile range"
_SCALED = "mgcv reports a higher value of the criterion than ours, and its smoothing parameters are on another scale"


def _skewness(fit: si.AdditiveResults) -> float:
    numbers = [value for value in fit._fit.frame.variables.values() if isinstance(value, np.ndarray)]
    return max(np.ptp(x) / max(np.ptp(np.quantile(x, [0.25, 0.75])), 1e-300) for x in numbers)


def _models(table: pd.DataFrame, columns: Columns, name: Any) -> list[Model]:
    distinct, y = table.dropna().nunique(), name(columns.response)
    x = [name(column) for column in columns.predictors if distinct[column] >= 10]
    if not x:
        return []
    groups = [name(column) for column in columns.factors[:1] if distinct[column] > 1]

    def terms(options: str = "") -> str:
        return " + ".join([*(f"s({one}{options})" for one in x), *groups])

    found = [(f"{y} ~ {terms()}", method, "gaussian") for method in ("GCV", "REML")]
    found.append((f"{y} ~ " + terms(", bs = 'cr', k = 6"), "ML", "gaussian"))
    if len(x) > 1:
        found.append((f"{y} ~ te({x[0]}, {x[1]}, k = 4)", "REML", "gaussian"))
    if groups and distinct[columns.factors[0]] <= 4:
        found.append((f"{y} ~ s({x[0]}, by = {groups[0]}, k = 5) + {groups[0]}", "REML", "gaussian"))
    found.append((f"I({y} > {table[columns.response].median():.6g}) ~ s({x[0]}, k = 6)", "REML", "binomial"))
    for column in columns.predictors:
        if (table[column].dropna() % 1 == 0).all() and 0 <= table[column].min() <= table[column].max() <= 10_000:
            found.append((f"{name(column)} ~ s({y})", "GCV", "poisson"))
            break
    return [dict(zip(("formula", "method", "family"), model, strict=True)) for model in found]


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    plain = _models(table, columns, lambda column: f"v{table.columns.get_loc(column) + 1}")
    return [ours | {"plain": r["formula"]} for ours, r in zip(_models(table, columns, quoted_name), plain, strict=True)]


def fitted(table: pd.DataFrame, model: Model, **options: Any) -> si.AdditiveResults:
    return si.gam(model["formula"], table, family=model["family"], method=model["method"], fractional=True, **options)


def _compared(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> str:
    def fit_gap(fit: si.AdditiveResults) -> float:
        return largest_gap(fit.fittedvalues, r["fitted"], (fit.fittedvalues + fit.resid).std())

    def gap(fit: si.AdditiveResults) -> float:
        edf = fit.smooth_terms["edf"]
        return max(fit_gap(fit), largest_gap(edf, r["edf"], np.maximum(edf, 0.01)) / 10)

    try:
        fit, at_r = fitted(table, model), cache(partial(fitted, table, model, sp=r["sp"]))
    except si.DataError as error:
        if "runs through the points" in str(error):
            return _INTERPOLATES
        raise
    is_short = r["rank"] < r["width"]
    causes = {
        _PERFECT: lambda: fit.resid.abs().max() <= 1e-6 * fit.fittedvalues.abs().max(),
        _ALIASED: lambda: is_short and fit_gap(fit) <= 1e-3,
        _HIGHER: lambda: fit.score < at_r().score and (fit_gap if is_short else gap)(at_r()) <= 1e-3,
        _SEPARATED: lambda: "separat" in str(fit.summary()),
        _ROUNDING: lambda: r["unsteady"] > 1e-3,
        _SKEWED: lambda: is_short or fit.aliased or _skewness(fit) > 1e3,
        _SCALED: lambda: fit.score < r["score"],
    }
    return judged(gap(fit), 1e-3, causes)


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    yield f"Additive fit, {model['method']}", partial(_compared, table, model, r)
