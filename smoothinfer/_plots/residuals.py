"""The residuals of any model in one form, for the plots and the checks that do not care which model it is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._core.whiteners import Dense
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.values import Factor, Matrix
from smoothinfer._inference.influence import case_statistics
from smoothinfer._results.base import Result
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class Residuals(NamedTuple):
    """Values on the rows of positive weight."""

    index: pd.Index
    fitted: Array
    values: Array  # would have one variance if the model were right
    noun: str  # what `values` are
    standard: Array  # scaled to a variance of 1, and NaN where that cannot be done
    predictors: dict[str, Array | Factor]
    is_whitened: bool = False  # `standard` has had a correlation removed, so each mixes its row with earlier ones


def family(result: Result) -> str:
    """Name the folder that a result comes from, without importing the others."""
    return result._kind.partition(".")[0]


def is_correlated(result: Any) -> bool:
    """Say whether a least squares result has correlated errors, and not merely unequal ones."""
    return bool(getattr(result, "_is_correlated", result._fit.structure is not None))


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


def _least_squares(result: Any) -> Residuals:
    fit = result._fit
    frame = fit.design.frame
    if fit.is_perfect or not fit.df_resid:
        raise DataError("The fit is perfect, so its residuals are only rounding error.")
    values, noun = fit.white_resid, "Residual" if frame.weights is None else "Weighted residual"
    fitted = result.fittedvalues.to_numpy()[fit.active]
    if family(result) != "linear":
        values, noun = result.resid_pearson.to_numpy()[fit.active], "Pearson residual"
    elif isinstance(fit.structure, Dense):
        values, noun = fit.resid / np.linalg.norm(fit.structure.root, axis=1) / result.scale**0.5, "Pearson residual"
    is_mixed = family(result) == "mixed"  # within a group, its errors are independent as they are
    standard = values if is_mixed else case_statistics(fit).rstandard
    is_whitened = is_correlated(result) and not is_mixed
    return Residuals(fit.index, fitted, values, noun, standard, predictors_of(frame, fit.active), is_whitened)


def _differences(result: Any) -> Residuals:
    """The response stands in for the fitted values, which this method does without."""
    frame, (positions, values, _) = result._sample.frame, result._residuals
    rows = result._positions(positions)
    if not result.scale > 1e-24 * np.mean(frame.response**2):
        raise DataError("The differences are all zero, or only rounding error.")
    standard, predictors = values / np.sqrt(result.scale), predictors_of(frame, rows)
    return Residuals(frame.index[rows], frame.response[rows], values, "Pseudo-residual", standard, predictors)


def _smoother(result: Any) -> Residuals:
    frame, points, active = result._sample.frame, result._points, result._sample.weights > 0
    fitted = result.fittedvalues.to_numpy()[active]
    values = (points.y - fitted) * np.sqrt(points.weights)
    if not np.linalg.norm(values) > 1e-10 * np.linalg.norm(points.y * np.sqrt(points.weights)):
        raise DataError("The curve passes through every point, so its residuals are only rounding error.")
    # 1 - h is a residual's variance under the prior that makes a spline a posterior mean (Silverman 1985).
    room = 1 - result.hat_diag.to_numpy()
    standard = values / np.sqrt(result.scale * np.where(room > 1e-8, room, np.nan))
    noun = "Residual" if frame.weights is None else "Weighted residual"
    return Residuals(frame.index[active], fitted, values, noun, standard, predictors_of(frame, active))


def residuals_of(result: Result) -> Residuals:
    return {"smoothers": _smoother, "differences": _differences}.get(family(result), _least_squares)(result)
