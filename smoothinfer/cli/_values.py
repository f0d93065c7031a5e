"""Read the values that take more than a word, and write any value as the words of a command. No text is run as code."""

import ast
import inspect
import re
import shlex
from collections.abc import Callable, Iterable
from typing import Any

import smoothinfer as si
from smoothinfer._checks import listing
from smoothinfer._formula import Node, parse
from smoothinfer.cli._tables import plain_value
from smoothinfer.errors import OptionError, SmoothinferError

_RENAMED = {"n_resamples": "resamples", "rng": "seed"}


def flag_name(keyword: str) -> str:
    return "--" + _RENAMED.get(keyword, keyword).replace("_", "-")


def _structure_names(prefixes: str | tuple[str, ...] = ("cor_", "var_")) -> list[str]:
    return [name for name in dir(si) if name.startswith(prefixes)]


def python_value(node: ast.expr) -> Any:
    """Read a constant, a structure or a list of them from Python's syntax. Anything else is a ValueError."""
    if isinstance(node, ast.List):
        return [python_value(item) for item in node.elts]
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    if (name := ast.unparse(node.func).removeprefix("si.")) not in _structure_names():
        raise ValueError(name)
    unnamed = [(None, python_value(item)) for item in node.args]
    return _built(name, [*unnamed, *((str(item.arg), python_value(item.value)) for item in node.keywords)])


def _r_value(node: Node) -> Any:
    if node.kind in ("number", "string"):
        return node.value
    if node.kind == "prefix" and node.value == "~":
        return f"~ {node.children[0]}"
    if node.kind == "prefix" and node.value == "-" and node.children[0].kind == "number":
        return -node.children[0].value
    if node.kind == "name" and node.value in ("TRUE", "True", "T", "FALSE", "False", "F"):
        return node.value[0] == "T"
    if node.kind == "list":
        return list(map(_r_value, node.children))
    if not (node.calls("c") or node.calls("list")):
        raise node.error("Write a formula that starts with '~', numbers, TRUE or FALSE here.")
    values = list(map(_r_value, node.children[1:]))
    if any(node.value) and len(set(filter(None, node.value))) < len(values):
        raise node.error("Give every value a name of its own, or none of them.")
    return dict(zip(node.value, values, strict=True)) if any(node.value) else values


def _built(name: str, arguments: list[tuple[str | None, Any]]) -> Any:
    unnamed, named = [v for key, v in arguments if key is None], {key: v for key, v in arguments if key is not None}
    if len(unnamed) + len(named) < len(arguments):
        raise OptionError(f"{name}() is given one of its arguments twice.")
    try:
        inspect.signature(getattr(si, name)).bind(*unnamed, **named)
    except TypeError as error:
        raise OptionError(f"The arguments do not suit {name}(): {error}.") from None
    return getattr(si, name)(*unnamed, **named)


def _structure(text: str, prefix: str) -> Any:
    """Read a call as R writes it, such as ``cor_ar1(~ t | g)``, or as Python does."""
    text, offered = text.strip().removeprefix("si."), _structure_names(prefix)
    if text.partition("(")[0] in offered and re.search(r"= *\{", text):  # a dict is all that R's syntax cannot read
        try:
            return python_value(ast.parse(text, mode="eval").body)
        except SmoothinferError:
            raise
        except (SyntaxError, ValueError, TypeError):
            raise OptionError(f"Cannot read {text!r}. Name the values as R does: value=c(a=1, b=2).") from None
    node = parse(text)
    if (name := next(filter(node.calls, offered), None)) is None:
        raise node.error(f"Write a call of one of {listing(offered, 20)}, as in {offered[0]}(~ x | group).")
    return _built(name, list(zip(node.value, map(_r_value, node.children[1:]), strict=True)))


def _contrasts(texts: list[str]) -> Any:
    """Read one coding for all factors, or ``factor=coding`` for each. A matrix is a list of its rows."""
    if len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    found: dict[str, Any] = {}
    for text in texts:
        factor, _, coding = map(str.strip, text.rpartition("="))
        if not factor:
            raise OptionError(f"With several --contrasts, each names its factor, as in --contrasts group={coding}.")
        if factor in found:
            raise OptionError(f"--contrasts names {factor!r} twice.")
        found[factor] = _r_value(parse(coding)) if coding.startswith("[") else coding
    return found


def _knots(texts: list[str]) -> Any:
    """Read a spline's number of knots, or ``predictor=knots`` for each predictor of an additive model."""
    if not all("=" in text for text in texts):
        return plain_value(texts[-1])
    return {name.strip(): plain_value(knots.strip()) for name, _, knots in (text.rpartition("=") for text in texts)}


_READERS: dict[str, Callable[[Any], Any]] = {
    "correlation": lambda text: _structure(text, "cor_"),
    "variance": lambda texts: [_structure(text, "var_") for text in texts],
    "contrasts": _contrasts,
    "knots": _knots,
    **dict.fromkeys(["groups", "random"], lambda texts: texts if len(texts) > 1 else texts[0]),
}


def read_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that hold more than a number or a word into what Python takes."""
    return {name: _READERS[name](value) if name in _READERS else value for name, value in flags.items()}


def flag_words(options: dict[str, Any]) -> list[str]:
    """Write keywords and their values as flags. One whose value is None is left out."""
    words = []
    for name, value in options.items():
        flag = flag_name(name)
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
            continue
        if isinstance(value, dict):
            value = [f"{key}={item}" for key, item in value.items()]
        elif isinstance(value, list | tuple) and value and all(isinstance(item, int | float) for item in value):
            value = f"[{','.join(map(str, value))}]"
        for text in map(str, value if isinstance(value, list | tuple) else [] if value is None else [value]):
            text = "\\t" if text == "\t" else text
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def shell_line(words: Iterable[str]) -> str:
    """Quote words for a shell. Double quotes work in Windows too, and are used where they hide nothing."""
    return " ".join(
        word if shlex.quote(word) == word else shlex.quote(word) if re.search(r'[$`\\"!]', word) else f'"{word}"'
        for word in words
    )
