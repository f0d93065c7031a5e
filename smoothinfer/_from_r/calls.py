"""Turn the calls in a saved fit into text, and find those that prediction can repeat.

The text goes only to our own formula evaluator, sealed, and only if every function in it is one of that
evaluator's own.
"""

from typing import Any

import numpy as np

from smoothinfer._files import RValue
from smoothinfer._formula import FUNCTIONS, NUMERIC, Node, parse, quote_name, quote_string
from smoothinfer.errors import FormulaError

_TIGHT = ("/", "^", ":", "%%", "%/%", "$", "::", ":::")
_SPACED = ("~", "+", "-", "*", "==", "!=", "<", ">", "<=", ">=", "&", "|")
_NAMESPACES = ("base", "stats", "splines")

# A row's value under these depends on that row alone. as.numeric() is left out because it numbers a factor's levels.
_ROW_BY_ROW = {name for name in NUMERIC if not name.startswith("as.")}
_ROW_BY_ROW |= {"I", "offset", "c", "seq", "ifelse", "is.na", "as.logical", "as.character", "cbind", "interaction"}
# These depend on the other rows too, unless the arguments are given. R adds them to the calls that it predicts with.
_SETTLED_BY = {
    "ns": {"knots", "Boundary.knots"},
    "bs": {"knots", "Boundary.knots"},
    "scale": {"center", "scale"},
}
_RECODERS = ("factor", "as.factor", "ordered", "as.ordered", "relevel", "C")


def _constants(value: RValue) -> str:
    if value.kind == "character":
        items = ["NA" if text is None else quote_string(text) for text in value.texts()]
    else:
        words = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}
        words |= {"1": "TRUE", "0": "FALSE"} if value.kind == "logical" else {}
        numbers = [repr(number).removesuffix(".0") for number in value.numbers().ravel().tolist()]
        items = [words.get(number, number) for number in numbers]
    return items[0] if len(items) == 1 else f"c({', '.join(items)})"


def deparse(value: RValue, without: str | None = None) -> str:
    """Write an expression as text, leaving out the argument called `without`. R's tree keeps its parentheses."""
    if value.kind == "symbol":
        return value.symbol if value.symbol in ("", ".") else quote_name(value.symbol)
    if value.kind in ("logical", "integer", "double", "character"):
        return _constants(value)
    if value.kind != "call":
        return {"NULL": "NULL", "empty": ""}.get(value.kind, f"<{value.kind}>")
    (_, function), *arguments = value.items()
    parts = [f"{quote_name(key)} = {deparse(a)}" if key else deparse(a) for key, a in arguments if key != without]
    name = function.symbol if function.kind == "symbol" else ""
    if name == "::" and parts[0] in _NAMESPACES:
        return parts[1]
    if len(parts) == 2 and (name in _TIGHT or name in _SPACED or name.startswith("%")):
        return (name if name in _TIGHT else f" {name} ").join(parts)
    if len(parts) == 1 and name in ("(", "-", "+", "!", "~"):
        return name + parts[0] + ")" * (name == "(")
    if name in ("[", "[["):
        return f"{parts[0]}{name}{', '.join(parts[1:])}{']' * len(name)}"
    return f"{deparse(function)}({', '.join(parts)})"


def parsed(text: str) -> Node | None:
    try:
        return parse(text)
    except FormulaError:
        return None


def _is_row_by_row(node: Node) -> bool:
    if node.kind != "call":
        return node.kind not in ("attribute", "member", "index") and all(map(_is_row_by_row, node.children))
    function, *arguments = node.children
    if not function.is_name or function.value not in FUNCTIONS:
        return False
    named = dict(zip(node.value, arguments, strict=True))
    if function.value == "cut":
        is_settled = len(arguments) > 1 and named.get("breaks", arguments[1]).kind == "call"
    elif function.value == "poly":
        is_settled = str(named.get("raw")) in ("TRUE", "T")
    elif function.value == "factor":
        is_settled = "levels" in named
    else:
        is_settled = function.value in _ROW_BY_ROW or _SETTLED_BY.get(function.value, {""}) <= named.keys()
    return is_settled and all(map(_is_row_by_row, arguments))


def _polynomial_state(coefs: RValue) -> dict[str, Any]:
    """Restate poly()'s three-term recurrence (Kennedy and Gentle 1980, as its help page cites) in our own form."""
    centres, norms = coefs["alpha"].numbers(), coefs["norm2"].numbers()
    steps, k = np.sqrt(norms[2:] / norms[1:-1]), np.arange(len(centres))
    recurrence = np.zeros((len(centres) + 1, len(centres)))
    recurrence[k, k], recurrence[k + 1, k], recurrence[k[:-1], k[1:]] = centres - centres[0], steps, steps[:-1]
    return {"centre": centres[0], "constant": norms[1] ** -0.5, "recurrence": recurrence}


def recipe(call: RValue) -> tuple[str, dict[str, Any]] | None:
    """Return an expression that gives a variable on new rows, with the state of its outermost call, if one exists."""
    text = deparse(call, without="coefs")
    if (node := parsed(text)) is None:
        return None
    if _is_row_by_row(node):
        return text, {}
    if node.kind != "call" or node.value[:1] != (None,):
        return None
    if node.calls("poly") and call["coefs"] and all(map(_is_row_by_row, node.children[1:])):
        each = [call["coefs"]] if call["coefs"]["alpha"] else [part for _, part in call["coefs"].items()]
        return text, {str(i): _polynomial_state(part) for i, part in enumerate(each)}
    if any(map(node.calls, _RECODERS)) and "labels" not in node.value and node.value.count(None) < 3:
        inner = recipe(call.items()[1][1])  # these only order the levels, and the fit knows the order
        return inner and (f"factor({inner[0]})", {})
    return None
