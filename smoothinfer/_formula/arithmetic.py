"""R's numeric functions that work row by row."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from smoothinfer._formula.operators import elementwise
from smoothinfer._formula.values import as_decimals, is_single


def _unary(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: elementwise(function, x)


def _stepwise(function: Callable[..., Any], x: Any, *more: Any) -> Any:
    """Apply a function with jumps, at which a float32 must count as the decimal that it stands for."""
    return elementwise(function, as_decimals(x) if is_single(x) else x, *more)


def _logarithm(x: Any, base: Any) -> Any:
    """The common bases are exact at their powers, where floor(log(1000, 10)) would show a difference."""
    if np.ndim(base) == 0 and base in (2, 10):
        return np.log2(x) if base == 2 else np.log10(x)
    return np.log(x) / np.log(base)


def _rounded(x: Any, digits: Any) -> Any:
    """Follow R's help: take the nearer of the two candidates as doubles have them, and the even one in a tie."""
    digits = np.floor(digits + 0.5)
    size, scale = np.abs(x), 10.0 ** np.clip(digits, -308, 308)
    steps = np.floor(size * scale)
    down, up = steps / scale, np.ceil(size * scale) / scale
    is_down = (size - down < up - size) | ((size - down == up - size) & (steps % 2 == 0))
    is_kept = (digits > 0) & (digits + (np.frexp(size)[1] - 0.5) * np.log10(2) > 15)  # beyond a double's digits
    return np.where(is_kept | np.isinf(x), x, np.sign(x) * np.where(is_down, down, up))[()]


def _significant(x: Any, digits: Any) -> Any:
    shift = np.clip(np.floor(digits + 0.5), 1, 22) - 1 - np.floor(np.log10(np.abs(x)))
    scale = 10.0 ** np.abs(shift)
    rounded = np.where(shift > 0, np.rint(x * scale) / scale, np.rint(x / scale) * scale)
    return np.where(np.isfinite(rounded), rounded, x)[()]


def _extreme(plain: Any, skipping: Any) -> Callable[..., Any]:
    return lambda *columns, na_rm=False: reduce(partial(elementwise, skipping if na_rm else plain), columns)


_SMOOTH: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "factorial": lambda n: special.gamma(n + 1),
    "lfactorial": lambda n: special.gammaln(n + 1),
    "freeman_tukey": lambda y: np.sqrt(y) + np.sqrt(y + 1),
    "inverse": lambda y: 1 / y,
    "asin_sqrt": lambda y: np.arcsin(np.sqrt(y)),
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name: _unary(function) for name, function in _SMOOTH.items()},
    "floor": lambda x: _stepwise(np.floor, x),
    "ceiling": lambda x: _stepwise(np.ceil, x),
    "trunc": lambda x: _stepwise(np.trunc, x),
    "round": lambda x, digits=0: _stepwise(_rounded, x, digits),
    "signif": lambda x, digits=6: _stepwise(_significant, x, digits),
    "log": lambda x, base=math.e: elementwise(_logarithm, x, base),
    "logb": lambda x, base=math.e: elementwise(_logarithm, x, base),
    "qlogis": lambda p: elementwise(special.logit, p),
    "plogis": lambda q: elementwise(special.expit, q),
    "qnorm": lambda p, mean=0, sd=1: elementwise(lambda p, m, s: m + s * special.ndtri(p), p, mean, sd),
    "pnorm": lambda q, mean=0, sd=1: elementwise(lambda q, m, s: special.ndtr((q - m) / s), q, mean, sd),
    "atan2": lambda y, x: elementwise(np.arctan2, y, x),
    "pmin": _extreme(np.minimum, np.fmin),
    "pmax": _extreme(np.maximum, np.fmax),
}
