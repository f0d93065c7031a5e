"""The delta method: the standard error of a smooth function of the coefficients.

The gradient is found by a complex step (Squire and Trapp 1998), which subtracts nothing and so is exact to rounding.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import listing, suggestion
from smoothinfer._core import Estimates, t_quantile, tidy_frame
from smoothinfer._formula import Node, coefficient_expression, quote_name
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "sqrt", "sin", "cos", "tan", "tanh")
} | {
    "atan": np.arctan,
    "abs": lambda z: z * np.sign(np.real(z)),
    "pnorm": special.ndtr,
    "plogis": lambda z: 1 / (1 + np.exp(-z)),
    "qlogis": lambda z: np.log(z / (1 - z)),
}


def _value(node: Node, values: Mapping[str, Any], names: list[str]) -> Any:
    parts = [_value(child, values, names) for child in node.children[node.kind == "call" :]]
    if node.kind == "number":
        return np.float64(node.value)
    if node.is_name:
        if (name := quote_name(node.value)) not in values and name != "pi":
            raise node.error(f"There is no such coefficient.{suggestion(name, names)} They are {listing(names, 12)}.")
        return values.get(name, np.pi)
    if node.kind == "group" or (node.kind == "prefix" and node.value in "+-"):
        return -parts[0] if node.value == "-" else parts[0]
    if node.kind == "chain" and set(node.value) <= _OPERATORS.keys():
        for sign, right in zip(node.value, parts[1:], strict=True):
            parts[0] = _OPERATORS[sign](parts[0], right)
        return parts[0]
    if len(parts) == 1 and (function := next(filter(node.calls, _FUNCTIONS), None)):
        return _FUNCTIONS[function](parts[0])
    raise node.error(f"Use + - * / ^, and the functions {listing(_FUNCTIONS, 20)} of one argument.")


def _linearised(estimates: Estimates, text: Any) -> tuple[float, Array]:
    """Give the function's value, and its gradient in all the coefficients."""
    if not isinstance(text, str):
        raise OptionError(f"Write the function as text, such as 'b1 / b2', not as a {type(text).__name__}.")
    names, params = estimates.names, estimates.params.to_numpy()
    node, symbols = coefficient_expression(text, names, estimates.design.frame.intercept)
    if aliased := [names[at] for at in symbols.values() if np.isnan(params[at])]:
        raise DataError(f"{text} has no estimate, because {listing(aliased)} is aliased.")
    steps = 1e-20 * np.nan_to_num(np.where(params == 0, 1, np.abs(params)), nan=1)
    moved = {name: params[at] + 1j * steps * (np.arange(len(params)) == at) for name, at in symbols.items()}
    with np.errstate(all="ignore"):
        value = _value(node, {name: params[at] for name, at in symbols.items()}, names)
        gradient = np.imag(_value(node, moved, names)) / steps
    if not symbols:
        raise OptionError(f"{text} uses no coefficient. They are {listing(names, 12)}.")
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        raise DataError(f"{text} is undefined at the estimates.")
    return float(value), gradient


def delta_table(estimates: Estimates, functions: Any, null: float, alpha: float, use_t: bool) -> pd.DataFrame:
    texts = list(functions.values() if isinstance(functions, Mapping) else np.ravel(np.array(functions, dtype=object)))
    if not texts:
        raise OptionError("Give at least one function of the coefficients, such as 'b1 / b2'.")
    values, gradients = map(np.array, zip(*(_linearised(estimates, text) for text in texts), strict=True))
    contrasts = gradients[:, estimates.information.kept]
    errors, df = np.sqrt(estimates.variance(contrasts)), estimates.contrast_df(contrasts) if use_t else np.inf
    statistics, reach = (values - null) / np.where(errors > 0, errors, np.nan), t_quantile(alpha, df) * errors
    p_values, labels = (
        2 * special.stdtr(df, -np.abs(statistics)),
        functions if isinstance(functions, Mapping) else texts,
    )
    return tidy_frame(labels, values, errors, statistics, p_values, values - reach, values + reach)
