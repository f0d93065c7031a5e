"""Parse the stream that R's save() and saveRDS() write, in its XDR, native and ASCII forms.

The layout is the one of "Serialization Formats" in R Internals. Each object starts with a word of flags, which gives
its type and says whether attributes and a tag follow. Symbols and environments are written once and then referred to
by number. A glm holds its family's functions with their byte code and namespaces, which the rdata package cannot
parse. Here such parts are walked only to find where they end.
"""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from smoothinfer._typing import Array


class _Type(IntEnum):
    SYMBOL, PAIRLIST, FUNCTION, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, STRING, LOGICAL = range(1, 11)
    INTEGER, DOUBLE, COMPLEX, CHARACTER, DOTS = range(13, 18)
    LIST, EXPRESSION, CODE, POINTER, WEAK, RAW, S4 = range(19, 26)
    ABBREVIATED, MARKED_PAIRLIST, MARKED_CALL, REPEAT, REPEATED, REFERENCE = 238, 239, 240, 243, 244, 255


_CELLS = (_Type.PAIRLIST, _Type.CALL, _Type.DOTS)
_NAMED_PLACES = (247, 248, 249)  # a package or a namespace, of which only the name is saved
_CONSTANTS = {254: "NULL", 251: "empty"} | dict.fromkeys((241, 242, 250, 252, 253), "object")
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_LATIN1, _UTF8, _ASCII = 1 << 14, 1 << 15, 1 << 18
NA_INTEGER = -(2**31)
_ESCAPES = dict(zip(b"ntvbrfa", b"\n\t\v\b\r\f\a", strict=True))


@dataclass(slots=True, eq=False)
class Item:
    """An object. A pairlist or a call holds (tag, item) pairs, and a function holds only its environment.

    `form` says how an abbreviated vector is to be made from `value`.
    """

    kind: str
    value: Any = None
    attributes: Item | None = None
    form: str = ""


NULL = Item("NULL")


class _Binary:
    def __init__(self, content: bytes, order: str) -> None:
        self._content, self._order, self._at = content, order, 2
        self._word = struct.Struct(order + "i").unpack_from

    def integer(self) -> int:
        self._at += 4
        return self._word(self._content, self._at - 4)[0]

    def string(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if size < 0 or self._at > len(self._content):
            raise EOFError
        return self._content[start : self._at]

    def array(self, code: str, size: int) -> Array:
        values = np.frombuffer(self._content, self._order + code, size, self._at)
        self._at += values.nbytes
        return values


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8) if found[1] else _ESCAPES.get(found[2][0], found[2][0])])


def _double(word: bytes) -> float:
    return np.nan if word == b"NA" else float.fromhex(word.decode()) if b"x" in word else float(word)


class _Text:
    """Spaces within a string are escaped, so every value is one word."""

    def __init__(self, content: bytes) -> None:
        self._words = re.compile(rb"\S+(?=\s)").finditer(content, 1)

    def _word(self) -> bytes:
        if (found := next(self._words, None)) is None:
            raise EOFError
        return found[0]

    def integer(self) -> int:
        return NA_INTEGER if (word := self._word()) == b"NA" else int(word)

    def string(self, size: int) -> bytes:
        return re.sub(rb"\\(?:([0-7]{1,3})|(.))", _unescaped, self._word()) if size else b""

    def array(self, code: str, size: int) -> Array:
        read = {"i4": self.integer, "f8": lambda: _double(self._word()), "u1": lambda: int(self._word(), 16)}[code]
        return np.array([read() for _ in range(size)], dtype=code)


