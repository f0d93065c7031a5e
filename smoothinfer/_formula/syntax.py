"""Read R's expression syntax into a tree, and write a tree as R prints it.

patsy hands the text inside a term to Python's `eval`, where ``x^2`` is XOR and ``Sepal.Length`` is an
attribute. So formulas are parsed here, with R's precedence, and no text ever reaches `eval`. Python's
spellings (``**``, ``[1, 2]``, ``x.method()``) are accepted wherever R gives them no other meaning.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from patsy import Origin

from smoothinfer._numbers import as_character
from smoothinfer.errors import FormulaError

MAX_DEPTH = 50
MAX_LENGTH = 200_000

_NAME = r"(?:[^\W\d]|\.(?!\d))(?:[\w.]|[^\x00-\xbf\s\u2000-\u2bff])*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
    |(?P<packaged>{_NAME}::{_NAME})
    |(?P<name>{_NAME})
    |(?P<quoted>`(?:[^`\\]|\\.)+`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<symbol>%in%|%/%|%%|\*\*|//|\|\||&&|[<>=!]=|[-+*/^:~|&!<>=%$,()\[\]])""",
    re.VERBOSE | re.DOTALL,
)
_STRUCTURE = re.compile(r"\s*(cor|var)[_A-Z]\w*\s*\(")  # a call whose arguments are formulas
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_SYNONYMS = {"**": "^", "%": "%%", "//": "%/%"}
_RESERVED = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "next", "break", "in"}
    | {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
)

_LEVELS = ["~", "| ||", "& &&", "", "== != < > <= >=", "+ -", "* /", "%in% %% %/%", ":", "", "^"]
_PRECEDENCE = {operator: level for level, group in enumerate(_LEVELS) for operator in group.split()}
_PREFIX_PRECEDENCE = {"~": 4, "!": 4, "-": 10, "+": 10}
_UNSPACED = frozenset({"/", "^", ":", "%%", "%/%"})
MAKE_A_COLUMN = "You can compute the values first, and make them a column of the data."
BY_NAME_ONLY = (
    "R counts positions from 1 and Python from 0, so formulas index only by name, as in d['x']. To choose rows, give "
    f"subset= a condition. {MAKE_A_COLUMN}"
)
_FROM_PYTHON = {
    "and": "Write '&' for 'and'.",
    "or": "Write '|' for 'or'.",
    "not": "Write '!' for 'not', as in !(x > 1) or !(g %in% c(1, 2)).",
    "in": "Write '%in%' for 'in', as in g %in% c(1, 2).",
    "is": "Write is.na(x) to find missing values, and '==' to compare.",
    "if": "Write ifelse(condition, a, b) to choose between values.",
    "@": "Write a variable of your own without '@'.",
    "=": "Compare with '=='.",
}


@dataclass(frozen=True, eq=False)
class Node:
    """One piece of an expression, with its place in the text.

    ========== ============================== ===================================
    kind       value                          children
    ========== ============================== ===================================
    number     float, or int (2L, or a long id)
    string     str
    name       str
    quoted     str (a name in backticks)
    packaged   str (such as splines::ns)
    blank      (an argument that is left out)
    group                                     the expression in parentheses
    list                                      the items in square brackets
    prefix     the operator                   its operand
    chain      operators of equal precedence  their operands, from the left
    call       each argument's name, or None  the function, then the arguments
    attribute  str                            the owner
    member     str (the name after ``$``)     the owner
    index                                     the owner, then the key
    ========== ============================== ===================================
    """

    kind: str
    value: Any
    children: tuple[Node, ...]
    origin: Origin = field(repr=False)

    def error(self, message: str) -> FormulaError:
        """Build an error that underlines this node."""
        return _underlined(message, self.origin)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to a worker as text, since patsy's origins cannot be pickled."""
        return parse, (str(self),)

    @property
    def key(self) -> Node:
        """What an index asks for. R's double brackets mean the same as single ones."""
        inside = self.children[1]
        return inside.children[0] if inside.kind == "list" and len(inside.children) == 1 else inside

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")

    @property
    def summands(self) -> list[tuple[str, Node]]:
        """The operands of a sum with their signs. Anything else is a sum of one."""
        is_sum = self.kind == "chain" and set(self.value) <= {"+", "-"}
        return list(zip(("+", *self.value), self.children, strict=True)) if is_sum else [("+", self)]

    def calls(self, function: str) -> bool:
        return self.kind == "call" and self.children[0].is_name and self.children[0].value == function

    def __str__(self) -> str:
        return _WRITERS[self.kind](self.value, [str(child) for child in self.children])


def quote_name(name: str) -> str:
    """Write a column's name as R does in a formula: in backticks, unless it is a plain name."""
    if re.fullmatch(_NAME, name) and name[0] != "_" and name not in _RESERVED and name != ".":
        return name
    return f"`{_escape(name, '`')}`"


