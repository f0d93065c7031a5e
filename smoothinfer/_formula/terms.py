"""Expand a formula's operators into terms, in R's order (Wilkinson and Rogers 1973).

A term is a set of variables, and each operator is an operation on ordered sets of terms. The result is sorted by the
number of variables in a term, and within a term by where each variable first appears.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from smoothinfer._checks import warn
from smoothinfer._formula.syntax import Node, column_node, parse
from smoothinfer.errors import FormulaError

MAX_TERMS = 5_000

_Terms = dict[frozenset[str], None]  # an ordered set of terms


@dataclass(frozen=True)
class Formula:
    """A formula with its operators expanded. Variables are known by their printed text."""

    text: str
    response: Node | None
    variables: dict[str, Node]  # in order of appearance, with those that "-" took out again
    terms: list[tuple[str, ...]]
    offsets: list[Node]
    intercept: bool


def split_formula(text: Any) -> tuple[Node | None, Node]:
    """Parse a formula into its left side, if it has one, and its right side."""
    if not isinstance(text, str):
        raise FormulaError(f"The formula must be a string such as 'y ~ x', not a {type(text).__name__}.")
    node = parse(text)
    if node.kind == "prefix" and node.value == "~":
        return None, node.children[0]
    if node.kind == "chain" and node.value == ("~",):
        return node.children[0], node.children[1]
    if node.kind == "chain" and node.value == ("~", "~") and is_bar(node.children[1]):  # instruments follow
        return node.children[0], Node("chain", ("~",), node.children[1:], node.origin)
    if node.calls("terms"):
        raise node.error(
            "Write the formula without terms(). Main effects then come before interactions, which changes the order of "
            "the coefficients but not the fit."
        )
    raise node.error("A formula needs exactly one '~', as in 'y ~ x'.")


def expand(text: str, response: Node | None, right: Node, columns: Sequence[str]) -> Formula:
    """Expand `right`. A dot stands for the `columns` that the response does not use."""
    expansion = Expansion(response, columns)
    terms = expansion.terms(right)
    if response is not None and frozenset([str(response)]) in terms:
        warn(f"The response {response} also appears on the right of the formula, where it was left out.")
        del terms[frozenset([str(response)])]
    for power in expansion.idle_powers:
        if f"I({power})" not in expansion.variables:
            raise power.error(f"In a formula {power} is just {power.children[0]}. For a power, write I({power}).")
    offsets = {name: node for name, node in expansion.variables.items() if node.calls("offset")}
    for term in terms:
        if len(term) > 1 and (inside := term & offsets.keys()):
            raise offsets[min(inside)].error("An offset cannot be part of an interaction.")
    return Formula(
        text=text,
        response=response,
        variables={name: node for name, node in expansion.variables.items() if name not in offsets},
        terms=[term for term in expansion.ordered(terms) if term[0] not in offsets],
        offsets=list(offsets.values()),
        intercept=expansion.intercept,
    )


def is_bar(node: Node) -> bool:
    return node.kind == "chain" and node.value[0] in ("|", "||")


class Expansion:
    """With `keeps_bars`, a random term in its parentheses counts as one variable."""

    def __init__(self, response: Node | None, columns: Sequence[str], *, keeps_bars: bool = False) -> None:
        used = {node.value for node in response.walk() if node.is_name} if response else set()
        self.dot = [name for name in columns if name not in used]
        self.variables = {} if response is None else {str(response): response}
        self.intercept, self.keeps_bars = True, keeps_bars
        self.idle_powers: list[Node] = []

    def ordered(self, terms: _Terms) -> list[tuple[str, ...]]:
        position = {name: i for i, name in enumerate(self.variables)}
        return [tuple(sorted(term, key=position.__getitem__)) for term in sorted(terms, key=len)]

    def terms(self, node: Node, adding: bool = True) -> _Terms:
        if node.kind == "group" and not (self.keeps_bars and is_bar(node.children[0])):
            return self.terms(node.children[0], adding)
        if node.kind == "number" and node.value in (0, 1):
            self.intercept = (node.value == 1) == adding
            return {}
        if node.kind in ("number", "string", "list"):
            raise node.error("This is not a term. Put arithmetic inside I(), and an unusual name in `backticks`.")
        if node.kind == "prefix" and node.value in "+-":
            inner = self.terms(node.children[0], adding == (node.value == "+"))
            return inner if node.value == "+" else {}
        if node.kind in ("chain", "prefix") and node.value[0] == "~":
            raise node.error("A formula needs exactly one '~'. For instruments, use si.feols.")
        if is_bar(node):
            raise node.error(
                "A '|' marks random coefficients, which si.lmer and si.glmer fit, or effects that si.feols and "
                "si.feglm absorb. For 'or', use I(a | b)."
            )
        if node.kind == "chain" and node.value == ("^",):
            return self.power(node, adding)
        if node.kind == "chain" and set(node.value) <= {"+", "-", "*", "/", ":", "%in%"}:
            return self.chain(node, adding)
        if node.kind == "name" and node.value == ".":
            return self.limited(node, {self.variable(column_node(name)): None for name in self.dot})
        return {self.variable(node): None}

    def variable(self, node: Node) -> frozenset[str]:
        name = str(node)
        self.variables.setdefault(name, node)
        return frozenset([name])

    def chain(self, node: Node, adding: bool) -> _Terms:
        left = self.terms(node.children[0], adding)
        for operator, operand in zip(node.value, node.children[1:], strict=True):
            right = self.terms(operand, adding != (operator == "-"))
            if operator == "+":
                left.update(right)
            elif operator == "-":
                left = {term: None for term in left if term not in right}
            elif not (left and right):
                raise node.error(f"'{operator}' needs terms on both sides. Put arithmetic inside I().")
            elif operator == ":":
                left = self.product(node, left, right)
            elif operator == "*":
                left = left | right | self.product(node, left, right)
            elif operator == "/":
                left = left | self.product(node, {frozenset().union(*left): None}, right)
            else:
                left = self.product(node, left, {frozenset().union(*right): None})
            self.limited(node, left)
        return left

    def power(self, node: Node, adding: bool) -> _Terms:
        exponent = node.children[1]
        if exponent.kind != "number" or exponent.value < 1 or exponent.value % 1 != 0:
            raise exponent.error("'^' crosses terms and needs a whole number. For a power, use I(x^p).")
        result = base = self.terms(node.children[0], adding)
        if exponent.value > 1 and [*map(len, base)] == [1] and str(node.children[0]) != ".":
            self.idle_powers.append(node)
        for _ in range(min(int(exponent.value), len(base)) - 1):
            result = self.product(node, base, result)
        return result

    def product(self, node: Node, left: _Terms, right: _Terms) -> _Terms:
        result: _Terms = {}
        for first in left:
            result.update((first | second, None) for second in right)
            self.limited(node, result)
        return result

    @staticmethod
    def limited(node: Node, terms: _Terms) -> _Terms:
        if len(terms) > MAX_TERMS:
            raise node.error(f"This expands to more than {MAX_TERMS:,} terms, which is the limit.")
        return terms
