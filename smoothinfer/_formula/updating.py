"""Change a formula as R's update does.

A dot stands for the same side of the old formula. The right side is then expanded into terms and written out again,
so that a term which was taken out is gone, and no longer decides which rows are complete.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.syntax import Node, parse
from smoothinfer._formula.terms import Expansion, is_bar, split_formula


def _substituted(node: Node, old: Node, is_operand: bool = False) -> Node:
    if node.kind == "name" and node.value == ".":
        return Node("group", None, (old,), old.origin) if is_operand and old.kind in ("chain", "prefix") else old
    is_operator = node.kind in ("chain", "prefix", "attribute", "index", "member")
    return replace(node, children=tuple(_substituted(child, old, is_operator) for child in node.children))


def _enclosed(right: Node) -> Node:
    """Put the parentheses around a bare random term, as in ``y ~ 1 | g``."""
    return Node("group", None, (right,), right.origin) if is_bar(right) else right


def _written_out(left: Node, right: Node, columns: Sequence[str]) -> str:
    """Put the terms in R's order, with the offsets and a lacking intercept last."""
    expansion = Expansion(left, columns, keeps_bars=True)
    terms = expansion.ordered(expansion.terms(_enclosed(right)))
    offsets = dict.fromkeys(name for term in terms for name in term if expansion.variables[name].calls("offset"))
    kept = [":".join(term) for term in terms if not offsets.keys() & term]
    return " + ".join([*kept, *offsets] or ["1"]) + " - 1" * (not expansion.intercept)


def term_variables(formula: str, columns: Iterable[str]) -> set[str]:
    """Name the variables of a formula's fixed terms."""
    left, right = split_formula(formula)
    return set().union(*Expansion(left, list(columns), keeps_bars=True).terms(_enclosed(right)))


def fixed_terms(formula: str) -> list[tuple[str, ...]]:
    """List the terms of a formula that has no dot, in R's order and without its random terms and offsets."""
    left, right = split_formula(formula)
    expansion = Expansion(left, [], keeps_bars=True)
    terms, nodes = expansion.ordered(expansion.terms(_enclosed(right))), expansion.variables
    return [term for term in terms if not any(nodes[n].kind == "group" or nodes[n].calls("offset") for n in term)]


def updated_formula(frame: ModelFrame, change: str) -> str:
    (old_left, old_right), (left, right) = split_formula(frame.formula), split_formula(change)
    assert old_left is not None
    old_right = parse(_written_out(old_left, old_right, list(frame.data.columns)))  # its own dot means the columns
    left = old_left if left is None else _substituted(left, old_left)
    return f"{left} ~ {_written_out(left, _substituted(right, old_right), [])}"