def quote_string(text: str) -> str:
    """Write text as a string of R's."""
    return '"' + _escape(text, '"') + '"'


def _escape(text: str, quote: str) -> str:
    text = text.replace("\\", "\\\\").replace(quote, "\\" + quote)
    for letter, character in _ESCAPES.items():
        text = text.replace(character, "\\" + letter)
    return text


def _read_number(text: str) -> float:
    digits, number = text.rstrip("L"), float(text.rstrip("L"))
    is_integer = 2**53 <= number < 1e40 or (text[-1] == "L" and number < 2**31)
    return int(digits.lstrip("0") or 0) if is_integer and digits.isdigit() else number


def _write_number(value: float) -> str:
    """Write R's 15 digits, or all that it takes to read the same number back."""
    if isinstance(value, int):
        return f"{value}L" if value < 2**31 else str(value)
    return text if float(text := as_character(value)) == value else repr(value)


def _write_chain(operators: tuple[str, ...], parts: list[str]) -> str:
    joints = [operator if operator in _UNSPACED else f" {operator} " for operator in operators]
    return parts[0] + "".join(joint + part for joint, part in zip(joints, parts[1:], strict=True))


def _write_call(names: tuple[str | None, ...], parts: list[str]) -> str:
    pairs = zip(names, parts[1:], strict=True)
    return f"{parts[0]}({', '.join(f'{quote_name(name)} = {part}' if name else part for name, part in pairs)})"


_WRITERS: dict[str, Any] = {
    "number": lambda value, _: _write_number(value),
    "string": lambda value, _: quote_string(value),
    "name": lambda value, _: value if value in _RESERVED or value == "." else quote_name(value),
    "quoted": lambda value, _: quote_name(value),
    "packaged": lambda value, _: value,
    "blank": lambda *_: "",
    "group": lambda _, parts: f"({parts[0]})",
    "list": lambda _, parts: f"[{', '.join(parts)}]",
    "prefix": lambda value, parts: value + parts[0],
    "chain": _write_chain,
    "call": _write_call,
    "attribute": lambda value, parts: f"{parts[0]}.{value}",
    "member": lambda value, parts: f"{parts[0]}${quote_name(value)}",
    "index": lambda _, parts: f"{parts[0]}[{parts[1]}]",
}


def _underlined(message: str, origin: Origin) -> FormulaError:
    start, end = max(origin.start - 60, 0), min(origin.end, origin.start + 120)
    line = re.sub(r"\s", " ", origin.code[start : end + 40])
    window = Origin(line, origin.start - start, max(end, origin.start + 1) - start)
    return FormulaError(f"{message}\n{window.caretize(indent=4)}")


class _Token(NamedTuple):
    kind: str
    text: str
    origin: Origin


def _tokens(code: str) -> Iterator[_Token]:
    position = 0
    while position < len(code):
        match = _TOKEN.match(code, position)
        if match is None:
            character = code[position]
            problem = "This quote is empty or never closed." if character in "`'\"" else _FROM_PYTHON.get(character)
            problem = problem or f"Unexpected character {character!r}. Put an unusual name in `backticks`."
            raise _underlined(problem, Origin(code, position, position + 1))
        if match.lastgroup != "space":
            text = _SYNONYMS.get(match[0], match[0])
            yield _Token(str(match.lastgroup), text, Origin(code, *match.span()))
        position = match.end()
    yield _Token("end", "", Origin(code, position, position + 1))


def _unquote(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), text[1:-1], flags=re.DOTALL)


