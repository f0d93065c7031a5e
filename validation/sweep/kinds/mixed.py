"""Mixed models in the sweep."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
The mixed models give the factors random intercepts, alone, crossed and nested, and the first a random slope. On up to
500 rows, `lme` also adds AR(1) errors to a random intercept. The names must be the same, the log likelihood within
1e-4, and the coefficients and their standard errors within 1% of those errors."""

_LOWER = "R stops at a lower likelihood than ours"
_FLAT = "The likelihoods agree, and are so flat that the estimates differ"


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    groups, x = [quoted_name(name) for name in columns.factors], quoted_name(columns.predictors[0])
    mean = f"{quoted_name(columns.response)} ~ {x}"
    terms = [f"({effects} | {groups[0]})" for effects in ("1", x)] if groups else []
    terms += [f"(1 | {groups[0]}) + (1 | {groups[1]})", f"(1 | {groups[0]}/{groups[1]})"] if groups[1:] else []
    serial = [{"formula": mean, "random": f"~ 1 | {groups[0]}"}] if groups and len(table) <= 500 else []
    return [{"formula": f"{mean} + {term}"} for term in terms] + serial


def fitted(table: pd.DataFrame, model: Model) -> si.MixedResults:
    if "random" in model:
        gaps = si.lmer(f"{model['formula']} + ({model['random'][2:]})", table).dropped_rows
        table = table.drop(index=gaps)  # as na.omit does, which closes the gaps in each series
        return si.lme(model["formula"], table, random=model["random"], correlation=si.cor_ar1())
    return si.lmer(model["formula"], table)


def _compared(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> str:
    try:
        fit = fitted(table, model)
    except si.DataError as error:
        if "told apart" in str(error) or "identif" in str(error):
            return "The random effects cannot be told apart, which we refuse and R fits"
        raise
    params, errors, gain = fit.params.dropna(), fit.bse.dropna(), fit.llf - float(r["log_lik"])
    if list(params.index) != r["names"]:
        return "UNEXPLAINED: other names"
    gaps = [largest_gap(params, r["coefficients"], errors), largest_gap(errors, r["se"], errors), 100 * abs(gain)]
    return judged(max(gaps), 1e-2, {_LOWER: lambda: gain > 1e-4, _FLAT: lambda: abs(gain) <= 1e-4})


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    yield "Mixed fit" + " with AR(1) errors" * ("random" in model), partial(_compared, table, model, r)
