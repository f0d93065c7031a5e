"""The functions that a formula can call, and R's matching of arguments to them."""

import inspect
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from smoothinfer._checks import check_integer, listing
from smoothinfer._formula import bases, factors
from smoothinfer._formula.operators import elementwise, sequence
from smoothinfer._formula.values import (
    Factor,
    Logical,
    Matrix,
    as_factor,
    as_logical,
    as_numbers,
    is_column,
    is_missing,
    level_name,
    text_factor,
)
from smoothinfer.errors import DataError


def _identity(x: Any) -> Any:
    return x


def _log(x: Any, base: Any = np.e) -> Any:
    return elementwise(lambda value, b: np.log(value) / np.log(b), x, base)


def _round(x: Any, digits: Any = 0) -> Any:
    places = check_integer("digits", digits, -300, 300)
    return elementwise(lambda value: np.round(value, places), x)


def _unary(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: elementwise(function, x)


def _combine(*items: Any) -> list[Any]:
    parts = [item.labels() if isinstance(item, Factor) else item for item in items]
    return [value for part in parts for value in ([part] if np.ndim(part) == 0 else part)]


def _seq(from_: Any = 1, to: Any = 1, by: Any = None, length_out: Any = None) -> list[float]:
    if length_out is None:
        return sequence(from_, to, (1 if to >= from_ else -1) if by is None else by)
    size = check_integer("length.out", length_out, 1, 1_000_000)
    return np.linspace(from_, to if by is None else from_ + by * (size - 1), size).tolist()


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    condition = as_numbers(as_logical(test))
    if any(isinstance(side, Factor) and not side.is_text for side in (yes, no)):
        raise DataError("R's ifelse() would use this factor's codes. Say as.character() or as.numeric().")
    if isinstance(yes, str | Factor) or isinstance(no, str | Factor):
        labels = [
            as_factor(side).labels() if is_column(side) else None if is_missing(side) else level_name(side)
            for side in (yes, no)
        ]
        chosen = np.where(condition == 1, *(np.asarray(side, dtype=object) for side in labels))
        return text_factor(np.where(np.isnan(condition), np.asarray(None), chosen))
    result = np.where(np.isnan(condition), np.nan, np.where(condition == 1, as_numbers(yes), as_numbers(no)))
    known = [side for side in (yes, no) if is_column(side) or not is_missing(side)]
    return as_logical(result) if all(isinstance(side, bool | Logical) for side in known) else result


def cbind(names: list[str], columns: list[Any]) -> Matrix:
    values = np.column_stack([as_numbers(column) for column in columns])
    parts = [c.suffixes if isinstance(c, Matrix) else [name] for name, c in zip(names, columns, strict=True)]
    suffixes = [suffix for part in parts for suffix in part]
    return Matrix(values, suffixes) if any(suffixes) else Matrix.numbered(values)


def _is_na(x: Any) -> Any:
    missing = np.atleast_1d(is_missing(x))
    return Logical(missing, np.zeros_like(missing))


def _as_integer(state: bases.State, x: Any) -> Any:
    return np.trunc(factors.as_numeric(state, x))


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a summary of a column that keeps its training value in prediction."""

    def summarise(state: bases.State, x: Any, *, na_rm: bool = False) -> Any:
        if not state:
            values = np.atleast_1d(as_numbers(x))
            if np.isnan(values).any() and not na_rm:
                raise DataError("This summary is missing because some values are. Add na.rm = TRUE.")
            state["value"] = np.asarray(function(values[~np.isnan(values)])).tolist()
        return state["value"]

    return summarise


def _quantile(state: bases.State, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = False) -> Any:
    return _summary(partial(np.quantile, q=probs))(state, x, na_rm=na_rm)


_MATH: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "trunc")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "ceiling": np.ceil,
    "freeman_tukey": lambda y: np.sqrt(y) + np.sqrt(y + 1),
    "inverse": lambda y: 1 / y,
    "asin_sqrt": lambda y: np.arcsin(np.sqrt(y)),
}

# A NaN that one of these makes from known values is a mistake, not a missing value.
NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: _unary(function) for name, function in _MATH.items()},
    "log": _log,
    "round": _round,
    "atan2": lambda y, x: elementwise(np.arctan2, y, x),
    "pmin": lambda *values: reduce(partial(elementwise, np.minimum), values),
    "pmax": lambda *values: reduce(partial(elementwise, np.maximum), values),
    "as.numeric": factors.as_numeric,
    "as.double": factors.as_numeric,
    "as.integer": _as_integer,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **NUMERIC,
    "I": _identity,
    "offset": _identity,
    "c": _combine,
    "seq": _seq,
    "ifelse": _ifelse,
    "is.na": _is_na,
    "as.logical": lambda x: as_logical(x),
    "as.character": factors.as_text,
    "factor": factors.factor,
    "as.factor": factors.keep_factor,
    "ordered": factors.ordered,
    "as.ordered": factors.ordered,
    "relevel": factors.relevel,
    "interaction": factors.interaction,
    "cut": factors.cut,
    "C": factors.with_contrast,
    "poly": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "scale": bases.scale,
    "cbind": cbind,
    "quantile": _quantile,
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "min": _summary(np.min),
    "max": _summary(np.max),
    "sum": _summary(np.sum),
    "range": _summary(lambda x: [x.min(), x.max()]),
    "var": _summary(partial(np.var, ddof=1)),
    "sd": _summary(partial(np.std, ddof=1)),
}


def call_builtin(name: str, state: bases.State, positional: list[Any], named: dict[str, Any]) -> Any:
    """Call a function as R would: named arguments first, by any unique prefix, and the rest in order."""
    function = FUNCTIONS[name]
    parameters = dict(inspect.signature(function).parameters)
    leading = [state] if parameters.pop("state", None) else []
    spelled = {key.rstrip("_").replace("_", "."): key for key, p in parameters.items() if p.kind != p.VAR_POSITIONAL}
    matched = {}
    for given, value in named.items():
        key = given.replace("_", ".")
        options = [key] if key in spelled else [option for option in spelled if option.startswith(key)]
        if len(options) != 1:
            raise DataError(f"{name}() has no argument {given!r}. It takes {listing(spelled, 12) or 'no names'}.")
        matched[spelled[options[0]]] = value
    rest = list(positional)
    for key, parameter in parameters.items():
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            if key not in matched and not rest and parameter.default is parameter.empty:
                raise DataError(f"{name}() needs its argument {key!r}.")
            leading.append(matched.pop(key) if key in matched else rest.pop(0) if rest else parameter.default)
    if rest and not any(p.kind == p.VAR_POSITIONAL for p in parameters.values()):
        raise DataError(f"{name}() was given too many arguments.")
    return function(*leading, *rest, **matched)
