"""Write names, text and numbers as R code. Whatever a name or a level holds, it stays a name or a string."""

import math
import re
from collections.abc import Iterable

from smoothinfer._formula import Node, quote_name

_WIDTH = 100
_UNSPACED = ("/", "^", ":")


def _quoted(text: str, quote: str) -> str:
    """Escape what does not print, byte by byte, which R reads alike in every locale."""
    text = text.replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\0", "\ufffd")
    escaped = (c if c.isprintable() else "".join(f"\\x{b:02x}" for b in c.encode(errors="replace")) for c in text)
    return quote + "".join(escaped) + quote


def r_string(text: str) -> str:
    return _quoted(text, '"')


def is_plain_name(name: str) -> bool:
    return bool(re.fullmatch(r"\.?[A-Za-z][\w.]*", name, re.ASCII)) and quote_name(name) == name and name[:3] != "NA_"


def r_name(name: str) -> str:
    return name if is_plain_name(name) else _quoted(name, "`")


def r_number(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value)).removesuffix(".0")
    return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def r_flag(value: bool) -> str:
    return "TRUE" if value else "FALSE"


def wrapped(parts: Iterable[str], joint: str = ",") -> str:
    """Join parts of an expression, and break the line after a joint when it grows long."""
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + len(part) < _WIDTH:
            lines[-1] += f"{joint} {part}"
        else:
            lines.append(part)
    return f"{joint}\n  ".join(lines)


def r_call(function: str, *positional: str, **named: str | None) -> str:
    """Write a call. An argument that is None is left out, and an underscore in a name stands for R's dot."""
    arguments = [f"{name.replace('_', '.')} = {code}" for name, code in named.items() if code is not None]
    return f"{function}({wrapped([*positional, *arguments])})"


def r_strings(texts: Iterable[str]) -> str:
    return r_call("c", *map(r_string, texts))


def r_numbers(values: Iterable[float]) -> str:
    return r_call("c", *map(r_number, values))


def r_expression(node: Node) -> str:
    """Write a tree that holds only R's syntax."""
    parts = [r_expression(child) for child in node.children]
    if node.kind == "number":
        return r_number(node.value)
    if node.kind == "string":
        return r_string(node.value)
    if node.is_name:
        return (
            node.value if node.kind == "name" and node.value in ("TRUE", "FALSE", "NA", "Inf") else r_name(node.value)
        )
    if node.kind == "chain":
        joints = [symbol if symbol in _UNSPACED else f" {symbol} " for symbol in node.value]
        return parts[0] + "".join(joint + part for joint, part in zip(joints, parts[1:], strict=True))
    if node.kind == "call":
        pairs = zip(node.value, parts[1:], strict=True)
        return f"{parts[0]}({', '.join(f'{r_name(name)} = {part}' if name else part for name, part in pairs)})"
    return f"({parts[0]})" if node.kind == "group" else node.value + parts[0]
