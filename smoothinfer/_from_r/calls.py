"""Turn the calls in a saved fit into text."""

from smoothinfer._files import RValue
from smoothinfer._formula import Node, parse, quote_name, quote_string
from smoothinfer.errors import FormulaError

_TIGHT = ("/", "^", ":", "%%", "%/%", "$", "::", ":::")
_SPACED = ("~", "+", "-", "*", "==", "!=", "<", ">", "<=", ">=", "&", "|")
_ORDER = ("~", "|", "&", "!", "== != < > <= >=", "+ -", "* /", "%", ":", "sign", "^")
_RANKS = {operator: rank for rank, group in enumerate(_ORDER) for operator in group.split()}
_NAMESPACES = ("base", "stats", "splines", "car", "forcats")


def _constants(value: RValue) -> str:
    if value.kind == "character":
        items = ["NA" if text is None else quote_string(text) for text in value.texts()]
    else:
        words = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}
        words |= {"1": "TRUE", "0": "FALSE"} if value.kind == "logical" else {}
        numbers = [repr(number).removesuffix(".0") for number in value.numbers().ravel().tolist()]
        items = [words.get(number, number) for number in numbers]
    return items[0] if len(items) == 1 else f"c({', '.join(items)})"


def _rank(value: RValue) -> int:
    """Say how tightly the outermost operator binds."""
    if value.kind in ("integer", "double"):
        return _RANKS["sign"] if _constants(value).startswith("-") else len(_ORDER)
    parts = value.items() if value.kind == "call" else []
    name = parts[0][1].symbol if parts and parts[0][1].kind == "symbol" else ""
    return _RANKS.get(
        "sign" if len(parts) == 2 and name in ("+", "-") else name[:1] if "%" in name else name, len(_ORDER)
    )


def _operands(call: RValue) -> list[str]:
    """Write an operator's operands. The tree holds the parentheses that were typed, but bquote() leaves none."""
    rank, operands = _rank(call), [operand for _, operand in call.items()[1:]]
    later = 0 if rank == _RANKS["^"] else 1  # the side on which an equal operator needs them
    is_loose = [
        _rank(operand) < rank + (i == later) and not (i and _rank(operand) in (_RANKS["sign"], _RANKS["!"]))
        for i, operand in enumerate(operands)
    ]
    return [
        f"({deparse(operand)})" if loose else deparse(operand)
        for operand, loose in zip(operands, is_loose, strict=True)
    ]


def deparse(value: RValue) -> str:
    """Write an expression as text."""
    if value.kind == "symbol":
        return value.symbol if value.symbol in ("", ".") else quote_name(value.symbol)
    if value.kind in ("logical", "integer", "double", "character"):
        return _constants(value)
    if value.kind != "call":
        return {"NULL": "NULL", "empty": ""}.get(value.kind, f"<{value.kind}>")
    (_, function), *arguments = value.items()
    name = function.symbol if function.kind == "symbol" else ""
    if _rank(value) < len(_ORDER):
        parts = _operands(value)
    else:
        parts = [f"{quote_name(key)} = {deparse(a)}" if key else deparse(a) for key, a in arguments]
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
