"""Find, for each variable of a saved fit, an expression that gives it on new rows.

R predicts with the calls in the fit's "predvars", to which it has added the knots, polynomials and scales of the fitted
rows. A call is kept if a row's value then depends on that row alone. R also evaluates the others, such as x - mean(x),
but on the new rows' own mean, which is wrong. A recipe goes only to our own formula evaluator, sealed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smoothinfer._files import RValue
from smoothinfer._formula import FUNCTIONS, NUMERIC, Matrix, Node, quote_string
from smoothinfer._from_r.calls import deparse, parsed
from smoothinfer._from_r.functions import FURTHER
from smoothinfer._to_r import names_in

_ROW_BY_ROW = {*NUMERIC, *FURTHER, "I", "offset", "c", "seq", "ifelse", "is.na", "as.logical", "cbind", "xor"}
_ROW_BY_ROW |= {"as.Date", "bcPower"}
_OF_LABELS = ("interaction", "paste", "paste0", "as.character")  # these see a factor's labels, and not its codes
_SETTLED_BY = {"ns": {"knots", "Boundary.knots"}, "bs": {"knots", "Boundary.knots"}, "scale": {"center", "scale"}}
_FACTORS = ("factor", "ordered")
# These only order or code the levels, and the fit knows how.
_RECODERS = {*_FACTORS, "as.factor", "as.ordered", "relevel", "C", "reorder", "droplevels", "addNA"}
_RECODERS |= {"fct_relevel", "fct_rev", "fct_infreq", "fct_inorder", "fct_reorder", "fct_drop"}


def _function(node: Node) -> str:
    return node.children[0].value if node.kind == "call" and node.children[0].is_name else ""


def _arguments(node: Node, *names: str) -> dict[str, Node]:
    """Match a call's arguments to the names of its function's first parameters."""
    pairs = list(zip(node.value, node.children[1:], strict=True))
    named = {key: argument for key, argument in pairs if key}
    free = [name for name in names if name not in named]
    return named | dict(zip(free, (argument for key, argument in pairs if not key), strict=False))


def _without_recoders(node: Node) -> Node:
    while _function(node) in _RECODERS and len(node.children) > 1:
        arguments = _arguments(node, "x", *(("levels", "labels") if _function(node) in _FACTORS else ()))
        if "labels" in arguments or "x" not in arguments:
            break
        node = arguments["x"]
    return node


def _has_several(node: Node | None, constants: Mapping[str, Any]) -> bool:
    return node is not None and any(
        part.calls("seq")
        or (part.calls("c") and len(part.children) > 2)
        or (part.kind == "chain" and ":" in part.value)
        or (part.is_name and isinstance(constants.get(part.value), list))
        for part in node.walk()
    )


def _is_settled(node: Node, constants: Mapping[str, Any]) -> bool:
    """Say whether a call learns nothing from the rows."""
    function = _function(node)
    if function == "cut":
        return _has_several(_arguments(node, "x", "breaks").get("breaks"), constants)
    if function in _FACTORS:  # labels alone need every level among the new rows, and are refused otherwise, as in R
        arguments = _arguments(node, "x", "levels", "labels")
        return "levels" in arguments or _has_several(arguments.get("labels"), constants)
    if function == "poly":
        return str(_arguments(node).get("raw")) in ("TRUE", "T")
    if function in _SETTLED_BY:
        return _SETTLED_BY[function] <= _arguments(node, *("x", "center", "scale") * (function == "scale")).keys()
    return function in _ROW_BY_ROW or function in _OF_LABELS or (function in FUNCTIONS and not names_in(node))


def _is_row_by_row(node: Node, constants: Mapping[str, Any]) -> bool:
    parts = node.children[node.kind == "call" :]
    if node.kind in ("attribute", "member", "index") or (node.kind == "call" and not _is_settled(node, constants)):
        return False
    if _function(node) == "scale" and {"TRUE", "T"} & set(map(str, parts)):
        return False
    if _function(node) in (*_OF_LABELS, *_FACTORS):
        parts = tuple(map(_without_recoders, parts))
    return all(_is_row_by_row(part, constants) for part in parts)


def _polynomial_state(coefs: RValue) -> dict[str, Any]:
    """Restate poly()'s three-term recurrence (Kennedy and Gentle 1980, as its help page cites) in our own form."""
    centres, norms = coefs["alpha"].numbers(), coefs["norm2"].numbers()
    steps, k = np.sqrt(norms[2:] / norms[1:-1]), np.arange(len(centres))
    recurrence = np.zeros((len(centres) + 1, len(centres)))
    recurrence[k, k], recurrence[k + 1, k], recurrence[k[:-1], k[1:]] = centres - centres[0], steps, steps[:-1]
    return {"centre": centres[0], "constant": norms[1] ** -0.5, "recurrence": recurrence}


