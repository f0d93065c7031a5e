"""Zero-inflated and hurdle models in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check
from validation.sweep.maxima import compared_maximum

METHOD = """\
The zero-inflated and hurdle models are Poisson and negative binomial fits of a column of counts that has zeros. Where
there is none, the response is rounded to thirds of its standard deviation, and its lowest 30% become zero. pscl is
started again from its own estimates, with the scale of each predictor. The names must be the same, the log likelihood
within 1e-4, and the coefficients and standard errors within 1e-3 of a standard error. Where we find that an estimate is
infinite, only the log likelihoods are compared, within 0.01, and those fits are counted in a row of their own."""

_FAMILIES = {"poisson": "poisson", "negbin": "negative.binomial"}


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    names, groups = [columns.response, *columns.predictors], [quoted_name(name) for name in columns.factors[:1]]
    is_count = {name: (table[name].dropna() % 1 == 0).all() and table[name].max() <= 10_000 for name in names}
    counted = next((name for name in names if is_count[name] and table[name].min() == 0), None)
    y, values = quoted_name(counted or columns.response), table[columns.response]
    if counted is None:
        y = f"pmax(0, ceiling(({y} - {values.quantile(0.3):.6g}) / {values.std() / 3:.6g}))"
    x = [quoted_name(name) for name in names if name != (counted or columns.response)]
    formulas = [f"{y} ~ {x[0]}", f"{y} ~ {' + '.join([*x[:2], *groups])} | 1"]
    return [
        {"formula": formula, "fitter": fitter, "dist": dist}
        for fitter in ("zeroinfl", "hurdle")
        for dist in _FAMILIES
        for formula in formulas
    ]


def fitted(table: pd.DataFrame, model: Model) -> si.TwoPartResults:
    return getattr(si, model["fitter"])(model["formula"], table, family=_FAMILIES[model["dist"]])


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    name = "Zero-inflated fit" if model["fitter"] == "zeroinfl" else "Hurdle fit"
    yield compared_maximum(name, partial(fitted, table, model), r)
