"""Take the random terms out of a formula in lme4's syntax."""

from dataclasses import dataclass, replace

from smoothinfer._core import group_variables
from smoothinfer._formula import (
    Design,
    Formula,
    ModelFrame,
    Node,
    build_design,
    expand,
    is_bar,
    quote_string,
    split_formula,
)
from smoothinfer.errors import DataError

_REFUSAL = "lmer fits one grouping factor, and these are {}. Make one of them a fixed effect, or use R's lme4."


@dataclass(frozen=True)
class MixedFormula:
    fixed: Node  # the right side without its random terms
    blocks: list[Formula]  # the effects of different blocks are uncorrelated
    groups: list[Node]
    is_split: bool = False  # whether '||' made some of the blocks

    @property
    def group_name(self) -> str:
        return ":".join(map(str, self.groups))

    @property
    def variables(self) -> list[Node]:
        return [block.variables[name] for block in self.blocks for term in block.terms for name in term]

    def designs(self, frame: ModelFrame) -> list[Design]:
        """Code each block on a frame that has its variables."""
        bare = replace(frame, offset_names=[], offset=None, offset_argument=None)
        designs = [build_design(replace(bare, terms=block.terms, intercept=block.intercept)) for block in self.blocks]
        if self.is_split and any(block.intercept for block in self.blocks):
            _check_no_factor(designs, self.group_name)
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


def _bar(node: Node) -> Node | None:
    """Return the ``effects | group`` inside a random term's parentheses."""
    if node.kind != "group":
        return None
    return node.children[0] if is_bar(node.children[0]) else _bar(node.children[0])


def _blocks(text: str, bar: Node) -> list[Formula]:
    if len(bar.value) > 1:
        raise bar.error("A random term takes one '|', as in '(x | subject)'.")
    effects = expand(text, None, bar.children[0], [])
    if effects.offsets or not (effects.terms or effects.intercept):
        raise bar.children[0].error("A random term needs an intercept or a slope, and takes no offset.")
    if bar.value == ("|",):
        return [effects]
    slopes = [replace(effects, terms=[term], intercept=False) for term in effects.terms]
    return [replace(effects, terms=[]), *slopes] if effects.intercept else slopes


def _joins(node: Node, operator: str) -> bool:
    """Say whether grouping variables are joined by an operator. Inside a call it is arithmetic."""
    if node.kind not in ("chain", "group"):
        return False
    return operator in (node.value or ()) or any(_joins(child, operator) for child in node.children)


def _groups(bars: list[Node]) -> list[Node]:
    first = group_variables(bars[0].children[1])
    for bar in bars:
        group = bar.children[1]
        if kinds := [word for operator, word in (("/", "nested"), ("*", "crossed")) if _joins(group, operator)]:
            raise group.error(_REFUSAL.format(kinds[0]))
        if set(map(str, group_variables(group))) != set(map(str, first)):
            raise group.error(_REFUSAL.format(f"crossed or nested: {bars[0].children[1]} and {group}"))
    return first


def read_mixed(text: str) -> MixedFormula:
    right = split_formula(text)[1]
    if is_bar(right):  # as in lme4, 'y ~ x | g' is 'y ~ (x | g)'
        if right.children[0].kind == "chain" and "+" in right.children[0].value:
            raise right.error("Put a random term in parentheses, as in 'y ~ x + (1 | subject)'.")
        right = Node("group", None, (right,), right.origin)
    is_sum = right.kind == "chain" and set(right.value) <= {"+", "-"}
    operands = list(zip(("+", *right.value), right.children, strict=True)) if is_sum else [("+", right)]
    bars = [bar for sign, operand in operands if sign == "+" and (bar := _bar(operand))]
    fixed = [(sign, operand) for sign, operand in operands if sign == "-" or not _bar(operand)]
    for _, operand in fixed:
        if operand.kind != "call" and any(part.kind == "group" and _bar(part) for part in operand.walk()):
            raise operand.error("A random term can only be added to the others, as in 'y ~ x + (x | subject)'.")
    if not bars:
        raise right.error("The formula has no random term such as '(1 | subject)'. Without one, use si.lm or si.gls.")
    one = Node("number", 1.0, (), right.origin)
    signs, nodes = tuple(sign for sign, _ in fixed), tuple(operand for _, operand in fixed)
    rest = Node("chain", signs, (one, *nodes), right.origin) if fixed else one
    blocks = [block for bar in bars for block in _blocks(text, bar)]
    return MixedFormula(rest, blocks, _groups(bars), any(bar.value == ("||",) for bar in bars))
