"""The two values between which a row's slope is taken."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._formula import Factor
from smoothinfer._inference.effects.predictors import Predictor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_STEP = float(np.finfo(float).eps) ** (1 / 3)  # balances rounding against truncation in a central difference


def _step_sizes(observed: Array, values: Array) -> Array:
    """Take a small share of the spread, or of the distance to the end of the range, where a log or a root is steep."""
    low, high = np.nanmin(observed), np.nanmax(observed)
    spread = float(np.nanstd(observed)) or abs(high) or 1.0
    room = np.full(len(values), spread)
    for end, inner in ((low, observed[observed > low]), (high, observed[observed < high])):
        gap = np.abs(inner - end).min(initial=abs(end) or spread)
        room = np.minimum(room, np.abs(values - end) + gap)
    room = np.where((low > 0) & (values > 0), np.minimum(room, values), room)
    return _STEP * np.maximum(room, _STEP * (spread + np.abs(values)))


def _crosses(predictor: Predictor, values: pd.Series, moved: pd.Series) -> Array:
    """Say in which rows a step function jumps between the two values."""
    crosses = np.zeros(len(values), dtype=bool)
    for step in predictor.steps:
        before, after = (predictor.step_values(step, own.array).labels() for own in (values, moved))
        crosses |= before != after
    return crosses


def nudged(predictor: Predictor, values: pd.Series) -> tuple[pd.Series, pd.Series, Array]:
    """Give values just below and just above these, and the distance between them. That of times is in days."""
    if predictor.is_time:
        is_date = values.dtype == object
        size: Any = pd.Timedelta(days=1) if is_date else max(predictor.column.std() * _STEP, pd.Timedelta(seconds=1))
    else:
        values = values.astype(float)
        size = _step_sizes(predictor.numbers, values.to_numpy())
    low, high = values - size, values + size
    if predictor.steps:
        falls, rises = _crosses(predictor, values, low), _crosses(predictor, values, high)
        steps = listing(list(map(str, predictor.steps)))
        if (is_alone := falls & rises).any():
            raise DataError(
                f"{predictor.name} has no slope at {listing(values[is_alone].unique().tolist())}, because {steps} "
                "jumps on both sides. slopes(change=1) gives the effect of one unit more."
            )
        low, high = low.where(~falls, values), high.where(~rises, values)
        if any(isinstance(predictor.frame.variables.get(name), Factor) for name in predictor.variables):
            warn(f"The slope of {predictor.name} leaves out the jumps of {steps}. slopes(change=) counts them.")
    width = pd.to_timedelta(high - low) / pd.Timedelta(days=1) if predictor.is_time else high - low
    return low, high, width.fillna(1).to_numpy(dtype=float)
