"""The random terms of a model, and their reading from a formula in lme4's syntax."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from smoothinfer._formula import (
    Design,
    Formula,
    ModelFrame,
    Node,
    build_design,
    expand,
    group_variables,
    is_bar,
    quote_string,
    split_formula,
)
from smoothinfer.errors import DataError

# nlme's names for the covariance of a block of effects
PATTERNS = {"general": "pdSymm", "diagonal": "pdDiag", "identity": "pdIdent", "compound": "pdCompSymm"}


class Effects(NamedTuple):
    """A block of effects, which are uncorrelated with those of any other block."""

    formula: Formula
    pattern: str = "general"
    is_split: bool = False  # whether lme4's '||' made it

    @property
    def text(self) -> str:
        return " + ".join([str(int(self.formula.intercept)), *map(":".join, self.formula.terms)])


@dataclass(frozen=True)
class RandomTerm:
    """All the effects of one grouping factor."""

    name: str
    groups: list[Node]  # the variables whose combinations make the groups
    blocks: list[Effects]

    @property
    def variables(self) -> list[Node]:
        return [b.formula.variables[name] for b in self.blocks for term in b.formula.terms for name in term]

    def designs(self, frame: ModelFrame, contrasts: Any = None) -> list[Design]:
        """Code each block on a frame that has its variables."""
        bare = replace(frame, offset_names=[], offset=None, offset_argument=None)
        frames = [replace(bare, terms=block.formula.terms, intercept=block.formula.intercept) for block in self.blocks]
        designs = [build_design(own, contrasts) for own in frames]
        if any(block.is_split for block in self.blocks) and any(own.intercept for own in frames):
            _check_no_factor(designs, self.name)
        return designs


def _check_no_factor(designs: list[Design], group: str) -> None:
    """lme4 gives a factor after '||' an effect for each level, whose sum is the intercept that it fits too."""
    for design in designs:
        if [tuple(full) for full in design.indicators] == design.frame.terms and len(design.contrasts) == 1:
            name = design.frame.terms[0][0]
            levels = design.frame.variables[name].levels[1:]
            slopes = " + ".join(f"dummy({name}, {quote_string(level)})" for level in levels[:10])
            raise DataError(
                f"'||' does not separate the levels of the factor {name}, whose effects would repeat the random "
                f"intercept. Write ({name} | {group}) for the model that lme4 fits, or ({slopes} || {group}) for "
                "uncorrelated effects."
            )


def read_effects(text: str, node: Node) -> Formula:
    effects = expand(text, None, node, [])
    if effects.offsets or not (effects.terms or effects.intercept):
        raise node.error("A random term needs an intercept or a slope, and takes no offset.")
    return effects


def distinct_nodes(nodes: list[Node]) -> list[Node]:
    return list({str(node): node for node in nodes}.values())


def merged(terms: list[RandomTerm]) -> list[RandomTerm]:
    """Join the terms that have the same grouping variables."""
    found: dict[frozenset[str], RandomTerm] = {}
    for term in terms:
        earlier = found.get(key := frozenset(map(str, term.groups)))
        found[key] = term if earlier is None else replace(earlier, blocks=earlier.blocks + term.blocks)
    return list(found.values())


def _bar(node: Node) -> Node | None:
    """Return the ``effects | group`` inside a random term's parentheses."""
    if node.kind != "group":
        return None
    return node.children[0] if is_bar(node.children[0]) else _bar(node.children[0])


def _blocks(text: str, bar: Node) -> list[Effects]:
    if len(bar.value) > 1:
        raise bar.error("A random term takes one '|', as in '(x | subject)'.")
    for part in bar.children[0].walk():
        if any(map(part.calls, [*PATTERNS.values(), "pdBlocked"])):
            raise part.error(
                "nlme's covariance patterns belong in si.lme's random=. In lmer, '||' makes them diagonal."
            )
    effects = read_effects(text, bar.children[0])
    if bar.value == ("|",):
        return [Effects(effects)]
    slopes = [replace(effects, terms=[term], intercept=False) for term in effects.terms]
    return [Effects(own, is_split=True) for own in [replace(effects, terms=[])] * effects.intercept + slopes]


def _factors(node: Node) -> list[tuple[str, list[Node]]]:
    """Expand the right side of a bar into named grouping factors. As in lme4, ``a/b`` is ``b:a`` and ``a``."""
    if node.kind == "group":
        return _factors(node.children[0])
    if node.kind != "chain" or not set(node.value) <= {"/", ":", "*", "+"}:
        return [(str(node), group_variables(node))]
    found = _factors(node.children[0])
    for operator, child in zip(node.value, node.children[1:], strict=True):
        others = _factors(child)
        if operator == "/":
            name, outer = max(found, key=lambda factor: len(factor[1]))
            name = f"({name})" if len(outer) > 1 else name
            found = [(f"{inner}:{name}", nodes + outer) for inner, nodes in others] + found
        else:
            both = [(f"{a}:{b}", left + right) for a, left in found for b, right in others]
            found = {":": both, "*": found + others + both, "+": found + others}[operator]
    return found


def _operands(node: Node) -> list[tuple[str, Node]]:
    """Split a sum, and any sum in parentheses that only adds terms and has a random one."""
    found = []
    for sign, operand in node.summands:
        inner = _operands(operand.children[0]) if sign == "+" and operand.kind == "group" else []
        is_opened = all(own == "+" for own, _ in inner) and any(_bar(part) for _, part in inner)
        found += inner if is_opened else [(sign, operand)]
    return found


def read_mixed(text: str, instead: str = "si.lm or si.gls") -> tuple[Node, list[RandomTerm]]:
    """Return the right side without its random terms, and those terms. A formula with none is sent to `instead`."""
    right = split_formula(text)[1]
    if is_bar(right):  # as in lme4, 'y ~ x | g' is 'y ~ (x | g)'
        if right.children[0].kind == "chain" and "+" in right.children[0].value:
            raise right.error("Put a random term in parentheses, as in 'y ~ x + (1 | subject)'.")
        right = Node("group", None, (right,), right.origin)
    operands = _operands(right)
    bars = [bar for sign, operand in operands if sign == "+" and (bar := _bar(operand))]
    fixed = [(sign, operand) for sign, operand in operands if sign == "-" or not _bar(operand)]
    for _, operand in fixed:
        if operand.kind != "call" and any(part.kind == "group" and _bar(part) for part in operand.walk()):
            raise operand.error("A random term can only be added to the others, as in 'y ~ x + (x | subject)'.")
    if not bars and not any(operand.calls("Error") for _, operand in fixed):  # whose refusal needs the data
        raise right.error(f"The formula has no random term such as '(1 | subject)'. Without one, use {instead}.")
    one = Node("number", 1.0, (), right.origin)
    signs, nodes = tuple(sign for sign, _ in fixed), tuple(operand for _, operand in fixed)
    terms = [
        RandomTerm(name, distinct_nodes(groups), _blocks(text, bar))
        for bar in bars
        for name, groups in _factors(bar.children[1])
    ]
    return Node("chain", signs, (one, *nodes), right.origin) if fixed else one, merged(terms)
