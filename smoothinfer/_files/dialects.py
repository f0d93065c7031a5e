"""Rewrite a text table as the standard CSV that the parser reads.

The parser knows neither runs of spaces as a separator, nor padding around quotes, nor a quote that follows a backslash
(write.table). It also forgives a stray quote, and would then run several rows into one cell.
"""

import re
from dataclasses import dataclass

import numpy as np

SPACES = " "

_QUOTED = "\0"  # stands for a quoted cell; no text holds this character once it is normalised
_CACHED = 1 << 17  # so many bytes stay in the processor's cache
_UNIT_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class StandardCsv:
    """Text in UTF-8, with each row on its own line as before. It ends above the line of a stray quote."""

    content: bytes
    delimiter: str
    stray_line: int | None = None


def _is_standard(content: bytes, sep: str) -> bool:
    """Say whether each quote opens a cell, closes one or is doubled."""
    text = np.frombuffer(content, np.uint8)
    starts = range(0, content.rfind(b'"') + 1, _CACHED)
    if not starts:
        return True
    quotes = np.concatenate([start + np.flatnonzero(text[start : start + _CACHED] == ord('"')) for start in starts])
    neighbours = np.append(quotes[::2] - 1, quotes[1::2] + 1)
    neighbours = neighbours[(neighbours >= 0) & (neighbours < len(text))]
    return len(quotes) % 2 == 0 and bool(np.isin(text[neighbours], list(f'{sep}"\n'.encode())).all())


def _quoted_cell(sep: str) -> re.Pattern[str]:
    """Match a cell whose inner quotes are doubled, or else follow backslashes, or else a stray quote."""
    pad = {SPACES: "", "\t": "[ ]*+"}.get(sep, r"[ \t]*+")
    inside = r"\S" if sep == SPACES else rf"[^{re.escape(sep)}\n]"
    end = f'"{pad}(?!{inside})'
    return re.compile(rf'(?<!{inside}){pad}"(?:((?:[^"]++|"")*+){end}|((?:\\"|[^"])*+){end}|)')


def _without_quoted(text: str, sep: str) -> tuple[str, list[str], int | None]:
    """Return the text with a mark in place of each quoted cell, those cells, and the line of a stray quote."""
    quoted: list[str] = []
    pieces, position = [], 0
    for match in _quoted_cell(sep).finditer(text) if '"' in text else ():
        pieces.append(text[position : match.start()])
        doubled, escaped = match.groups()
        if doubled is None and escaped is None:
            return _QUOTED.join(pieces).rpartition("\n")[0], quoted, text.count("\n", 0, match.start()) + 1
        quoted.append(escaped.replace('\\"', '""') if doubled is None else doubled)
        position = match.end()
    return _QUOTED.join([*pieces, text[position:]]), quoted, None


def standard_csv(content: bytes, sep: str) -> StandardCsv:
    if sep != SPACES and sep.isascii() and _is_standard(content, sep):
        return StandardCsv(content, sep)
    bare, quoted, stray_line = _without_quoted(content.decode(), sep)
    delimiter = sep if sep.isascii() else _UNIT_SEPARATOR
    if sep == SPACES:
        bare = "\n".join(" ".join(line.split()) for line in bare.split("\n"))
    first, *others = bare.replace(sep, delimiter).split(_QUOTED)
    text = first + "".join(f'"{cell}"{after}' for cell, after in zip(quoted, others, strict=False))
    return StandardCsv(text.encode(), delimiter, stray_line)