def _polynomial(call: RValue, value: Matrix, constants: Mapping[str, Any]) -> tuple[str, dict[str, Any]] | None:
    """Take the degree from the columns' names, such as "2.1", since the call may only name a variable that held it."""
    powers = [[int(power) for power in suffix.split(".")] for suffix in value.suffixes]
    given = [argument for key, argument in call.items()[1:] if key in ("", "x")]
    if given[0].kind == "call" and deparse(given[0].items()[0][1]) == "cbind":
        given = [argument for _, argument in given[0].items()[1:]]
    columns, coefs = [deparse(argument) for argument in given[: len(powers[0])]], call["coefs"]
    is_raw = not coefs and deparse(call["raw"]) not in ("NULL", "FALSE", "F")
    if not (coefs or is_raw) or not all((node := parsed(text)) and _is_row_by_row(node, constants) for text in columns):
        return None
    each = [coefs] if coefs["alpha"] else [part for _, part in coefs.items()]
    text = f"poly({', '.join(columns)}, degree = {max(map(sum, powers))}{', raw = TRUE' * is_raw})"
    return text, {str(i): _polynomial_state(part) for i, part in enumerate(each)}


def _in_units(node: Node, units: str) -> str | None:
    """Give a difference of two times the units that R chose for the fitted rows."""
    node = node.children[1] if node.calls("I") and len(node.children) == 2 else node
    if node.calls("difftime") and "units" not in node.value and len(node.children) == 3:
        sides = list(node.children[1:])
    elif node.kind == "chain" and list(node.value) == ["-"] and all(side.is_name for side in node.children):
        sides = list(node.children)
    else:
        return None
    return f"difftime({sides[0]}, {sides[1]}, units = {quote_string(units)})"


def recipe(
    call: RValue, value: Any, constants: Mapping[str, Any], units: str = ""
) -> tuple[str, dict[str, Any]] | None:
    """Return an expression that gives the variable `value` on new rows, and the state of its outermost call.

    `units` are those of a variable that is a difftime.
    """
    if call.kind == "call" and deparse(call.items()[0][1]) in ("poly", "polym") and isinstance(value, Matrix):
        return _polynomial(call, value, constants)
    if (node := parsed(text := deparse(call))) is None or not names_in(node):
        return None
    if (inner := _without_recoders(node)) is not node:
        text = f"factor({text[inner.origin.start : inner.origin.end]})"
    elif units:
        text = _in_units(node, units) or text
    return (text, {}) if _is_row_by_row(inner, constants) else None


def _items(value: RValue) -> list[Any]:
    if value.kind == "character":
        return value.texts()
    if value.kind not in ("logical", "integer", "double") or not set(value.classes) <= {"Date"}:
        return []
    kind = "datetime64[D]" if value.classes else bool if value.kind == "logical" else float
    return value.numbers().ravel().astype(kind).tolist()


def constants_of(variables: Mapping[str, RValue], calls: list[RValue], n_rows: int) -> dict[str, Any]:
    """Take from R's variables the numbers, texts and dates that the calls name. One as long as the data is a column."""
    wanted = {name for call in calls if call.kind == "call" for name in _symbols(call)}
    found = {name: _items(value) for name, value in variables.items() if name in wanted}
    return {name: items if len(items) > 1 else items[0] for name, items in found.items() if 0 < len(items) < n_rows}


def _symbols(value: RValue) -> list[str]:
    if value.kind == "symbol":
        return [value.symbol]
    return [name for _, part in value.items()[1:] for name in _symbols(part)] if value.kind == "call" else []
