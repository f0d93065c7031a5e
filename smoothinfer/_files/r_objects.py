"""Look into a file that R saved.

The rdata package parses the file into a tree. Its own conversion walks the whole tree and fails on much that a
fitted model holds, so `RValue` converts only the parts that are asked for. Functions in the file are never
looked at, and a call is only ever a tree of names and constants.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from smoothinfer._checks import listing, suggestion
from smoothinfer._files.source import Source
from smoothinfer._numbers import as_character
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_KINDS = {
    "NILVALUE": "NULL",
    "NIL": "NULL",
    "MISSINGARG": "empty",
    "SYM": "symbol",
    "LIST": "pairlist",
    "LANG": "call",
    "LGL": "logical",
    "INT": "integer",
    "REAL": "double",
    "CPLX": "complex",
    "STR": "character",
    "VEC": "list",
    "CLO": "function",
    "ENV": "environment",
}
# How R abbreviates some vectors (ALTREP). Any other abbreviation wraps an ordinary vector.
_ABBREVIATED = {"compact_intseq": "integer", "compact_realseq": "double", "deferred_string": "character"}
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_STRING = 9  # the type of one string
_HEXADECIMAL = re.compile(rb"-?0x[\da-f.]+p[+-]\d+")


def _written(penalty: float, value: float) -> str:
    if not penalty or not np.isfinite(value):
        return as_character(value)
    scientific = np.format_float_scientific(float(f"{value:.14e}"), trim="-")
    mantissa, _, exponent = scientific.lstrip("-").partition("e")
    fixed = f"{value + 0.0:.{max(len(mantissa.replace('.', '')) - 1 - int(exponent), 0)}f}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific


def _in_decimal(content: bytes) -> bytes:
    """Rewrite the hexadecimal numbers of ``ascii = NA``, which rdata does not read. A string may look like one."""
    lines = content.replace(b"\r\n", b"\n").split(b"\n")
    for i, line in enumerate(lines):
        if _HEXADECIMAL.fullmatch(line):
            flags, length = lines[i - 2 : i]
            if not (flags.isdigit() and int(flags) % 256 == _STRING and length == b"%d" % len(line)):
                lines[i] = repr(float.fromhex(line.decode())).encode()
    return b"\n".join(lines)


class RValue:
    """One R object. An absent part is R's NULL, which is false."""

    def __init__(self, node: Any, source: Source, encoding: str) -> None:
        self._node = node.referenced_object if node is not None and node.info.type.name == "REF" else node
        self._type = "NIL" if node is None else self._node.info.type.name
        self._encoding = encoding
        self.source = source

    def _child(self, node: Any) -> RValue:
        return RValue(node, self.source, self._encoding)

    def __bool__(self) -> bool:
        return self.kind != "NULL"

    @cached_property
    def _abbreviation(self) -> tuple[str, RValue]:
        """The name of an abbreviation, and the vector from which the whole can be made."""
        description, state, _ = map(self._child, self._node.value)
        return description.items()[0][1].symbol, state.items()[0][1] if state.kind == "pairlist" else state

    @cached_property
    def kind(self) -> str:
        if self._type == "ALTREP":
            return _ABBREVIATED.get(self._abbreviation[0]) or self._abbreviation[1].kind
        return _KINDS.get(self._type, "object")

    @cached_property
    def _attributes(self) -> dict[str, RValue]:
        if not self:
            return {}
        return dict(self._child(self._node.value[2] if self._type == "ALTREP" else self._node.attributes).items())

    def attribute(self, name: str) -> RValue:
        return self._attributes.get(name) or self._child(None)

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    @property
    def description(self) -> str:
        return (self.classes or [self.kind])[0]

    @property
    def symbol(self) -> str:
        return self._text(self._node.value) or ""

    def _pairs(self) -> Iterator[tuple[str, RValue]]:
        cell = self
        while cell.kind in ("pairlist", "call"):
            tag = self._child(cell._node.tag)
            yield tag.symbol if tag else "", self._child(cell._node.value[0])
            cell = self._child(cell._node.value[1])

    def items(self) -> list[tuple[str, RValue]]:
        """Return the parts of a list or a call, with their names or empty strings."""
        if self.kind != "list":
            return list(self._pairs())
        nodes = (self._abbreviation[1] if self._type == "ALTREP" else self)._node.value
        return list(zip(self.attribute("names").texts() or [""] * len(nodes), map(self._child, nodes), strict=True))

    def bindings(self) -> dict[str, RValue]:
        """Return the variables of an environment and of those around it. R does not save the global one."""
        found: dict[str, RValue] = {}
        place, seen = self, set()
        while place.kind == "environment" and id(place._node) not in seen:
            seen.add(id(place._node))
            parts = place._node.value
            for chain in [self._child(parts.frame), *(cell for _, cell in self._child(parts.hash_table).items())]:
                for name, value in chain.items():  # a function's argument is a promise, which starts with its value
                    found.setdefault(name, self._child(value._node.value[0]) if value._type == "PROM" else value)
            place = self._child(parts.enclosure)
        return found

    def __getitem__(self, name: str) -> RValue:
        return next((value for key, value in self.items() if key == name), self._child(None))

    def numbers(self) -> Array:
        """Return a numeric or logical vector as floats, with NaN for NA, in the shape that it has in R."""
        if not self:
            return np.empty(0)
        if self._type != "ALTREP":
            with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which the product makes quiet
                values = np.ma.filled(self._node.value.astype(float), np.nan) * 1.0
        elif self._abbreviation[0].startswith("compact"):
            size, start, step = self._abbreviation[1].numbers()
            self.source.check_size(int(size), 1)
            values = start + step * np.arange(size)
        else:
            values = self._abbreviation[1].numbers().ravel(order="F")
        shape = self.attribute("dim")
        return values.reshape(shape.numbers().astype(int), order="F") if shape else values

    def bits(self) -> Array:
        """Return the 64 bits of each double as an integer, which is how the bit64 package keeps long ones."""
        if self._type == "ALTREP":
            return self._abbreviation[1].bits()
        return np.ma.getdata(self._node.value).astype(float).view(np.int64)

    def number(self) -> float:
        return self.numbers().item()

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        encoding = "cp1252" if node.info.gp & _LATIN1 else "utf-8" if node.info.gp & _UTF8 else self._encoding
        try:
            return node.value.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            raise self.source.error(
                f"the text {node.value[:40]!r} is not in the encoding {encoding}. Name another with encoding=, or "
                "convert it with iconv() in R."
            ) from None

    def texts(self) -> list[Any]:
        """Return a vector as R's as.character does, with None for NA."""
        if self._type == "STR":
            return [self._text(node) for node in self._node.value]
        if self.kind == "character" and self._abbreviation[0] == "deferred_string":
            penalty = self._child(self._child(self._node.value[1])._node.value[1]).number()  # R's option scipen
            return self._abbreviation[1].written(penalty)
        return self._abbreviation[1].texts() if self.kind == "character" else self.written()

    def written(self, penalty: float = 0) -> list[str | None]:
        """Write numbers as text. Fixed notation wins unless it is longer by more than the penalty."""
        write: Callable[[float], str] = "{:.0f}".format if self.kind == "integer" else partial(_written, penalty)
        return [None if np.isnan(value) else write(value) for value in self.numbers().ravel(order="F")]


