"""Read the left side of a formula as a chain of monotone functions, and undo them.

The functions are peeled off from the outside until what is left is a column, or something else that has no inverse,
such as a ratio of two columns. So ``I(-1 / sqrt(y + 1))`` needs no entry of its own.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._core import LinkFunction
from smoothinfer._formula import Evaluator, ModelFrame, Node, as_numbers, columns_named, parse
from smoothinfer._typing import Array
from smoothinfer.errors import FormulaError, OptionError, SmoothinferError


class Inverse(NamedTuple):
    """The inverse of one function. An argument beyond `limits` is one that the function never gives."""

    kind: str
    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    limits: tuple[float, float] = (-np.inf, np.inf)
    factor: float = 1.0  # of a line, or the exponent of a power
    shift: float = 0.0

    @property
    def has_pole(self) -> bool:
        """Whether the value is infinite at an argument of zero."""
        return self.kind == "power" and self.factor < 0


def _line(factor: float, shift: float = 0.0) -> Inverse:
    """Undo ``factor * u + shift``."""
    return Inverse(
        "line", lambda z: (z - shift) / factor, lambda z: np.full_like(z, 1 / factor), factor=1 / factor, shift=shift
    )


def _root(power: float, is_signed: bool = False) -> Inverse:
    """Undo ``u^power``, for a u that is never negative unless `is_signed`."""
    exponent = 1 / power

    def value(z: Array) -> Array:
        return np.where(z < 0, -1, 1) * np.abs(z) ** exponent

    limits = (-np.inf if is_signed else 0.0, np.inf)
    return Inverse("power", value, lambda z: exponent * np.abs(z) ** (exponent - 1), limits, exponent)


_EXP = Inverse("log", np.exp, np.exp)
_LOG = Inverse("exp", np.log, np.reciprocal, (0, np.inf))
_EXPIT = Inverse("logit", special.expit, lambda z: special.expit(z) * special.expit(-z))
_SINE = Inverse("asin", np.sin, np.cos, (-np.pi / 2, np.pi / 2))
_FUNCTIONS = {
    "I": [],
    "log": [_EXP],
    "log2": [_line(1 / np.log(2)), _EXP],
    "log10": [_line(1 / np.log(10)), _EXP],
    "log1p": [_EXP, _line(1, 1)],
    "sqrt": [_root(0.5)],
    "cbrt": [_root(1 / 3, is_signed=True)],
    "exp": [_LOG],
    "qlogis": [_EXPIT],
    "qnorm": [Inverse("probit", special.ndtr, lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))],
    "asin_sqrt": [_SINE, _root(0.5)],
    **dict.fromkeys(["asin", "arcsin"], [_SINE]),  # noqa: RUF024
    **dict.fromkeys(["asinh", "arcsinh"], [Inverse("asinh", np.sinh, np.cosh)]),  # noqa: RUF024
    **dict.fromkeys(["atanh", "arctanh"], [Inverse("atanh", np.tanh, lambda z: 1 / np.cosh(z) ** 2)]),  # noqa: RUF024
}
_RECODINGS = ("Q", "cbind", "factor", "as.factor", "ordered", "relevel", "as.numeric", "as.integer", "as.logical")
_Peeled = tuple[list[Inverse], Node] | None  # the inverses of the outermost function, and its argument


class Transform(NamedTuple):
    """How the fitted response was made from the original one."""

    inverses: tuple[Inverse, ...]  # in the order in which they are applied
    original: str

    @property
    def is_linear(self) -> bool:
        return all(inverse.kind == "line" for inverse in self.inverses)

    @property
    def outer_log(self) -> tuple[str, float, tuple[Inverse, ...]]:
        """Give the kind of the first inverse that is no line, the slope of those before it, and those after it."""
        slope = 1.0
        for place, inverse in enumerate(self.inverses):
            if inverse.kind != "line":
                return inverse.kind, slope, self.inverses[place + 1 :]
            slope *= inverse.factor
        return "", slope, ()

    def undo(self, values: Array) -> tuple[Array, Array]:
        """Give the original response and its derivative. A value that no response gives counts as the nearest one."""
        slope = np.ones_like(values)
        with np.errstate(all="ignore"):
            for inverse in self.inverses:
                inside = np.clip(values, *inverse.limits)
                slope = np.where(inside == values, slope * inverse.slope(inside), 0)
                values = inverse.value(inside)
        return values, slope

    def finite_range(self, observed: Array) -> tuple[float, float]:
        """Give limits that stay half as far from any pole as the nearest of the `observed` values does."""
        for place, inverse in enumerate(self.inverses):
            if inverse.has_pole:
                outer = Transform(self.inverses[:place], "")
                arguments, slopes = outer.undo(observed)
                nearest = np.argmin(arguments)
                limit = float(observed[nearest] - arguments[nearest] / slopes[nearest] / 2)
                return (limit, np.inf) if slopes[nearest] > 0 else (-np.inf, limit)
        return -np.inf, np.inf


class _Reader:
    def __init__(self, frame: ModelFrame) -> None:
        self.frame = frame
        self.evaluator = Evaluator(frame.data, frame.memory, training=False)

    def number(self, node: Node) -> float | None:
        """Evaluate what is the same for all rows, such as 1/3 or mean(y)."""
        with suppress(SmoothinferError):
            if np.ndim(value := as_numbers(self.evaluator.constant(node))) == 0:
                return float(value)
        return None

    def values(self, node: Node) -> Array:
        return np.ravel(as_numbers(self.evaluator.column(node)))[self.frame.rows]

    def power(self, exponent: float, inner: Node) -> _Peeled:
        if exponent in (0, 1):
            return ([], inner) if exponent else None
        is_kept = exponent % 1 == 0 and columns_named([str(inner)], self.frame.data.columns)
        if not is_kept or (values := self.values(inner)).min() >= 0:
            return [_root(exponent)], inner
        if values.max() <= 0:
            return [_line(-1 if exponent % 2 else 1), _root(exponent), _line(-1)], inner
        return ([_root(exponent, is_signed=True)], inner) if exponent > 0 and exponent % 2 else None

    def arithmetic(self, node: Node) -> _Peeled:
        """Read a sum, a product or a power in which all but one operand are numbers."""
        numbers = [self.number(child) for child in node.children]
        if numbers.count(None) != 1:
            return None
        place = numbers.index(None)
        inner, operators = node.children[place], ("", *node.value)
        others = [(sign, number) for sign, number in zip(operators, numbers, strict=True) if number is not None]
        if set(node.value) <= {"+", "-"}:
            shift = sum(-number if sign == "-" else number for sign, number in others)
            return [_line(-1 if operators[place] == "-" else 1, shift)], inner
        if set(node.value) <= {"*", "/"}:
            factor = float(np.prod([1 / number if sign == "/" else number for sign, number in others]))
            peeled = self.power(-1 if operators[place] == "/" else 1, inner)
            return peeled and ([_line(factor), *peeled[0]], inner)
        return self.power(others[0][1], inner) if node.value == ("^",) and place == 0 else None

    def line_between(self, outer: Node, inner: Array) -> Inverse:
        """Undo a function that is known to be linear in `inner`, with constants that it learnt from the rows."""
        values, ends = self.values(outer), [np.argmin(inner), np.argmax(inner)]
        factor = float(np.diff(values[ends])[0] / np.diff(inner[ends])[0])
        return _line(factor, float(values[ends[0]] - factor * inner[ends[0]]))

    def car_power(self, node: Node) -> _Peeled:
        arguments, inner = self.evaluator.arguments(node), node.children[1]
        power, shift = float(arguments["lambda_"]), float(arguments["gamma"] or 0)
        shifted, is_log = self.values(inner) + shift, abs(power) <= 1e-6
        line = self.line_between(node, np.log(shifted) if is_log else shifted**power)
        return [line, _EXP if is_log else _root(power), _line(1, shift)], inner

    def call(self, node: Node) -> _Peeled:
        function, inner, *more = node.children
        name = self.evaluator.builtin(node) or (str(function)[3:] if str(function).startswith("np.") else "")
        if node.value[0] not in (None, "x", "U", "p"):
            return None
        if name in _FUNCTIONS and not more:
            return _FUNCTIONS[name], inner
        if name in ("inverse", "reciprocal", "square"):
            return self.power(2 if name == "square" else -1, inner)
        if name in ("log", "logb", "power") and len(more) == 1 and (number := self.number(more[0])):
            return self.power(number, inner) if name == "power" else ([_line(1 / np.log(number)), _EXP], inner)
        if name == "scale":
            return [self.line_between(node, self.values(inner))], inner
        if name == "logit":  # car's, which may take percentages, and moves them all inwards if one is at a limit
            state = self.frame.memory.states[str(node)]
            return [
                _EXPIT,
                _line((1 - 2 * state["adjust"]) / (100 if state["percents"] else 1), state["adjust"]),
            ], inner
        return self.car_power(node) if name in ("bcPower", "basicPower") else None

    def peel(self, node: Node) -> _Peeled:
        if node.kind == "group" or (node.kind == "prefix" and node.value in "+-"):
            return [_line(-1)] if node.value == "-" else [], node.children[0]
        if node.kind == "chain":
            return self.arithmetic(node)
        return self.call(node) if node.kind == "call" and len(node.children) > 1 else None


def _is_original(node: Node, frame: ModelFrame) -> bool:
    """Say whether this is a response in its own right: a column, arithmetic on several, a condition or a recoding."""
    if node.kind == "chain" and set(node.value) <= set("+-*/^"):
        return len(columns_named([str(node)], frame.data.columns)) > 1
    return node.kind != "call" or any(map(node.calls, _RECODINGS))


def response_transform(frame: ModelFrame, link: LinkFunction | None = None) -> Transform:
    """Read the response. One that is not transformed has no inverses.

    Under a link, a function that has no inverse only makes the response that the family takes, as ``round(y)`` does.
    """
    name = frame.response_name
    try:
        node = parse(name)
    except FormulaError:  # a column's exact name, or Python's syntax in an extended fit
        return Transform((), name)
    if name in frame.data.columns and frame.is_original:
        return Transform((), name)
    reader, inverses = _Reader(frame), list[Inverse]()
    while peeled := reader.peel(node):
        inverses, node = [*inverses, *peeled[0]], peeled[1]
    if not (inverses or _is_original(node, frame) or (link is not None and link.name != "identity")):
        raise OptionError(
            f"We cannot undo {name}. The transforms that can be undone are made of logs, powers, roots, qlogis, qnorm, "
            "asin, asinh, atanh, scale and arithmetic with numbers. Stay on the scale of the model, or use those."
        )
    return Transform(tuple(inverses), str(node.value if node.is_name else node) if inverses else name)
