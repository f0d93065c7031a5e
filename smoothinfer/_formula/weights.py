"""The weights of new observations, which a prediction band needs."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._formula.arguments import argument_node, numeric_values, row_values
from smoothinfer._formula.evaluate import Evaluator
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.new_rows import on_new_rows
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError


def _as_fitted(frame: ModelFrame, new: pd.DataFrame) -> Any:
    """Evaluate the fit's own column or expression, with the sums and constants that it had in the fit."""
    if frame.weights_name is None:
        raise DataError("A prediction from a weighted fit needs the new rows' weights. Pass weights=.")
    memory = frame.memory
    try:
        node = argument_node(frame.weights_name, frame.data.columns if memory.columns else new.columns)
        if not memory.columns:  # R saved the fit, and did not say which names were columns
            memory = replace(memory, columns=list(new.columns))
        return on_new_rows(node, new, frame.data, memory)
    except SmoothinferError as error:
        raise DataError(f"A prediction from a weighted fit needs weights=, or their columns. {error}") from None


def new_weights(frame: ModelFrame, new: pd.DataFrame | None, weights: Any) -> Array:
    """Evaluate `weights`, or else the fit's own column or expression, on `new` or on the rows used."""
    data = frame.data.iloc[frame.rows] if new is None else new
    if isinstance(weights, str) and weights == frame.weights_name and new is not None:
        weights = None  # the fit's own expression keeps the meaning that it had there
    if weights is None and (frame.weights is None or new is None):
        return np.ones(len(data)) if frame.weights is None else frame.weights
    if weights is None:
        values = numeric_values("weights", _as_fitted(frame, data))
    else:
        given = np.full(len(data), weights) if isinstance(weights, int | float | np.number) else weights
        memory = replace(frame.memory.fresh(), states=copy.deepcopy(frame.memory.states))  # sum(w) is still the fit's
        values = numeric_values("weights", row_values("weights", given, Evaluator(data, memory)))
    if (bad := ~(values > 0)).any():
        raise DataError(f"weights must be positive for a prediction, but are not in {rows_named(data.index[bad])}.")
    return values
