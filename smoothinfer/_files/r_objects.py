"""Look into a file that R saved.

A fitted model holds much that is of no use here, so `RValue` converts only the parts that are asked for. The code of
a function is never kept, and a call is only ever a tree of names and constants.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from smoothinfer._checks import listing, suggestion
from smoothinfer._files.r_stream import NA_INTEGER, NULL, Item, parse_stream
from smoothinfer._files.source import Source
from smoothinfer._numbers import as_character
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


def _written(penalty: float, value: float) -> str:
    if not penalty or not np.isfinite(value):
        return as_character(value)
    scientific = np.format_float_scientific(float(f"{value:.14e}"), trim="-")
    mantissa, _, exponent = scientific.lstrip("-").partition("e")
    fixed = f"{value + 0.0:.{max(len(mantissa.replace('.', '')) - 1 - int(exponent), 0)}f}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific


class RValue:
    """One R object. An absent part is R's NULL, which is false."""

    def __init__(self, item: Item, source: Source, encoding: str) -> None:
        self._item, self._encoding = item, encoding
        self.kind, self.source = item.kind, source

    def _child(self, item: Item | None) -> RValue:
        return RValue(item or NULL, self.source, self._encoding)

    def __bool__(self) -> bool:
        return self.kind != "NULL"

    @cached_property
    def _attributes(self) -> dict[str, RValue]:
        return dict(self._child(self._item.attributes).items())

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
        return self._text(self._item.value) or ""

    def items(self) -> list[tuple[str, RValue]]:
        """Return the parts of a list or a call, with their names or empty strings."""
        parts = self._item.value
        if self.kind == "list":
            return list(zip(self.attribute("names").texts() or [""] * len(parts), map(self._child, parts), strict=True))
        pairs = parts if self.kind in ("pairlist", "call") else []
        return [(self._child(tag).symbol, self._child(part)) for tag, part in pairs]

    def bindings(self) -> dict[str, RValue]:
        """Return the variables of an environment or a function, and those around it. R saves no global ones."""
        found: dict[str, RValue] = {}
        place, seen = self._item.value if self.kind == "function" else self._item, set()
        while place.kind == "environment" and place not in seen:
            seen.add(place)
            place, chains = place.value
            found = {name: value for chain in chains for name, value in self._child(chain).items()} | found
        return found

    def __getitem__(self, name: str) -> RValue:
        return next((value for key, value in self.items() if key == name), self._child(None))

    def numbers(self) -> Array:
        """Return a numeric or logical vector as floats, with NaN for NA, in the shape that it has in R."""
        if not self:
            return np.empty(0)
        if self._item.form == "sequence":
            size, start, step = self._child(self._item.value).numbers()
            self.source.check_size(int(size), 1)
            values = start + step * np.arange(size)
        elif self.kind == "double":
            with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which the product makes quiet
                values = self._item.value.astype(float) * 1.0
        else:
            values = np.where(self._item.value == NA_INTEGER, np.nan, self._item.value.astype(float))
        shape = self.attribute("dim")
        return values.reshape(shape.numbers().astype(int), order="F") if shape else values

    def bits(self) -> Array:
        """Return the 64 bits of each double as an integer, which is how the bit64 package keeps long ones."""
        return self._item.value.astype(float).view(np.int64)

    def number(self) -> float:
        return self.numbers().item()

    def _text(self, text: str | bytes | None) -> str | None:
        try:
            return text.decode(self._encoding) if isinstance(text, bytes) else text
        except (UnicodeDecodeError, LookupError):
            raise self.source.error(
                f"the text {(text or '')[:40]!r} is not in the encoding {self._encoding}. Name another with "
                "encoding=, or convert it with iconv() in R."
            ) from None

    def texts(self) -> list[Any]:
        """Return a vector as R's as.character does, with None for NA."""
        if self._item.form == "deferred":
            numbers, penalty = map(self._child, self._item.value)  # the second is R's option scipen
            return numbers.written(penalty.number())
        return list(map(self._text, self._item.value)) if self.kind == "character" else self.written()

    def written(self, penalty: float = 0) -> list[str | None]:
        """Write numbers as text. Fixed notation wins unless it is longer by more than the penalty."""
        write: Callable[[float], str] = "{:.0f}".format if self.kind == "integer" else partial(_written, penalty)
        return [None if np.isnan(value) else write(value) for value in self.numbers().ravel(order="F")]


def load_r(source: Source, encoding: str | None = None) -> dict[str, RValue]:
    """Return the objects of an .RData file by name, or the object of an .rds file under the empty name."""
    is_workspace = source.content.startswith(b"RD")
    with source.parsing():
        try:
            item, native = parse_stream(source.content.partition(b"\n")[2] if is_workspace else source.content)
        except RecursionError:
            raise source.error(
                "its objects are nested too deeply. In R, save the one object that you need with saveRDS(). "
                "A fit that was made inside a function also keeps that function's variables."
            ) from None
        root = RValue(item, source, encoding or ("utf-8" if native in (None, "ANSI_X3.4-1968") else str(native)))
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
