"""Read nlme's ``random=``, whose grouping factors are each nested in the one before."""

from collections.abc import Iterator, Mapping
from typing import Any

from smoothinfer._formula import Node, group_variables, is_bar, parse, quote_name
from smoothinfer._models.mixed.terms import PATTERNS, Effects, RandomTerm, distinct_nodes, merged, read_effects
from smoothinfer.errors import OptionError

_BY_NAME = {name: pattern for pattern, name in PATTERNS.items()} | {"pdLogChol": "general", "pdNatural": "general"}
_EXAMPLE = "'~ 1 | subject', '~ x | school/class' or ['~ x | school', '~ 1 | class']"


def _bare(node: Node) -> Node:
    """Take off a tilde and parentheses."""
    return _bare(node.children[0]) if node.kind == "group" or (node.kind == "prefix" and node.value == "~") else node


def _is_pattern(node: Node) -> bool:
    return any(map(node.calls, [*_BY_NAME, "pdBlocked", "list"]))


def _blocks(text: str, node: Node, pattern: str = "general") -> list[Effects]:
    node = _bare(node)
    if node.calls("pdBlocked") or node.calls("list"):
        if any(node.value) or not node.value:
            raise node.error("pdBlocked takes only its blocks, as in pdBlocked(list(pdIdent(~ 1), pdIdent(~ 0 + f))).")
        return [block for child in node.children[1:] for block in _blocks(text, child)]
    if _is_pattern(node):
        if node.value not in ((None,), ("form",)):
            raise node.error(f"{node.children[0]} takes only a formula, such as '~ 0 + x'. It needs no starting value.")
        return _blocks(text, node.children[1], _BY_NAME[node.children[0].value])
    if node.kind == "chain" and set(node.value) == {"+"} and all(map(_is_pattern, node.children)):
        return [block for child in node.children for block in _blocks(text, child)]
    for part in node.walk():
        if _is_pattern(part) or (is_bar(part) and part is node):
            raise part.error(
                "Write the groups last and each block whole, as in '~ pdSymm(~ x) + pdIdent(~ 0 + f) | g'."
            )
    return [Effects(read_effects(text, node), pattern)]


def _levels(node: Node) -> list[Node]:
    node = _bare(node)
    if node.kind == "chain" and {"+", "*"} & set(node.value):
        raise node.error("lme nests its groups, as in 'a/b'. For crossed ones, use si.lmer with '(1 | a) + (1 | b)'.")
    return (
        [own for child in node.children for own in _levels(child)]
        if node.kind == "chain" and "/" in node.value
        else [node]
    )


def _entries(text: str, group: Node | None = None) -> Iterator[tuple[Node, list[Effects]]]:
    """Give each level of one formula with its blocks."""
    node = _bare(parse(text))
    if node.kind == "chain" and node.value[0] == "~":
        raise node.children[0].error("random= takes no response. Start it with '~'.")
    if node.calls("list") and group is None:
        for name, child in zip(node.value, node.children[1:], strict=True):
            yield from _entries(str(child), parse(quote_name(name)) if name else None)
        return
    pattern = "general"
    if any(map(node.calls, _BY_NAME)) and len(node.value) == 1 and is_bar(_bare(node.children[1])):
        pattern, node = _BY_NAME[node.children[0].value], _bare(node.children[1])
    if is_bar(node) and group is None:
        if len(node.value) > 1:
            raise node.error("A formula of random= takes one '|'. For several levels, write 'a/b' or pass a list.")
        pattern, (node, group) = "diagonal" if node.value == ("||",) else pattern, node.children
    if group is None:
        raise node.error(f"Name the groups after '|', as in {_EXAMPLE}.")
    blocks = _blocks(text, node, pattern)
    yield from ((level, blocks) for level in _levels(group))


def read_random(random: Any) -> list[RandomTerm]:
    """Return the terms, outermost first. Each has its parents' variables before its own."""
    texts = (
        list(random.values())
        if isinstance(random, Mapping)
        else list(random)
        if isinstance(random, list | tuple)
        else [random]
    )
    if not texts or not all(isinstance(text, str) for text in texts):
        raise OptionError(f"random must name the effects and their groups, as in {_EXAMPLE}, not {random!r:.60}.")
    groups = [parse(quote_name(str(name))) for name in random] if isinstance(random, Mapping) else [None] * len(texts)
    terms: list[RandomTerm] = []
    for text, group in zip(texts, groups, strict=True):
        for level, blocks in _entries(text, group):
            own = group_variables(level)
            earlier = next((term.groups for term in terms if term.name == str(level)), None)
            terms.append(
                RandomTerm(str(level), earlier or distinct_nodes((terms[-1].groups if terms else []) + own), blocks)
            )
    return merged(terms)


def random_texts(terms: list[RandomTerm]) -> list[str]:
    """Write the terms as ``random=`` takes them."""
    texts = []
    for term in terms:
        is_plain = len(term.blocks) == 1 and term.blocks[0].pattern == "general"
        blocks = [block.text if is_plain else f"{PATTERNS[block.pattern]}(~ {block.text})" for block in term.blocks]
        texts.append(f"~ {' + '.join(blocks)} | {term.name}")
    return texts
