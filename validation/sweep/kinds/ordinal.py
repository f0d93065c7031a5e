"""Ordinal regressions in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check
from validation.sweep.maxima import compared_maximum

METHOD = """\
The ordinal regressions have the logit, probit and complementary log-log links. Their response is a column with 3 to 10
values, or else the response cut at its quartiles. MASS's polr is started again and judged as pscl is for the
zero-inflated models. Its errors come from inverting its Hessian, because its `vcov` fails on large predictors."""


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    names = [columns.response, *columns.predictors]
    rated = next((name for name in names if table[name].nunique() <= 10), None)
    y = quoted_name(rated or columns.response)
    if rated is None:
        cuts = dict.fromkeys(f"{cut:.6g}" for cut in table[columns.response].quantile([0.25, 0.5, 0.75]))
        y = " + ".join(f"({y} > {cut})" for cut in cuts)
    x = [quoted_name(name) for name in names if name != (rated or columns.response)]
    terms = " + ".join([*x[:2], *map(quoted_name, columns.factors[:1])])
    pairs = ((terms, "logistic"), (x[0], "probit"), (terms, "cloglog"))
    return [{"formula": f"ordered({y}) ~ {right}", "method": method} for right, method in pairs]


def fitted(table: pd.DataFrame, model: Model) -> si.OrdinalResults:
    return si.polr(model["formula"], table, link=model["method"].replace("logistic", "logit"))


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    yield compared_maximum("Ordinal fit", partial(fitted, table, model), r)
