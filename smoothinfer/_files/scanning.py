"""Check a block of text for whole, well-quoted rows, with no loop over them.

pandas is more forgiving than we are: it pads short rows and accepts stray quotes. It also does not say on which line a
row stood. Mostly a few counts settle all this. Otherwise we find where each cell starts, which costs half as much as
the parsing.
"""

import re
from functools import cached_property

import numpy as np

from smoothinfer._files.delimited import MAX_LINE, SPACES
from smoothinfer._typing import Array

_NEWLINE, _RETURN, _QUOTE, _ZERO = b'\n\r"0'
_CACHED = 1 << 17  # so many bytes stay in the processor's cache from one comparison to the next


def _has_empty_row(columns: list[Array]) -> bool:
    """Look for a row of nothing but gaps. If its cells are empty, it is left out when rows are read one by one."""
    if any(column.dtype.kind in "iub" for column in columns):
        return False
    rows: slice | Array = slice(None)
    for column in sorted(columns, key=lambda column: column.dtype == object):
        cells = column[rows]
        is_gap = np.isnan(cells) if cells.dtype != object else [c != c or not str(c).strip() for c in cells]
        rows = np.flatnonzero(is_gap) if isinstance(rows, slice) else rows[is_gap]
        if not len(rows):
            return False
    return True


class TextBlock:
    """Whole lines of a table."""

    def __init__(self, content: bytes, sep: str) -> None:
        self._content, self._sep, self._text = content, sep, np.frombuffer(content, np.uint8)
        self._quotes = np.flatnonzero(self._text == _QUOTE) if b'"' in content else np.empty(0, int)
        self.height = self._count("\n")

    def _count(self, character: str) -> int:
        pieces = range(0, len(self._text), _CACHED)
        return sum(int(np.count_nonzero(self._text[at : at + _CACHED] == ord(character))) for at in pieces)

    def is_well_quoted(self) -> bool:
        """Say whether each quote opens a cell, closes one or is doubled. The place -1 holds a newline."""
        if not len(self._quotes):
            return True
        is_border = np.isin(np.arange(256), list(f'{self._sep}"\r\n'.encode()))
        outer = np.append(self._quotes[::2] - 1, self._quotes[1::2] + 1)
        return len(self._quotes) % 2 == 0 and bool(is_border[self._text[outer]].all())

    def _unquoted(self, is_wanted: Array) -> Array:
        places = np.flatnonzero(is_wanted)
        return places[np.searchsorted(self._quotes, places) % 2 == 0] if len(self._quotes) else places

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """Where each row begins, how many cells it has, and where each cell starts. Empty lines are no rows."""
        text, is_start = self._text, np.ones(len(self._text), bool)
        if self._sep == SPACES:
            is_start = text > ord(" ")
            is_start[1:] &= text[:-1] <= ord(" ")
        else:
            is_start[1:] = (text[:-1] == ord(self._sep)) | (text[:-1] == _NEWLINE)
        starts, ends = self._unquoted(is_start), self._unquoted(text == _NEWLINE)
        begins, sizes = np.append(0, ends[:-1] + 1), np.diff(np.searchsorted(starts, ends, side="right"), prepend=0)
        is_row = ends - begins > (text[begins] == _RETURN)
        return begins[is_row], sizes[is_row], starts[np.repeat(is_row, sizes)]

    def _is_one_row_a_line(self, columns: list[Array]) -> bool:
        """pandas refuses a long row. None is short if the last column is full, or if no separator is lacking."""
        last = columns[-1]
        if len(last) != self.height or len(self._content) > MAX_LINE:
            return False
        if not ((last != last) | (last == "") if last.dtype == object else np.isnan(last)).any():
            return True
        is_countable = self._sep != SPACES and not len(self._quotes)
        return is_countable and self._count(self._sep) == self.height * (len(columns) - 1)

    def lines_of(self, columns: list[Array]) -> Array | None:
        """Return the line of each row that pandas read, from 0, or None if the rows are not all whole."""
        content = self._content
        if _has_empty_row(columns) and re.search(rb'\n[ \t"\xc2\xa0,;|:]+\r?\n', b"\n" + content):
            return None
        if self._sep == SPACES and not content.isascii() and re.search(r"[^\S \t\r\n]", content.decode()):
            return None
        if self._is_one_row_a_line(columns):
            return np.arange(self.height)
        newlines, (begins, sizes, _) = np.flatnonzero(self._text == _NEWLINE), self._rows
        if b"\r" in content and self._count("\r") != np.count_nonzero(self._text[newlines - 1] == _RETURN):
            return None
        if len(begins) != len(columns[0]) or (sizes != len(columns)).any():
            return None
        return np.searchsorted(newlines, begins) if np.diff(newlines, prepend=0).max() <= MAX_LINE else None

    @cached_property
    def _may_be_padded(self) -> bool:
        """Look for a zero that may start a cell and stand before a digit."""
        for at in range(0, len(self._text), _CACHED):
            text = self._text[at : at + _CACHED + 2]
            is_found = text[:-2] <= ord(",")
            if self._sep > ",":
                is_found |= text[:-2] == ord(self._sep)
            is_found &= text[1:-1] == _ZERO
            is_found &= text[2:] >= _ZERO
            if is_found.any() and (text[2:][is_found] <= ord("9")).any():
                return True
        return bool(re.match(rb"0\d", self._content))

    def has_padded(self, column: int, width: int) -> bool:
        """Say whether a column has a cell like 007, perhaps behind a quote or a space."""
        if not self._may_be_padded:
            return False
        text, places = self._text, self._rows[2][column::width]
        while (is_before := np.isin(text[places], list(b' "'))).any():
            places = places + is_before
        return bool((text[places[text[places] == _ZERO] + 1] - _ZERO < 10).any())
