"""Take the smooth terms out of a formula, and read their options."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smoothinfer._checks import check_flag, check_integer, check_number, listing, suggestion
from smoothinfer._formula import Evaluator, Factor, Node, expand, is_bar, parse, split_formula
from smoothinfer.errors import OptionError

KINDS = ("s", "te", "ti")
BASES = ("tp", "cr", "cc", "ps", "re")
_OPTIONS = ("k", "bs", "by", "fx", "sp")
_LACKING_OPTIONS = {
    "m": "Leave it out, for a penalty on the second derivative.",
    "id": "Leave it out, and each smooth gets its own smoothing parameter. To fix equal ones, use sp=.",
    "xt": "Leave it out. To place the knots, pass knots= to si.gam.",
    "pc": "Leave it out, and the smooth sums to zero over the rows.",
    "d": "Leave it out, and each predictor is a margin of its own.",
    "np": "Leave it out.",
    "mc": "Leave it out.",
}
_NEAREST_BASES = {
    "ts": "bs='tp'",
    "cs": "bs='cr'",
    "cp": "bs='cc'",
    "bs": "bs='ps'",
    "fs": "s(x, by=g) + g",
    "sz": "s(x, by=g) + g",
}


class SmoothRequest(NamedTuple):
    """A smooth term as it was written. `k`, `bs` and `fx` have an entry for each margin, and ``s()`` has one margin."""

    text: str
    kind: str
    variables: list[str]
    by: str | None
    k: list[int | None]
    bs: list[str]
    fx: list[bool]
    sp: list[float] | None  # one for each penalty, and negative where it is to be chosen

    @property
    def label(self) -> str:
        return f"{self.kind}({','.join(self.variables)})"

    @property
    def is_random(self) -> bool:
        return self.bs == ["re"]

    def written(self) -> str:
        """Write the term so that R reads it too, with numbers in place of the user's variables."""
        options = {
            "k": any(self.k) and _vector([str(size or 5) for size in self.k]),
            "bs": set(self.bs) != {"tp" if self.kind == "s" else "cr"} and _vector([f'"{name}"' for name in self.bs]),
            "by": self.by,
            "fx": any(self.fx) and _vector([str(flag).upper() for flag in self.fx]),
            "sp": self.sp and _vector([repr(value) for value in self.sp]),
        }
        return f"{self.kind}({', '.join([*self.variables, *(f'{n} = {v}' for n, v in options.items() if v)])})"


