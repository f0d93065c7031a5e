"""Find the separator of a text table, and how many cells its rows have, from its first lines."""

import re
from collections import Counter

from smoothinfer._files.delimited import row_widths
from smoothinfer._files.dialects import SPACES, standard_csv
from smoothinfer._files.header import HEAD
from smoothinfer._files.source import Source

# In order of preference. A comma is also a decimal mark, and spaces stand inside any text.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_MOST = 0.9
_FEW_LINES = 20
_MANY_BYTES = 1 << 18


def _first_lines(content: bytes) -> bytes:
    for number, line in enumerate(re.finditer(rb"[^\n]+", content), 1):
        if number == 2 * HEAD or (number >= _FEW_LINES and line.end() > _MANY_BYTES):
            return content[: line.end()]
    return content


def _usual_rows(source: Source, sample: bytes, sep: str) -> tuple[int, int]:
    """Return how many rows have the commonest width above 1, and that width. A stray quote ends the count."""
    widths = row_widths(source, standard_csv(sample, sep))[:HEAD] if sep == SPACES or sep.encode() in sample else []
    widths = [width for width in widths if width > 1]
    if not widths:
        return 0, 1
    usual, rows = Counter(reversed(widths)).most_common(1)[0]
    first = widths.index(usual)
    has_short_header = first > 0 and widths[first - 1] == usual - 1  # with no cell above the row names
    return rows + has_short_header, usual


def _is_padded(sample: bytes, sep: str) -> bool:
    """Say whether a separator nearly always has a space after it, so that the spaces part the same cells."""
    return b'"' not in sample and sample.count(f"{sep} ".encode()) >= _MOST * sample.count(sep.encode())


def find_separator(source: Source, content: bytes, given: str | None) -> tuple[str, int]:
    """Return the separator that gives the most rows of one length, and that length."""
    sample = _first_lines(content)
    if given is not None:
        return given, _usual_rows(source, sample, given)[1]
    if re.fullmatch(r"\n*[^,;\t|\n]+(\n(-?\d+(,\d+)?|NA))++\s*", sample.decode()) and b"," in sample:
        raise source.error("its commas may be decimal marks or separators. Pass sep=';' or sep=','.")
    found = {sep: _usual_rows(source, sample, sep) for sep in _SEPARATORS}
    best = max(found, key=lambda sep: found[sep][0])
    if best == SPACES:  # which may have won by one line of a title
        rivals = [sep for sep in _SEPARATORS[:-1] if found[sep][0] >= _MOST * found[best][0] > 0]
        best = next((sep for sep in rivals if found[sep][1] == found[best][1] and _is_padded(sample, sep)), best)
    if not found[best][0]:
        # A stray quote can stop every candidate at the first line. The first that the text holds will then report it.
        best = next((sep for sep in _SEPARATORS[:-1] if sep.encode() in sample), ",")
    return best, found[best][1]
