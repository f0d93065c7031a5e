"""Cells of text, held by column in Arrow's arrays, which are searched and converted with no loop over the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._typing import Array

Cells: TypeAlias = pa.ChunkedArray
Row = tuple[int, list[str]]  # the number of a line, and its cells

_FEW = 100


def as_cells(texts: Sequence[str]) -> Cells:
    return pa.chunked_array([texts], pa.string())


def _bytes_of(chunk: pa.Array) -> Array:
    """Return the text behind a chunk. To search it at once is many times as fast as to search each cell."""
    return np.frombuffer(chunk.buffers()[2] or b"", np.uint8)


def cells_with(column: Cells, character: str) -> Iterator[str]:
    """Yield the cells that hold a character. The column is searched only as far as they are asked for."""
    for chunk in column.chunks:
        if character.encode() in _bytes_of(chunk).tobytes():
            for part in (chunk[:_FEW], chunk[_FEW:]):
                found = part.filter(pc.match_substring(part, character))
                for start in range(0, len(found), _FEW):
                    yield from found[start : start + _FEW].to_pylist()


def holds(column: Cells, character: str) -> bool:
    return any(cells_with(column, character))


def cells_like(column: Cells, words: str) -> Iterator[str]:
    """Yield the cells in which a pattern of letters, with no anchors, is found."""
    for chunk in column.chunks:
        content = _bytes_of(chunk)
        may_have_letters = content.max(initial=0) >= ord("A")
        if may_have_letters and pc.match_substring_regex(pa.scalar(content.tobytes(), pa.string()), words).as_py():
            yield from chunk.filter(pc.match_substring_regex(chunk, words)).to_pylist()


def is_blank(column: Cells) -> Array:
    return pc.or_(pc.equal(pc.binary_length(column), 0), pc.utf8_is_space(column)).to_numpy()


@dataclass(frozen=True)
class Grid:
    """Rows that have the same number of cells, and the line on which each starts."""

    columns: list[Cells]
    lines: Array

    def take(self, rows: Array) -> "Grid":
        """Keep the rows at these positions, which are in order."""
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            run = slice(rows[0], rows[-1] + 1)
            return Grid([column[run] for column in self.columns], self.lines[run])
        return Grid([column.take(rows) for column in self.columns], self.lines[rows])

    def is_filled(self, start: int = 0) -> Array:
        """Mark the rows that hold something, in the columns from `start` on."""
        is_empty = np.ones(len(self.lines), bool)
        for column in self.columns[start:]:
            is_empty &= is_blank(column)
            if not is_empty.any():
                break
        return ~is_empty

    def rows(self) -> list[Row]:
        cells = zip(*(column.to_pylist() for column in self.columns), strict=True)
        return [(line, list(row)) for line, row in zip(self.lines.tolist(), cells, strict=True)]
