"""The values that one predictor takes on the reference grid."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._inference.effects.predictors import FactorLevels, Predictor
from smoothinfer._typing import Array


class GridAxis(NamedTuple):
    values: pd.Series
    labels: list[str]
    codes: Array | None  # each row's place among the values, or -1. None if the values are not those of the rows
    is_covariate: bool  # whether the model takes any number
    is_binned: bool = False  # whether each value stands for all those of a level, as of cut()

    @property
    def shown(self) -> pd.Series:
        return pd.Series(self.labels) if self.is_binned else self.values


def covariate_axis(predictor: Predictor, given: Any) -> GridAxis:
    return GridAxis(*predictor.chosen(given), None, True)


def _typical(predictor: Predictor, levels: FactorLevels) -> pd.Series:
    """Give the value nearest to each level's mean, which matters if the model has a slope within the levels."""
    numbers = pd.Series(predictor.numbers)
    distances = (numbers - numbers.groupby(levels.codes).transform("mean")).abs().fillna(0)
    return predictor.column.iloc[distances.groupby(levels.codes).idxmin()].reset_index(drop=True)


def grid_axis(predictor: Predictor, given: Any, *, is_shown: bool, is_term: bool) -> GridAxis:
    """Hold a covariate at its mean, unless it has two values or the formula makes a factor of it.

    `is_term` says that the user asked for that factor by its own name.
    """
    column = predictor.column
    is_number = column.dtype.kind in "iufMm" or predictor.is_numeric
    has_bins = predictor.has_own_steps and (is_term or predictor.makes_factor)
    is_covariate = is_number and not predictor.is_coerced
    if is_covariate and given is not None:
        return covariate_axis(predictor, given)
    if is_covariate and has_bins and (is_term or not (is_shown and predictor.is_smooth)):
        levels = predictor.levels
        values = _typical(predictor, levels) if predictor.is_numeric else levels.values
        return GridAxis(values, levels.labels, levels.codes, False, is_binned=True)
    if is_covariate and column.nunique() > 2:
        return covariate_axis(predictor, column.mean())
    levels = predictor.distinct
    values, labels = (levels.values, levels.labels) if given is None else predictor.chosen(given)
    return GridAxis(values, labels, pd.Index(labels).get_indexer(levels.labels)[levels.codes], is_covariate)


def spanning(predictor: Predictor, points: int) -> GridAxis:
    """Let a covariate run over its range."""
    low, high = predictor.column.min(), predictor.column.max()
    return covariate_axis(predictor, (pd.Series(np.linspace(0, 1, points)) * (high - low) + low).clip(upper=high))