class _Parser:
    def __init__(self, reader: _Binary | _Text) -> None:
        self._read = reader
        self._references: list[Item] = []

    def _remembered(self, item: Item) -> Item:
        self._references.append(item)
        return item

    def _length(self) -> int:
        if (size := self._read.integer()) < 0:  # -1 starts a length of 2^31 or more, which no file within the limit has
            raise ValueError(size)
        return size

    def _string(self, flags: int) -> str | bytes | None:
        """Decode text whose encoding is marked. Other text stays bytes, and NA is None."""
        if flags & 255 != _Type.STRING:
            raise ValueError(flags)
        if (size := self._read.integer()) == -1:
            return None
        content = self._read.string(size)
        if flags & (_LATIN1 | _UTF8 | _ASCII):
            with suppress(UnicodeDecodeError):
                return content.decode("cp1252" if flags & _LATIN1 else "utf-8")
        return content

    def _strings(self) -> list[str | bytes | None]:
        return [self._string(self._read.integer()) for _ in range(self._length())]

    def _start_of_cell(self, flags: int) -> tuple[Item | None, Item]:
        return self.item() if flags & _HAS_ATTRIBUTES else None, self.item() if flags & _HAS_TAG else NULL

    def _cells(self, flags: int) -> Item:
        """Follow a chain in a loop, since a workspace has a cell for each of its objects."""
        chain = Item("call" if flags & 255 == _Type.CALL else "pairlist", [])
        while flags & 255 in _CELLS:
            attributes, tag = self._start_of_cell(flags)
            chain.attributes = chain.attributes if chain.value else attributes
            chain.value.append((tag, self.item()))
            flags = self._read.integer()
        if (last := self._item(flags)).kind != "NULL":
            chain.value.append((NULL, last))
        return chain

    def _environment(self) -> Item:
        self._read.integer()  # whether it is locked
        place = self._remembered(Item("environment"))
        enclosure, frame, table, place.attributes = (self.item() for _ in range(4))
        place.value = enclosure, [frame, *(table.value or [])]
        return place

    def _abbreviated(self) -> Item:
        """R keeps 1:n as its ends, and as.character(x) as x. Any other abbreviation wraps an ordinary vector."""
        description, state, attributes = (self.item() for _ in range(3))
        form, parts = (
            description.value[0][1].value,
            [part for _, part in state.value] if state.kind == "pairlist" else [],
        )
        if form in ("compact_intseq", "compact_realseq"):
            return Item("integer" if "int" in form else "double", state, attributes, "sequence")
        if form == "deferred_string":
            return Item("character", parts, attributes, "deferred")
        inner = parts[0] if parts else state
        return Item(inner.kind, inner.value, attributes, inner.form)

    def _pass_code(self) -> None:
        """Pass over byte code: its instructions, and then its constants."""
        self.item()
        for _ in range(self._length()):
            if (kind := self._read.integer()) == _Type.CODE:
                self._pass_code()
            else:
                self._pass_constant(kind)

    def _pass_constant(self, kind: int) -> None:
        """Among the constants, calls have a layout of their own, in which a cell may stand for an earlier one."""
        while kind in (_Type.PAIRLIST, _Type.CALL, _Type.MARKED_PAIRLIST, _Type.MARKED_CALL, _Type.REPEATED):
            if kind == _Type.REPEATED:
                kind = int(self._read.array("i4", 2)[1])
            self._start_of_cell(_HAS_TAG | _HAS_ATTRIBUTES * (kind in (_Type.MARKED_PAIRLIST, _Type.MARKED_CALL)))
            self._pass_constant(self._read.integer())
            kind = self._read.integer()
        if kind == _Type.REPEAT:
            self._read.integer()
        else:
            self.item()

    def _content(self, kind: _Type) -> Item:
        """Read an object whose attributes come last."""
        name = kind.name.lower()
        match kind:
            case _Type.LOGICAL | _Type.INTEGER | _Type.DOUBLE | _Type.RAW:
                return Item(name, self._read.array({"double": "f8", "raw": "u1"}.get(name, "i4"), self._length()))
            case _Type.COMPLEX:
                return Item(name, self._read.array("f8", 2 * self._length()))
            case _Type.CHARACTER:
                return Item(name, self._strings())
            case _Type.LIST | _Type.EXPRESSION:
                return Item(name, [self.item() for _ in range(self._length())])
            case _Type.SPECIAL | _Type.BUILTIN:
                self._read.string(self._length())
                return Item("function", NULL)
            case _Type.CODE:
                self._read.integer()
                self._pass_code()
            case _Type.POINTER | _Type.WEAK:
                pointer = self._remembered(Item("object"))
                for _ in range(2 * (kind == _Type.POINTER)):
                    self.item()
                return pointer
            case _ if kind != _Type.S4:
                raise ValueError(kind)
        return Item("object")

    def _item(self, flags: int) -> Item:
        if (code := flags & 255) in _CONSTANTS:
            return Item(_CONSTANTS[code])
        if code in _NAMED_PLACES:
            self._read.integer()
            return self._remembered(Item("object", self._strings()))
        match kind := _Type(code):
            case _Type.REFERENCE:
                return self._references[(flags >> 8 or self._read.integer()) - 1]
            case _Type.SYMBOL:
                return self._remembered(Item("symbol", self._string(self._read.integer())))
            case _Type.STRING:
                return Item("character", [self._string(flags)])
            case _Type.ENVIRONMENT:
                return self._environment()
            case _Type.ABBREVIATED:
                return self._abbreviated()
            case _Type.PAIRLIST | _Type.CALL | _Type.DOTS:
                return self._cells(flags)
            case _Type.FUNCTION | _Type.PROMISE:  # a promise is a function's argument, and starts with its value
                (attributes, place), first, _ = self._start_of_cell(flags), self.item(), self.item()
                return first if kind == _Type.PROMISE else Item("function", place, attributes)
        item = self._content(kind)
        if flags & _HAS_ATTRIBUTES:
            item.attributes = self.item()
        return item

    def item(self) -> Item:
        return self._item(self._read.integer())


def parse_stream(content: bytes) -> tuple[Item, str | None]:
    """Return the object, and the encoding of the session that saved it, which R gives from version 3.5."""
    reader = _Text(content) if content[:1] == b"A" else _Binary(content, {b"X\n": ">", b"B\n": "<"}[content[:2]])
    if (version := reader.array("i4", 3)[0]) not in (2, 3):
        raise ValueError(version)
    native = reader.string(reader.integer()).decode() if version == 3 else None
    return _Parser(reader).item(), native
