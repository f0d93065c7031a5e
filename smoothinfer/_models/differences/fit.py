"""An estimate of the variance as a fit, whose part is its differences."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._core import Call, Residuals, predictors_of
from smoothinfer._differences import Differences, FromDifferences
from smoothinfer._results import recovered_call
from smoothinfer.errors import DataError


class DifferenceFit(FromDifferences, kind="differences.fit"):
    title = "Difference-based variance"

    def __init__(self, call: Call, differences: Differences) -> None:
        self.call, self.differences = call, differences

    def _state(self) -> dict[str, Any]:
        part = self.differences
        return {"call": self.call, "sample": part.sample, "recipe": part.estimator.recipe, "df_rule": part.df_rule}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        return cls(state["call"], Differences(state["sample"], state["recipe"], state["df_rule"]))

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        recipe = state["recipe"]
        options = {"method": recipe.method, "order": recipe.order, "ties": recipe.ties, "weighting": recipe.weighting}
        options |= {"sgw": {"smoothness": recipe.smoothness, "delta": recipe.delta}}.get(recipe.method, {})
        options |= {"method": recipe.sequence, "order": None} if recipe.method == "sequence" else {}
        call = recovered_call("diff_variance", state["sample"], df_rule=state["df_rule"], **options)
        return cls._restore(state | {"call": call})

    @cached_property
    def residuals(self) -> Residuals:
        """The response stands in for the fitted values, which this method does without."""
        part, frame = self.differences, self.call.frame
        if part.is_perfect:
            raise DataError("The differences are all zero, or only rounding error.")
        rows, values = part.positions(part.pseudo.rows), part.pseudo.values
        standard, predictors = values / np.sqrt(part.scale), predictors_of(frame, rows)
        return Residuals(frame.index[rows], frame.response[rows], values, "Pseudo-residual", standard, predictors)
