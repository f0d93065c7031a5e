"""Change a formula as R's update does.

A dot stands for the same side of the old formula. The right side is then expanded into terms and written out again,
so that a term which was taken out is gone, and no longer decides which rows are complete.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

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


def _first_part(right: Node) -> Node:
    """Leave out what follows a bar that is in no parentheses, as absorbed effects and instruments do."""
    return _first_part(right.children[0]) if is_bar(right) or right.value == ("~",) else right


def _written_out(left: Node, right: Node, columns: Sequence[str]) -> str:
    """Put the terms in R's order, with the offsets and a lacking intercept last."""
    expansion = Expansion(left, columns, keeps_bars=True)
    terms = expansion.ordered(expansion.terms(_enclosed(right)))
    offsets = dict.fromkeys(name for term in terms for name in term if expansion.variables[name].calls("offset"))
    kept = [":".join(term) for term in terms if not offsets.keys() & term]
    return " + ".join([*kept, *offsets] or ["1"]) + " - 1" * (not expansion.intercept)


def _parts(right: Node) -> list[Node]:
    is_split = right.kind == "chain" and set(right.value) == {"|"}
    return [part for child in right.children for part in _parts(child)] if is_split else [right]


def formula_parts(formula: str) -> list[Node]:
    """Split the right side at each bar that is not in parentheses."""
    return _parts(split_formula(formula)[1])


def term_variables(formula: str, columns: Iterable[str], has_parts: bool = False) -> set[str]:
    """Name the variables of a formula's fixed terms."""
    left, right = split_formula(formula)
    expansion = Expansion(left, list(columns), keeps_bars=True)
    parts = _parts(right) if has_parts else [_first_part(right)]
    return {name for part in parts for term in expansion.terms(_enclosed(part)) for name in term}


def fixed_terms(formula: str) -> list[tuple[str, ...]]:
    """List the terms of a formula that has no dot, in R's order and without its random terms and offsets."""
    left, right = split_formula(formula)
    expansion = Expansion(left, [], keeps_bars=True)
    terms, nodes = expansion.ordered(expansion.terms(_first_part(right))), expansion.variables
    return [term for term in terms if not any(nodes[n].kind == "group" or nodes[n].calls("offset") for n in term)]


def updated_formula(frame: ModelFrame, change: str, for_other_model: bool = False) -> str:
    """Another model may have parts where this one has none."""
    return frame.updated(change, partial(_updated, frame, for_other_model))


def _updated(frame: ModelFrame, for_other_model: bool, formula: str, change: str) -> str:
    """As in R's Formula package, a part that the change leaves out stays. One that is new starts from the last."""
    (old_left, old_right), (left, right) = split_formula(formula), split_formula(change)
    assert old_left is not None
    olds = _parts(old_right) if frame.has_parts else [old_right]
    news = _parts(right) if frame.has_parts or for_other_model else [right]
    olds = [parse(_written_out(old_left, old, list(frame.data.columns))) for old in olds]  # their dot means the columns
    left = old_left if left is None else _substituted(left, old_left)
    parts = [_substituted(new, olds[min(place, len(olds) - 1)]) for place, new in enumerate(news)] + olds[len(news) :]
    return f"{left} ~ {' | '.join(_written_out(left, part, []) for part in parts)}"
