"""Loess in several predictors, on R's default surface, in the sweep."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import smoothinfer as si
from validation.sweep.columns import Columns, Model, quoted_name
from validation.sweep.judge import Check, judged, largest_gap

METHOD = """\
Loess surfaces take two and three predictors with five distinct values each, and are compared in their edf too."""

_ROUNDING = "A local fit is all but singular: R's own surface moves by a like amount when the units of x change"


def models(table: pd.DataFrame, columns: Columns) -> list[Model]:
    distinct, y = table.dropna().nunique(), quoted_name(columns.response)
    x = [quoted_name(column) for column in columns.predictors if distinct[column] >= 5]
    settings = [(2, 0.75, 2, "gaussian"), (2, 0.3, 1, "symmetric"), (3, 0.75, 2, "gaussian")]
    return [
        {"formula": f"{y} ~ {' + '.join(x[:width])}", "span": span, "degree": degree, "family": family}
        for width, span, degree, family in settings
        if width <= len(x)
    ]


def fitted(table: pd.DataFrame, model: Model) -> si.SmootherResults:
    return si.loess(model["formula"], table, span=model["span"], degree=model["degree"], family=model["family"])


def checks(table: pd.DataFrame, model: Model, r: dict[str, Any]) -> Iterator[Check]:
    def compared() -> str:
        fit = fitted(table, model)
        gap = largest_gap(fit.fittedvalues, r["fitted"], (fit.fittedvalues + fit.resid).std())
        causes = {_ROUNDING: lambda: gap < 10 * r["unsteady"]}
        return judged(max(gap, largest_gap(fit.edf, r["edf"], fit.edf)), 1e-6, causes)

    yield "Loess surface", compared
