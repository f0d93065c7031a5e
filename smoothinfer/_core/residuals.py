"""The residuals of any model in one form, for the plots and the checks."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._formula import Factor, Matrix, ModelFrame
from smoothinfer._typing import Array


class Residuals(NamedTuple):
    """Values on the active rows."""

    index: pd.Index
    fitted: Array
    values: Array  # would have one variance if the model were right
    noun: str  # what `values` are
    standard: Array  # scaled to a variance of 1, and NaN where that cannot be done
    predictors: dict[str, Array | Factor]
    is_whitened: bool = False  # `standard` has had a correlation removed, so each mixes its row with earlier ones


class WhiteResiduals(NamedTuple):
    """Residuals that are independent and of one variance but for the fit, and how the fit makes them of the errors."""

    values: Array
    predictor: Array  # the linear one, without any random effects, since those share the errors' noise
    df: float
    leverage: Array
    basis: Array  # B, if the residuals' covariance is known to be σ² (I - B B'). Otherwise it has no columns
    whiten: Callable[[Array], Array]  # a response
    of_errors: Callable[[Array], Array]  # gives the residuals of whitened errors, with all but the coefficients held
    is_projection: bool = False  # the fit smooths nothing, so that the tests of least squares hold
    rejected: Any = ()  # the positions of rows to which the fit pays no heed, and nor should a test
    has_whole_basis: bool = True  # False if the projection also takes out effects that are too many for `basis`


class Simulated(NamedTuple):
    """What `Residuals` would hold, with a column for each simulated data set."""

    values: Array
    standard: Array
    fitted: Array | None = None  # if they move with the residuals


def residual_noun(frame: ModelFrame) -> str:
    return "Residual" if frame.weights is None else "Weighted residual"


def only_source(frame: ModelFrame, names: Iterable[str]) -> tuple[str, Array] | None:
    """Find the one numeric column from which these variables come, as x is behind ``poly(x, 3)``, and its values."""
    columns = frame.sources(names)
    if len(columns) != 1 or not pd.api.types.is_numeric_dtype(column := frame.data[columns[0]]):
        return None
    return columns[0], column.to_numpy(dtype=float, na_value=np.nan)[frame.rows]


def predictors_of(frame: ModelFrame, active: Any) -> dict[str, Array | Factor]:
    """Give each variable of the terms as one column. A basis shows as its source, or else as its first column."""
    found: dict[str, Array | Factor] = {}
    for name in dict.fromkeys(name for term in frame.terms for name in term):
        value = frame.variables[name]
        if isinstance(value, Matrix):
            first = (name + value.suffixes[0] * (len(value.suffixes) > 1), value.values[:, 0])
            name, value = (len(value.suffixes) > 1 and only_source(frame, [name])) or first
        found[name] = value[active]
    return found