def _vector(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"c({', '.join(items)})"


def _arguments(term: Node) -> tuple[list[Node], dict[str, Node]]:
    """Part a smooth's predictors from its options."""
    predictors, options = [], {}
    for name, node in zip(term.value, term.children[1:], strict=True):
        if name is None:
            if node.kind in ("number", "string"):
                raise node.error(f"{term} takes predictors, then named options. Write one such as k=5 or bs='cr'.")
            predictors.append(node)
        elif name not in _OPTIONS:
            advice = _LACKING_OPTIONS.get(name) or f"It takes {listing(_OPTIONS)}.{suggestion(name, _OPTIONS)}"
            raise term.error(f"{term} has the option {name}=, which si.gam does not offer. {advice}")
        elif name in options:
            raise term.error(f"{term} has {name}= twice.")
        elif str(node) not in ("NULL", "NA", "None"):
            options[name] = node
    if not predictors:
        raise term.error(f"{term} needs a predictor, as in s(x).")
    if len({str(node) for node in predictors}) < len(predictors):
        raise term.error(f"{term} has the same predictor twice. Give each once.")
    if "by" in options and options["by"].kind in ("number", "string"):
        raise options["by"].error(f"by= in {term} takes a column without quotes, as in by=g.")
    return predictors, options


def _joined(operator: str, nodes: list[Node], right: Node) -> Node:
    return nodes[0] if len(nodes) == 1 else Node("chain", (operator,) * (len(nodes) - 1), tuple(nodes), right.origin)


def _is_smooth(node: Node) -> bool:
    return any(map(node.calls, KINDS))


def split_smooths(formula: str, columns: Sequence[str]) -> tuple[Node, list[Node], list[Node]]:
    """Return the right side without its smooth terms, those terms, and the variables that they use."""
    left, right = split_formula(formula)
    for node in right.walk():
        if node.kind == "group" and is_bar(node.children[0]) and not _inside_call(right, node):
            raise node.error("In an additive model, write a random intercept as s(g, bs='re').")
        if node.calls("t2"):
            raise node.error(f"{node} is not offered. Use te() or ti().")
    expanded = expand(formula, left, right, columns)
    smooths, parametric = [], [parse("1" if expanded.intercept else "0")]
    for term in expanded.terms:
        nodes = [expanded.variables[name] for name in term]
        if len(nodes) == 1 and _is_smooth(nodes[0]):
            smooths.append(nodes[0])
            nodes = list(nodes[0].children[1:])
        else:
            parametric.append(_joined(":", nodes, right))
        for inner in (part for node in nodes for part in node.walk() if _is_smooth(part)):
            raise inner.error(
                f"{inner} must be a term by itself. For a curve in each group write s(x, by=g) + g, and for an "
                "interaction of numbers te(x, z)."
            )
    variables = []
    for predictors, options in map(_arguments, smooths):
        variables += [*predictors, *([options["by"]] if "by" in options else [])]
    for node in variables:
        if str(node) == str(left):
            raise node.error(f"The response {left} cannot be in a smooth term too.")
    return _joined("+", [*parametric, *expanded.offsets], right), smooths, variables


def _inside_call(right: Node, node: Node) -> bool:
    return any(call.kind == "call" and node in call.walk() for call in right.walk())


def _entries(value: Any) -> list[Any]:
    entries = value.labels() if isinstance(value, Factor) else np.atleast_1d(np.asarray(value, dtype=object))
    return [entry.item() if isinstance(entry, np.generic) else entry for entry in entries]


def _size(value: Any) -> int | None:
    is_default = isinstance(value, int | float) and (value == -1 or np.isnan(value))
    return None if is_default else check_integer("k", value, 1)


def _basis(name: Any) -> str:
    if name not in BASES:
        nearest = f" The nearest is {_NEAREST_BASES[name]}." if name in _NEAREST_BASES else ""
        raise OptionError(f"bs={name!r} is not offered. Choose one of {listing(BASES)}.{nearest}")
    return str(name)


def _request(term: Node, evaluator: Evaluator) -> SmoothRequest:
    kind, (predictors, options) = term.children[0].value, _arguments(term)
    margins = 1 if kind == "s" else len(predictors)
    given = {name: _entries(evaluator.constant(node)) for name, node in options.items() if name != "by"}

    def each(name: str, default: Any) -> list[Any]:
        if len(entries := given.get(name, [default])) not in (1, margins):
            wanted = "one" if margins == 1 else f"one, or {margins} for its margins"
            raise OptionError(f"{name}= has {len(entries)} values. Give {wanted}.")
        return entries * (margins // len(entries))

    bs = [_basis(name) for name in each("bs", "tp" if kind == "s" else "cr")]
    k, fx = [_size(size) for size in each("k", -1)], [check_flag("fx", flag) for flag in each("fx", False)]
    sp = [check_number("sp", value) for value in given["sp"]] if "sp" in given else None
    if sp is not None and len(sp) != fx.count(False):
        if all(fx):
            raise OptionError("sp= has no effect with fx=TRUE, which removes the penalty. Leave one of them out.")
        raise OptionError(f"sp= needs one value for each penalty, which is {fx.count(False)}, but has {len(sp)}.")
    if "re" in bs and kind != "s":
        raise OptionError("bs='re' cannot be a margin. Write s(x, g, bs='re') for random slopes, or s(x, by=g).")
    if bs == ["re"] and (k[0] or fx[0]):
        raise OptionError(f"{'k' if k[0] else 'fx'}= has no effect on a random effect. Leave it out.")
    if kind == "s" and bs != ["re"] and len(predictors) > (most := 2 if bs == ["tp"] else 1):
        raise OptionError(
            f"bs={bs[0]!r} smooths at most {'two predictors' if most == 2 else 'one predictor'}. "
            f"Write te({', '.join(map(str, predictors))})."
        )
    by = str(options["by"]) if "by" in options else None
    return SmoothRequest(str(term), kind, [str(node) for node in predictors], by, k, bs, fx, sp)


def read_requests(terms: Sequence[Node], evaluator: Evaluator) -> list[SmoothRequest]:
    requests: list[SmoothRequest] = []
    for term in terms:
        try:
            request = _request(term, evaluator)
        except OptionError as error:
            raise term.error(f"In {term}: {error}") from None
        for other in requests:
            if (other.label, other.by) == (request.label, request.by):
                raise term.error(f"{other.text} and {term} smooth the same thing. Keep one of them.")
        requests.append(request)
    return requests