class _Parser:
    """Precedence climbing. A run of equal operators makes one flat node, so a long sum is not deep."""

    def __init__(self, code: str, is_formula: bool) -> None:
        self.code, self.is_formula = code, is_formula
        self.tokens = list(_tokens(code))
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, symbol: str) -> bool:
        found = self.next.text == symbol
        self.position += found
        return found

    def node(self, kind: str, value: Any, children: list[Node], start: Origin) -> Node:
        end = self.tokens[self.position - 1].origin.end
        return Node(kind, value, tuple(children), Origin(self.code, start.start, end))

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise _underlined(f"The formula is nested more than {MAX_DEPTH} levels deep.", self.next.origin)

    def close(self, symbol: str, opening: _Token) -> None:
        if self.next.kind == "end":
            raise _underlined(f"This {opening.text!r} is never closed.", opening.origin)
        if not self.accept(symbol):
            raise self.unexpected(f"an operator or {symbol!r}")

    def unexpected(self, wanted: str) -> FormulaError:
        token, before = self.next, self.tokens[self.position - 1]
        hint = "Put a name with spaces in `backticks`." if token.kind == "name" else ""
        hint = _FROM_PYTHON.get("not" if before.text == "not" else token.text, hint)
        return _underlined(f"Expected {wanted} here, but found {token.text!r}. {hint}".rstrip(), token.origin)

    def expression(self, lowest: int = 0) -> Node:
        depth = self.depth
        self.descend()
        left = self.operand()
        while (level := _PRECEDENCE.get(self.next.text, -1)) >= lowest:
            operators, operands = [], [left]
            while _PRECEDENCE.get(self.next.text) == level:
                operators.append(self.take().text)
                operands.append(self.expression(level if operators[-1] == "^" else level + 1))
            left = self.node("chain", tuple(operators), operands, left.origin)
            if level == _PRECEDENCE["<"] and len(operators) > 1:
                pairs = [f"{a} {symbol} {b}" for a, symbol, b in zip(operands, operators, operands[1:], strict=False)]
                raise left.error(f"Comparisons cannot be chained. Write {' & '.join(pairs)}.")
        self.depth = depth
        return left

    def operand(self) -> Node:
        token = self.take()
        if token.text in _PREFIX_PRECEDENCE:
            is_opening = self.position == 1 or _STRUCTURE.match(self.code)  # any other tilde is pandas' "not"
            opens_formula = token.text == "~" and self.is_formula and is_opening
            inner = self.expression(1 if opens_formula else _PREFIX_PRECEDENCE[token.text])
            return self.node("prefix", token.text, [inner], token.origin)
        node = self.atom(token)
        while (longer := self.suffix(node)) is not None:
            self.descend()
            node = longer
        return node

    def atom(self, token: _Token) -> Node:
        if token.kind == "number":
            return Node("number", _read_number(token.text), (), token.origin)
        if token.text == "not" and self.next.text == "(":
            raise _underlined(_FROM_PYTHON["not"], token.origin)
        if token.kind in ("name", "packaged"):
            return Node(token.kind, token.text, (), token.origin)
        if token.kind in ("quoted", "string"):
            return Node(token.kind, _unquote(token.text), (), token.origin)
        if token.text == "(":
            inner = self.expression()
            self.close(")", token)
            return self.node("group", None, [inner], token.origin)
        if token.text == "[":
            names, items = self.arguments("]", token)
            if any(names):
                raise _underlined("A list cannot have named items.", token.origin)
            return self.node("list", None, items, token.origin)
        if token.text == ">" and self.tokens[self.position - 2].text == "<":
            raise _underlined("Write '!=' for 'is not equal to'.", token.origin)
        found = "the formula ends" if token.kind == "end" else f"found {token.text!r}"
        raise _underlined(f"Expected a name, a number or '(' here, but {found}.", token.origin)

    def suffix(self, owner: Node) -> Node | None:
        token = self.next
        if self.accept("("):
            names, arguments = self.arguments(")", token)
            return self.node("call", tuple(names), [owner, *arguments], owner.origin)
        if self.accept("["):
            names, keys = self.arguments("]", token)
            index = self.node("index", None, [owner, *keys], owner.origin)
            if names != [None] or self.tokens[self.position - 2].text == ",":
                raise index.error(BY_NAME_ONLY)
            return index
        if self.accept("$"):
            member = self.atom(self.take())
            if not member.is_name:
                raise member.error("Expected a name after '$'.")
            return self.node("member", member.value, [owner], owner.origin)
        if token.kind == "name" and token.text[0] == "." and token.origin.start == owner.origin.end:
            return self.node("attribute", self.take().text[1:], [owner], owner.origin)
        return None

    def arguments(self, closing: str, opening: _Token) -> tuple[list[str | None], list[Node]]:
        names: list[str | None] = []
        values: list[Node] = []
        while self.next.text != closing and self.next.kind != "end":
            name = None
            if self.next.kind in ("name", "quoted", "string") and self.tokens[self.position + 1].text == "=":
                name = self.atom(self.take()).value
                self.take()
            names.append(name)
            is_blank = self.next.text == "," and name is None
            values.append(Node("blank", None, (), self.next.origin) if is_blank else self.expression())
            if not self.accept(","):
                break
        self.close(closing, opening)
        return names, values


@lru_cache(maxsize=256)
def parse(code: str, *, is_formula: bool = True) -> Node:
    """Parse a formula or an expression. Unless `is_formula`, a leading tilde negates as it does in pandas."""
    if len(code) > MAX_LENGTH:
        raise FormulaError(f"The formula has {len(code):,} characters, and the limit is {MAX_LENGTH:,}.")
    parser = _Parser(code, is_formula)
    node = parser.expression()
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return node


def column_node(name: str) -> Node:
    """Refer to a column, whatever characters its name has."""
    text = quote_name(name)
    return Node("quoted", name, (), Origin(text, 0, len(text)))
