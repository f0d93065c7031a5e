"""Split text into rows of cells, and find the separator.

The csv module will not do. It knows neither runs of spaces as a separator, nor padding after a closing quote,
nor a file in which a quote may be doubled (write.csv) or follow a backslash (write.table).
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO

from smoothinfer._files.decoding import blocks_of, normalised
from smoothinfer._files.header import HEAD, Row
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer.errors import FileError

SPACES = " "
MAX_LINE = 10_000_000

# In order of preference. A comma is also a decimal mark, and spaces stand inside any text.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_FEW_LINES = 20


def _cell_pattern(sep: str) -> re.Pattern[str]:
    pad = "[ ]*+" if sep == "\t" else r"[ \t]*+"
    mark = r" \t" if sep == SPACES else re.escape(sep)
    ending = rf"(?:{pad}(\n|\Z)|[ \t])" if sep == SPACES else rf"{pad}(?:(\n|\Z)|{mark})"
    return re.compile(rf'{pad}(?:"((?:[^"]++|"")*+)"|"((?:\\"|[^"])*+)"|(?!")([^{mark}\n]*+)){ending}')


def _quoted_row(pattern: re.Pattern[str], text: str, position: int) -> tuple[list[str], int] | None:
    """Return the cells from `position` to the end of their row, and where that is. None means a stray quote."""
    cells = []
    while match := pattern.match(text, position):
        doubled, escaped, bare, ending = match.groups()
        cells.append(doubled.replace('""', '"') if doubled else escaped.replace('\\"', '"') if escaped else bare or "")
        position = match.end()
        if ending is not None:
            return cells, position - len(ending)
    return None


def _without_plain_quotes(text: str, sep: str) -> str:
    """Remove quotes that protect nothing, so that most lines can simply be split."""
    ends = r"\s" if sep == SPACES else re.escape(sep) + r"\n"
    return "".join(re.split(rf'"(?<![^{ends}]")([^"\\{ends}]++)"(?![^{ends}])', text)) if '"' in text else text


def split_rows(source: Source, blocks: Iterator[str], sep: str, reading: Reading) -> Iterator[Row]:
    """Yield each row with the number of its first line. The text comes in blocks of whole lines."""
    pattern, number = _cell_pattern(sep), 1
    for block in blocks:
        text, position = _without_plain_quotes(block, sep), 0
        while position < len(text):
            end = text.find("\n", position)
            end = len(text) if end < 0 else end
            if end - position > MAX_LINE:
                raise source.error(f"line {number:,} is longer than the limit of {MAX_LINE:,} characters.")
            line = text[position:end]
            if not line or number in reading.skip:
                pass
            elif '"' not in line:
                yield number, line.split(None if sep == SPACES else sep)
            elif found := _quoted_row(pattern, text, position):
                cells, end = found
                yield number, cells
                number += text.count("\n", position, end)
            elif rest := "".join(blocks):  # a cell of several lines may end in the next block
                text += _without_plain_quotes(rest, sep)
                continue
            else:
                raise source.error(
                    f"a quote on line {number:,} is not closed where its cell ends, so the file is cut short or the "
                    f"quote is stray. Mend the line, or leave it out with {reading.skipping([number])}."
                )
            position, number = end + 1, number + 1


def _rows_that_agree(source: Source, text: str, sep: str, reading: Reading) -> int:
    widths = []
    with suppress(FileError):  # a wrong separator meets quotes in the middle of its cells
        for _, cells in islice(split_rows(source, iter([text]), sep, reading), HEAD):
            if len(cells) > 1:
                widths.append(len(cells))
    if not widths:
        return 0
    usual, rows = Counter(reversed(widths)).most_common(1)[0]
    first = widths.index(usual)
    return rows + (first > 0 and widths[first - 1] == usual - 1)  # a header without a cell for the row names


def _find_separator(source: Source, sample: str, reading: Reading) -> str:
    """Choose the separator that gives the most rows of one length."""
    if re.fullmatch(r"[^,;\t|\n]+(\n(-?\d+(,\d+)?|NA))++\s*", sample) and "," in sample:
        raise source.error("its commas may be decimal marks or separators. Pass sep=';' or sep=','.")
    scores = {sep: _rows_that_agree(source, sample, sep, reading) for sep in _SEPARATORS if sep in sample + SPACES}
    best = max(scores, key=scores.__getitem__)
    # A stray quote can stop every candidate at the first line. The first that the text holds will then report it.
    return best if scores[best] else next((sep for sep in _SEPARATORS[:-1] if sep in sample), ",")


def text_rows(source: Source, stream: IO[bytes], reading: Reading) -> tuple[Iterator[Row], str]:
    """Return the rows of a stream in UTF-8, which is read only as far as they are asked for, and their separator."""
    blocks = (normalised(block.decode()) for block in blocks_of(stream))
    first = next(blocks, "")
    while first.count("\n") < _FEW_LINES + len(reading.skip) and (block := next(blocks, "")):
        first += block
    declared = re.match(r'"?sep=([^\w"\n])"?[,;\t ]*\n', first)  # the line by which a file may tell Excel
    sep = reading.sep or (declared[1] if declared else _find_separator(source, first, reading))
    rows = split_rows(source, chain([first], blocks), sep, reading)
    return (row for row in rows if row[0] > 1) if declared else rows, sep
