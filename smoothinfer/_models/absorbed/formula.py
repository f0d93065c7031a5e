"""Read fixest's formula, ``y ~ predictors | factors | endogenous ~ instruments``, and change it part by part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from smoothinfer._formula import Evaluator, Memory, Node, caller_scope, is_bar, parse, quote_name, split_formula
from smoothinfer._formula.panel import bound_arguments, is_lag

_SHAPE = "Write 'y ~ x | firm + year', and with instruments 'y ~ x | firm | price ~ tax' or 'y ~ x | price ~ tax'."


class Parts(NamedTuple):
    """A part that is not written is None."""

    response: Node | None
    predictors: Node
    factors: Node | None
    endogenous: Node | None
    instruments: Node | None


def split_parts(text: str) -> Parts:
    response, right = split_formula(text)
    instruments = endogenous = None
    if right.kind == "chain" and right.value == ("~",):
        right, instruments = right.children
        if is_bar(instruments):
            raise instruments.error(f"The instruments come last. {_SHAPE}")
    parts = list(right.children) if is_bar(right) else [right]
    if instruments is not None:
        endogenous = parts.pop()
    if len(parts) > 2 or (is_bar(right) and "||" in right.value):
        raise right.error(f"These are not the parts of a formula with absorbed effects. {_SHAPE}")
    return Parts(response, parts[0], parts[1] if len(parts) > 1 else None, endogenous, instruments)


def _is_nothing(node: Node) -> bool:
    return node.kind == "number" and node.value in (0, 1)


def _combined(node: Node) -> list[Node]:
    if node.kind == "chain" and set(node.value) <= {"^", ":"}:
        return [variable for child in node.children for variable in _combined(child)]
    if node.kind == "index":
        factor, slope = node.children
        raise node.error(f"Slopes cannot be absorbed. Put factor({factor}):{slope} among the predictors.")
    if node.kind in ("chain", "group", "number", "string", "prefix") or str(node) == ".":
        raise node.error("Absorb factors joined by '+', and write their combinations as in 'firm^year'.")
    return [node]


def absorbed_factors(part: Node | None) -> list[list[Node]]:
    """Give the variables whose combinations make each factor. A part that is 0 or 1 has none."""
    found: dict[frozenset[str], list[Node]] = {}
    for sign, summand in [] if part is None else part.summands:
        if not _is_nothing(summand):
            variables = _combined(summand)
            if sign == "+":
                found.setdefault(frozenset(map(str, variables)), variables)
            else:
                found.pop(frozenset(map(str, variables)), None)
    return list(found.values())


def _is_power(base: Node, exponent: Node) -> bool:
    return base.is_name and str(base) != "." and exponent.kind == "number"


def in_full(node: Node) -> Node:
    """Write out fixest's short forms: ``l(x, 0:2)`` as a sum of terms with one lag each, and ``x^2`` as ``I(x^2)``."""
    if node.kind == "chain" and node.value == ("^",) and _is_power(*node.children):
        return replace(parse(f"I({node})"), origin=node.origin)
    if node.kind in ("chain", "group", "prefix"):
        return replace(node, children=tuple(map(in_full, node.children)))
    if not is_lag(node) or "k" not in (arguments := bound_arguments(node, ("x", "k"))):
        return node
    steps = Evaluator(pd.DataFrame(), Memory(is_sealed=caller_scope() is None)).constant(arguments["k"])
    numbers = (replace(arguments["k"], kind="number", value=float(k), children=()) for k in pd.Series(steps))
    calls = tuple(replace(node, value=(None, None), children=(node.children[0], arguments["x"], k)) for k in numbers)
    return calls[0] if len(calls) == 1 else Node("chain", ("+",) * (len(calls) - 1), calls, node.origin)


def written_predictors(parts: Parts, columns: Sequence[str]) -> Node:
    """Give the predictors with single lags, and for a dot the columns that no other part reads."""
    others = [part for part in (parts.response, parts.factors, parts.endogenous, parts.instruments) if part]
    named = {node.value for part in others for node in part.walk() if node.is_name}
    dot = parse(f"({' + '.join(quote_name(name) for name in columns if name not in named) or 1})")

    def without_dot(node: Node) -> Node:
        if node.kind in ("chain", "group", "prefix"):
            return replace(node, children=tuple(map(without_dot, node.children)))
        return dot if str(node) == "." else node

    return without_dot(in_full(parts.predictors))


def _updated_factors(old: Node | None, change: Node | None) -> str:
    text = str(old or 0)
    if change is not None:
        text = " ".join(f"{sign} {text if str(node) == '.' else node}" for sign, node in change.summands)[2:]
    return " + ".join("^".join(map(str, variables)) for variables in absorbed_factors(parse(text)))


def updated_parts(formula: str, change: str, columns: Sequence[str], update: Callable[[str, str], str]) -> str:
    """Apply R's `update` to each part. One that the change leaves out stays, and one that it gives as 0 goes."""
    old, new = split_parts(formula), split_parts(f". {change}" if str(change).lstrip().startswith("~") else change)

    def terms(before: Node | None, after: Node | None) -> str:
        written = update(f"{old.response} ~ {in_full(before or parse('1'))}", f". ~ {in_full(after or parse('.'))}")
        return str(split_formula(written)[1])

    parts = [
        update(
            f"{old.response} ~ {written_predictors(old, columns)}",
            f"{new.response} ~ {in_full(new.predictors)}",
        ),
        _updated_factors(old.factors, new.factors),
    ]
    if (endogenous := terms(old.endogenous, new.endogenous)) not in ("1", "1 - 1"):
        parts.append(f"{endogenous} ~ {terms(old.instruments, new.instruments)}")
    return " | ".join(filter(None, parts))
