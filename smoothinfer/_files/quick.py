"""Let pandas read the body of a large text table, once its layout is known.

The result must be what reading row by row gives. So each block of lines is checked for whole rows, and pandas
converts only the columns of plain numbers. It hands over the others as cells. At any doubt about the rows, the result
is None, and the caller reads them one by one. Blocks are shared among threads, as pandas shares those of a file.
"""

import codecs
import io
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._files.codes import EXACT, may_be_codes
from smoothinfer._files.decoding import blocks_of
from smoothinfer._files.delimited import SPACES
from smoothinfer._files.layout import Grid, TableLayout
from smoothinfer._files.marks import choose_notations
from smoothinfer._files.notation import COMMA, JOINT, POINT, UNGROUPED, Notation, is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.scanning import TextBlock
from smoothinfer._files.source import Source
from smoothinfer._numerics import in_threads
from smoothinfer._typing import Array
from smoothinfer.errors import FileError

MIN_ROWS = 150
BLOCK = 1 << 22

_WIDE = 200  # pandas has a cost for each column of each block
_DIGITS = bytes.maketrans(b"123456789.,E", b"00000000000e")


@cache
def _rounds_correctly() -> bool:
    """Say whether pandas gives the nearest float by default, as its recent versions do."""
    numerals = [repr(number) for number in (np.arange(1, 50) / 49e3).tolist()]
    return bool(pd.read_csv(io.StringIO("\n".join(numerals)), header=None)[0].tolist() == list(map(float, numerals)))


def _precision(block: bytes, sep: str) -> dict[str, Any]:
    """Ask for an older pandas' slow, exact parser only if it is needed. The other is exact up to 15 digits."""
    if _rounds_correctly():
        return {}
    shapes = block.replace(sep.encode(), b"\n").translate(_DIGITS)
    return {"float_precision": "round_trip"} if b"0e" in shapes or b"0" * 16 in shapes else {}


@dataclass(frozen=True)
class _Piece:
    """One block's columns: numbers, joined cells, or None where pandas found no plain numbers."""

    columns: list[Any]
    lines: Array
    height: int


@dataclass(frozen=True)
class _Parser:
    sep: str
    decimal: str
    width: int
    numeric: frozenset[int]
    missing: list[str]

    def __call__(self, block: bytes) -> _Piece | None:
        if not (text := TextBlock(block, self.sep)).is_well_quoted():
            return None
        if block.isspace():
            return _Piece([], np.empty(0, int), text.height)
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=r"\s+" if self.sep == SPACES else self.sep,
            decimal=self.decimal,
            header=None,
            dtype={j: object for j in range(self.width) if j not in self.numeric} or None,
            na_values=dict.fromkeys(self.numeric, self.missing),
            keep_default_na=False,
            low_memory=False,
            **_precision(block, self.sep),
        )
        columns = [column.to_numpy() for _, column in frame.items()]
        if len(columns) != self.width or (lines := text.lines_of(columns)) is None:
            return None
        return _Piece([self._checked(text, j, column) for j, column in enumerate(columns)], lines, text.height)

    def _checked(self, text: TextBlock, j: int, column: Array) -> Array | str | None:
        if j not in self.numeric:
            return JOINT.join(column.tolist()).replace("\r\n", "\n")
        if column.dtype.kind not in "if" or np.fmax.reduce(column) >= EXACT or np.fmin.reduce(column) <= -EXACT:
            return None
        may_be_whole = not (column[:50] % 1 > 0).any()
        return None if may_be_whole and text.has_padded(j, self.width) else column