def load_r(source: Source, encoding: str | None = None) -> dict[str, RValue]:
    """Return the objects of an .RData file by name, or the object of an .rds file under the empty name."""
    parser = source.require("rdata.parser", "r")
    is_workspace = source.content.startswith(b"RD")
    with source.parsing():
        try:
            content = source.content.partition(b"\n")[2] if is_workspace else source.content
            content = _in_decimal(content) if content.startswith(b"A") and b"0x" in content else content
            parsed = parser.parse_data(content, expand_altrep=False, extension=".rds")
        except (NotImplementedError, RecursionError) as error:
            raise source.error(
                "it is damaged, or holds more than the rdata package can parse. "
                "In R, save the one object that you need with saveRDS(). "
                "A fit that was made inside a function also keeps that function's variables."
            ) from error
        native = parsed.extra.encoding
        root = RValue(parsed.object, source, encoding or ("utf-8" if native in (None, "ANSI_X3.4-1968") else native))
        return dict(root.items()) if is_workspace else {"": root}


def choose_object(source: Source, objects: dict[str, RValue], name: str | None, classes: list[str]) -> RValue:
    """Return the object called `name`, or else the only one that has one of the classes."""
    if name is not None:
        if "" in objects:
            raise OptionError("name= has no effect on an .rds file, which holds one object. Leave it out.")
        if not isinstance(name, str) or name not in objects:
            raise OptionError(f"name={name!r} is not among {listing(objects, 12)}.{suggestion(str(name), objects)}")
        objects = {name: objects[name]}
    suitable = [key for key, value in objects.items() if set(value.classes) & set(classes)]
    if len(suitable) > 1:
        raise source.error(f"it holds {listing(suitable, 12)}. Choose one with name=, such as name={suitable[0]!r}.")
    if not suitable:
        found = listing({value.description: None for value in objects.values()}) or "nothing"
        raise source.error(f"it holds {found}, but no {' or '.join(classes)}.")
    return objects[suitable[0]]
