"""The weights of new observations, which a prediction band needs."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._formula.frame import ModelFrame, numeric_argument
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def new_weights(frame: ModelFrame, new: pd.DataFrame | None, weights: Any) -> Array:
    """Evaluate `weights`, or else the fit's own column or expression, on `new` or on the rows used."""
    if weights is None and frame.weights is not None and new is not None:
        if frame.weights_name is None:
            raise DataError("A prediction from a weighted fit needs the new rows' weights. Pass weights=.")
        try:
            return new_weights(frame, new, frame.weights_name)
        except ValueError as error:
            raise DataError(f"A prediction from a weighted fit needs weights=, or their columns. {error}") from None
    data = frame.data.iloc[frame.rows] if new is None else new
    if weights is None:
        return np.ones(len(data)) if frame.weights is None else frame.weights
    given = np.full(len(data), weights) if isinstance(weights, int | float | np.number) else weights
    values = numeric_argument("weights", given, data, frame.memory)
    if (bad := ~(values > 0)).any():
        raise DataError(f"weights must be positive for a prediction, but are not in {rows_named(data.index[bad])}.")
    return values
