"""Check a block of text for whole, well-quoted rows, with no loop over them.

pandas is more forgiving than we are: it pads short rows and accepts stray quotes. It also does not say on which line a
row stood. The places where cells start show both, and NumPy finds them in a fraction of the time that parsing takes.
"""

import re
from dataclasses import dataclass

import numpy as np

from smoothinfer._files.delimited import MAX_LINE, SPACES
from smoothinfer._typing import Array

_NEWLINE, _RETURN, _QUOTE, _ZERO = b'\n\r"0'


@dataclass(frozen=True)
class Scan:
    """Where the rows of a block are."""

    text: Array
    starts: Array  # the first byte of each cell, with a row for each row
    lines: Array  # each row's line, counted from 0
    height: int  # the number of lines

    def has_padded(self, column: int) -> bool:
        """Say whether a column has a cell like 007, perhaps behind a quote or a space."""
        places = self.starts[:, column]
        while (is_before := (self.text[places] == _QUOTE) | (self.text[places] == ord(" "))).any():
            places = places + is_before
        return bool((self.text[places[self.text[places] == _ZERO] + 1] - _ZERO < 10).any())


def _are_placed(text: Array, quotes: Array, sep: str) -> bool:
    """Say whether each quote opens a cell, closes one or is doubled. A block ends in a newline, so -1 finds that."""
    is_border = np.isin(np.arange(256), list(f'{sep}"\r\n'.encode()))
    return len(quotes) % 2 == 0 and is_border[text[quotes[::2] - 1]].all() and is_border[text[quotes[1::2] + 1]].all()


def _outside(places: Array, quotes: Array) -> Array:
    return places[np.searchsorted(quotes, places) % 2 == 0] if len(quotes) else places


def _starts(text: Array, is_newline: Array, sep: str, quotes: Array) -> Array:
    is_start = np.empty(len(text), bool)
    if sep == SPACES:
        is_gap = text <= ord(" ")
        is_start[0] = not is_gap[0]
        np.greater(is_gap[:-1], is_gap[1:], out=is_start[1:])
    else:
        is_start[0] = True
        np.equal(text[:-1], ord(sep), out=is_start[1:])
        is_start[1:] |= is_newline[:-1]
    return _outside(np.flatnonzero(is_start), quotes)


def _has_empty_row(block: bytes, firsts: Array, sep: str) -> bool:
    """Look for a row of empty cells, which is left out when rows are read one by one."""
    blank = re.escape(f' \t\r"\xa0{sep}'.encode())
    return bool(
        np.isin(firsts, list(blank)).any()
        and re.search(rb"\n[%s]*[^\r\n](?<=[%s])\r?\n" % (blank, blank), b"\n" + block)
    )


def scan(block: bytes, sep: str, width: int) -> Scan | None:
    """Find the cells in whole lines of text, or return None if any row is not `width` plain cells."""
    text = np.frombuffer(block, np.uint8)
    newlines = np.flatnonzero(is_newline := text == _NEWLINE)
    quotes = np.flatnonzero(text == _QUOTE) if b'"' in block else newlines[:0]
    if not _are_placed(text, quotes, sep) or np.diff(newlines, prepend=0).max() > MAX_LINE:
        return None
    if b"\r" in block and np.count_nonzero(text == _RETURN) != np.count_nonzero(text[newlines - 1] == _RETURN):
        return None
    if sep == SPACES and not block.isascii() and re.search(r"[^\S \t\r\n]", block.decode()):
        return None
    starts, ends = _starts(text, is_newline, sep, quotes), _outside(newlines, quotes)
    begins = np.append(0, ends[:-1] + 1)
    is_row = ends - begins > (text[begins] == _RETURN)
    sizes = np.diff(np.searchsorted(starts, ends, side="right"), prepend=0)
    if (sizes[is_row] != width).any() or _has_empty_row(block, text[begins[is_row]], sep):
        return None
    starts = starts if is_row.all() else starts[np.repeat(is_row, sizes)]
    return Scan(text, starts.reshape(-1, width), np.searchsorted(newlines, begins[is_row]), len(newlines))
