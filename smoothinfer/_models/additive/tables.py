"""The tables that an additive model brings to its report."""

from typing import TYPE_CHECKING

import pandas as pd

from smoothinfer._core.checking import OwnTable
from smoothinfer._models.additive.adequacy import concurvity_table

if TYPE_CHECKING:
    from smoothinfer._models.additive.fit import AdditiveFit


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(names="term")


def additive_tables(fit: "AdditiveFit") -> dict[str, OwnTable]:
    tables = {}
    if fit.design.smooths:
        tables["linearity"] = OwnTable(
            "Tests of linearity",
            {"term": "Smooth", "null": "Null", "edf": "edf", "statistic": "Likelihood ratio", "p_value": "p-value"},
            "A small p-value says that the smooth is needed. A large one does not show that the null is true.",
            lambda: _labelled(fit.linearity_table()),
        )
    if not all(smooth.request.is_random for smooth in fit.design.smooths):
        tables["basis"] = OwnTable(
            "The size of each basis",
            {"term": "Smooth", "max_edf": "Most edf", "edf": "edf", "missed": "Share missed", "p_value": "p-value"},
            "The share is that of the residual variance which a larger basis would explain.",
            lambda: _labelled(fit.basis_table()),
        )
        tables["concurvity"] = OwnTable(
            "Concurvity",
            {"term": "Smooth", "worst": "At worst", "observed": "As fitted", "estimate": "Whole basis"},
            "Each is the share of a smooth that the rest of the model could reproduce.",
            lambda: _labelled(concurvity_table(fit.working)),
        )
    return tables
