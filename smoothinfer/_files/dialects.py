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
_OTHER_SPACES = re.findall(r"[^\S \n]", "".join(map(chr, range(0x3001))))  # Unicode has none beyond these


@dataclass(frozen=True)
class StandardCsv:
    """Text in UTF-8, with each row on its own line as before. It ends above the line of a stray quote."""

    content: bytes
    delimiter: str
    may_span_lines: bool  # false if no cell holds a line break
    stray_line: int | None = None


def _if_standard(content: bytes, sep: str) -> StandardCsv | None:
    """Return the text as it is, if each quote opens a cell, closes one or is doubled."""
    text = np.frombuffer(content, np.uint8)
    starts = range(0, content.rfind(b'"') + 1, _CACHED)
    if not starts:
        return StandardCsv(content, sep, False)
    quotes = np.concatenate([start + np.flatnonzero(text[start : start + _CACHED] == ord('"')) for start in starts])
    neighbours = np.append(quotes[::2] - 1, quotes[1::2] + 1)
    neighbours = neighbours[(neighbours >= 0) & (neighbours < len(text))]
    if len(quotes) % 2 or not np.isin(text[neighbours], list(f'{sep}"\n'.encode())).all():
        return None
    least_quoted = np.minimum.reduceat(text[: quotes[-1] + 1], quotes)[::2].min()
    return StandardCsv(content, sep, bool(least_quoted <= ord("\n")))


def _single_spaced(text: str) -> bytes:
    """Leave one space between the words of a line, and none at its ends."""
    for space in _OTHER_SPACES:
        text = text.replace(space, " ")
    codes = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    # The first pass drops each space that follows a gap, and the second each that stands before one.
    for own, neighbour in [(slice(1, None), slice(-1)), (slice(-1), slice(1, None))]:
        is_spare = codes == ord(" ")
        is_spare[own] &= (is_spare | (codes == ord("\n")))[neighbour]
        codes = codes[~is_spare] if is_spare.any() else codes
    return codes[1:-1].tobytes()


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
    spaced = _single_spaced(content.decode()) if sep == SPACES else content
    keeps_quoted = spaced == content or b'"' not in content  # spaces within quotes must stay as they are
    if keeps_quoted and sep.isascii() and (standard := _if_standard(spaced, sep)):
        return standard
    bare, quoted, stray_line = _without_quoted(content.decode(), sep)
    delimiter = sep if sep.isascii() else _UNIT_SEPARATOR
    if sep == SPACES:
        bare = _single_spaced(bare).decode()
    first, *others = bare.replace(sep, delimiter).split(_QUOTED)
    text = first + "".join(f'"{cell}"{after}' for cell, after in zip(quoted, others, strict=False))
    return StandardCsv(text.encode(), delimiter, '"' in text, stray_line)
