"""Read an ordered response. The frame holds a number for each row: its own, or else its level's place from 1."""

from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._formula import Factor, Matrix, ModelFrame, as_factor, as_numbers, quote_string
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_LEVELS = 200  # each has a column in the search, and a response with more is a measurement


class OrderedLevels(NamedTuple):
    names: list[str]
    values: Array  # which rise

    @property
    def thresholds(self) -> list[str]:
        return [f"{low}|{high}" for low, high in zip(self.names, self.names[1:], strict=False)]

    def chosen(self, frame: ModelFrame) -> "OrderedLevels":
        """Keep those that some active row has."""
        is_chosen = np.isin(self.values, frame.response[frame.active])
        return OrderedLevels(list(compress(self.names, is_chosen)), self.values[is_chosen])


def _factor_values(name: str, factor: Factor) -> Array:
    """Levels that are rising numbers need no declared order, and keep their values."""
    numbers = pd.to_numeric(pd.Series(factor.levels, dtype=object), errors="coerce").to_numpy(dtype=float)
    if np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
        return numbers
    if not factor.ordered:
        levels = ", ".join([*map(quote_string, factor.levels[:8]), *["..."] * (len(factor.levels) > 8)])
        raise DataError(
            f"The response {name} is unordered, so nothing says which of its levels is the higher. List them from "
            f"lowest to highest, as in ordered({name}, levels = c({levels})), or make the column an ordered "
            "Categorical. For levels that have no order, use statsmodels' MNLogit."
        )
    return np.arange(1.0, len(factor.levels) + 1)


def ordered_response(frame: ModelFrame) -> tuple[ModelFrame, OrderedLevels]:
    """Take a frame that was made with ``any_response=True``."""
    name = frame.response_name
    response: Any = frame.response
    if isinstance(response, Matrix) and len(response.suffixes) > 1:
        raise DataError(
            f"The response {name} has several columns. Give each level a row of its own, with its count as weights=."
        )
    if isinstance(response, Factor):
        levels = OrderedLevels(response.levels, _factor_values(name, response))
        frame = replace(frame, response=levels.values[response.codes])
    else:
        frame = replace(frame, response=as_numbers(response).ravel())
        values = np.unique(frame.response)
        levels = OrderedLevels(as_factor(values).labels().tolist(), values)
    chosen = levels.chosen(frame)
    if len(chosen.names) < 3:
        advice = " For two, use si.glm(..., family='binomial')." if len(chosen.names) == 2 else ""
        raise DataError(
            f"The response {name} needs three levels or more, and has only {listing(chosen.names)}.{advice}"
        )
    if len(chosen.names) > _MAX_LEVELS:
        raise DataError(
            f"The response {name} has {len(chosen.names):,} different values, and the limit is {_MAX_LEVELS}. For a "
            "measurement, use si.lm, or group the values with cut(..., ordered_result = TRUE)."
        )
    if unchosen := [level for level in levels.names if level not in chosen.names]:
        warn(
            f"Nobody chose the level {listing(unchosen)} of {name} in the rows used, so the data cannot place its "
            "threshold. It is left out, which changes no coefficient."
        )
    return frame, chosen
