"""car's families of transformations. What they learn from the fitted rows stays in `state`."""

from typing import Any

import numpy as np
from scipy import special

from smoothinfer._checks import check_number, warn
from smoothinfer._formula.bases import State
from smoothinfer._formula.values import Matrix, as_numbers
from smoothinfer._numbers import as_character
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _powers(U: Any, lambda_: Any) -> Any:
    powers = as_numbers(lambda_)
    if np.size(powers) != (len(U.suffixes) if isinstance(U, Matrix) else 1):
        raise DataError("This needs one lambda for each column.")
    return powers


def _logs(U: Any, gamma: Any) -> Array:
    values = as_numbers(U) + (0 if gamma is None else as_numbers(gamma))
    if np.any(values <= 0):
        raise DataError("This power needs values above zero. Shift them with gamma=, or use yjPower().")
    return np.log(values)


def _box_cox(logs: Array, powers: Any) -> Array:
    return np.where(np.abs(powers) <= 1e-6, logs, np.expm1(powers * logs) / powers)


def _finished(state: State, U: Any, result: Array, powers: Any, logs: Array | None) -> Any:
    """Name the columns. With `logs`, divide by the geometric mean of the derivative."""
    if logs is not None:
        result = result * np.exp(state.setdefault("mean_log", np.nanmean(logs, axis=0)) * (1 - powers))
    if result.ndim < 2:
        return result
    return Matrix(result, [f"{name}^{as_character(round(p, 2))}" for name, p in zip(U.suffixes, powers, strict=True)])


def box_cox_power(state: State, U: Any, lambda_: Any, jacobian_adjusted: bool = False, gamma: Any = None) -> Any:
    logs, powers = _logs(U, gamma), _powers(U, lambda_)
    return _finished(state, U, _box_cox(logs, powers), powers, logs if jacobian_adjusted else None)


def yeo_johnson_power(state: State, U: Any, lambda_: Any, jacobian_adjusted: bool = False) -> Any:
    values, powers = as_numbers(U), _powers(U, lambda_)
    signs, logs = np.sign(values), np.log1p(np.abs(values))
    result = signs * _box_cox(logs, np.where(values < 0, 2 - powers, powers))
    return _finished(state, U, result, powers, signs * logs if jacobian_adjusted else None)


def basic_power(U: Any, lambda_: Any, gamma: Any = None) -> Any:
    logs, powers = _logs(U, gamma), _powers(U, lambda_)
    return _finished({}, U, np.where(np.abs(powers) <= 1e-6, logs, np.exp(powers * logs)), powers, None)


def adjusted_logit(state: State, p: Any, percents: Any = None, adjust: Any = None) -> Any:
    """Values above 1 show that all are percentages, and a share of 0 or 1 that all must be moved inwards."""
    values = as_numbers(p)
    percents = state.setdefault("percents", bool(np.any(values > 1) if percents is None else percents))
    shares = values / 100 if percents else values
    if np.any((shares < 0) | (shares > 1)):
        raise DataError("logit() needs proportions from 0 to 1, or percentages from 0 to 100.")
    if "adjust" not in state and adjust is None and np.isin(shares, (0, 1)).any():
        warn("logit() met a proportion of 0 or 1, so it moves all into 0.025 to 0.975. Choose with adjust=.")
        adjust = 0.025
    margin = state.setdefault("adjust", check_number("adjust", adjust or 0, 0, 0.5, closed=True))
    return special.logit(0.5 + (1 - 2 * margin) * (shares - 0.5) if margin else shares)