def _blocks(source: Source, first: int, size: int, skip: Collection[int]) -> Iterator[bytes]:
    """Yield blocks of whole rows from the line `first` on, in which the skipped lines are empty."""
    skipped = deque(sorted(line for line in ([] if isinstance(skip, range) else skip) if line >= first))
    with source.open() as stream:
        for _ in range(first - 1):
            stream.readline()
        blocks, is_first = blocks_of(stream, size), True
        for block in blocks:
            block = block.removeprefix(codecs.BOM_UTF8) if is_first else block
            for _ in range(3):  # a cell of several lines may end in a later block
                if b'"' in block and np.count_nonzero(np.frombuffer(block, np.uint8) == ord('"')) % 2:
                    block += next(blocks, b"")
            block, is_first = block if block.endswith(b"\n") else block + b"\n", False
            if skipped and skipped[0] < (first := first + block.count(b"\n")):
                lines = block.split(b"\n")
                while skipped and skipped[0] < first:
                    lines[skipped.popleft() - first - 1] = b""
                block = b"\n".join(lines)
            yield block


def _taken(pieces: list[Any]) -> list[Any]:
    """Empty a list into another, so that its pieces are freed once they have been joined."""
    taken, pieces[:] = pieces[:], []
    return taken


def _read(source: Source, parser: _Parser, first: int, heads: list[str], reading: Reading) -> Grid | None:
    parts: list[list[Any]] = [[] for _ in heads]
    lines, line, rows = [], first, 0
    blocks = _blocks(source, first, BLOCK * min(1 + parser.width // _WIDE, 16), reading.skip)
    for piece in in_threads(parser, blocks):
        if piece is None:
            return None
        for part, column in zip(parts, piece.columns, strict=False):
            part.append(column)
        lines.append(piece.lines + line)
        line, rows = line + piece.height, rows + len(piece.lines)
        source.check_size(rows, parser.width)
    columns = [head if j in parser.numeric else JOINT.join(_taken(parts[j])) for j, head in enumerate(heads)]
    plain = [j for j in sorted(parser.numeric) if all(values is not None for values in parts[j])]
    numbers = dict(zip(plain, in_threads(np.concatenate, (_taken(parts[j]) for j in plain)), strict=True))
    del parts
    if numbers.keys() == parser.numeric:
        return Grid(columns, np.concatenate(lines), numbers)
    return _read(source, replace(parser, numeric=frozenset(numbers)), first, heads, reading)


def _is_plain(head: str, notation: Notation, missing: Collection[str]) -> bool:
    cells = [cell for cell in head.split(JOINT) if cell not in missing]
    is_plain = all(UNGROUPED.pattern.fullmatch(cell.strip().replace(notation.decimal, ".")) for cell in cells)
    return is_plain and not (cells and may_be_codes(head))


def read_quickly(source: Source, layout: TableLayout, reading: Reading) -> Grid | None:
    """Read the body, or return None if it is small or needs to be read row by row."""
    names, sep = layout.names, reading.sep or ","
    if len(layout.first) < MIN_ROWS or len(names) < 2 or sep not in ",;\t| :":
        return None
    if any(len(cells) != len(names) for _, cells in layout.first):
        return None
    heads = [JOINT.join(column) for column in zip(*(cells for _, cells in layout.first), strict=True)]
    try:
        notations = choose_notations(source, zip(names, heads, strict=True), reading)[0]
        usual = COMMA if sep != "," and 2 * notations.count(COMMA) > len(names) else POINT
        first_named = next((j for j, name in enumerate(names) if name), 0) + bool(reading.row_names)
        numeric = frozenset(
            j
            for j, name in enumerate(names)
            if name and j >= first_named and name not in reading.text and names.count(name) == 1
            if notations[j] is usual and _is_plain(heads[j], usual, reading.missing)
        )
        missing = [word for word in reading.missing if not is_number(word)]
        parser = _Parser(sep, usual.decimal, len(names), numeric, [*missing, "NaN", "nan", "#N/A"])
        if (grid := _read(source, parser, layout.first[0][0], heads, reading)) is None:
            return None
        # A column of cells may show further down that the decimal mark is another.
        notations = choose_notations(source, zip(names, grid.columns, strict=True), reading)[0]
    except (FileError, pd.errors.ParserError):
        return None
    return grid if all(notations[j] is usual for j in grid.numbers) else None
