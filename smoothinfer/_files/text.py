"""Read a text table as named columns of cells."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice

from smoothinfer._checks import listing
from smoothinfer._files.cells import Grid
from smoothinfer._files.decoding import in_utf8, normalised, warn_of_code_page
from smoothinfer._files.delimited import split_rows
from smoothinfer._files.dialects import standard_csv
from smoothinfer._files.frame import CellTable, name_columns
from smoothinfer._files.layout import find_layout
from smoothinfer._files.options import Reading
from smoothinfer._files.separator import find_separator
from smoothinfer._files.source import Source

_SAMPLE = 4096
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n')  # the line by which a file may tell Excel its separator


def _check_is_text(source: Source, content: bytes) -> None:
    for sample in (content[:_SAMPLE], content[-_SAMPLE:]):  # some binary formats open with a long description
        sample = sample.rstrip(b"\0")
        if len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", sample)) > 1 + len(sample) / 50:
            raise source.error(
                "it is not a text table, or is cut short, or is in a binary format that is not read. Save the table "
                "as CSV. For UTF-16 without a byte-order mark, pass encoding='utf-16-le' or encoding='utf-16-be'."
            )
    if content.endswith(b"\0" * 64):
        raise source.error("it ends in zero bytes, as an unfinished copy does. Save or copy it again.")


def _accented_words(content: bytes) -> str:
    """Show the first accented word, by which the user can judge the encoding, and the next few that differ from it."""
    lines = re.finditer(rb"(?m)^[^\n\x80-\xff]*+[\x80-\xff].*", content)
    found = [(line.start(), line[0].decode()) for line in islice(lines, _SAMPLE)]
    words = (word[:40] for _, line in found for word in re.split(r'[ \t\r,;|"]', line) if not word.isascii())
    first, *others = dict.fromkeys(words)
    number = content.count(b"\n", 0, found[0][0]) + 1
    return f"line {number:,} has {first!r}" + (f", and then come {listing(others, 3)}" if others else "")


def _text_of(source: Source, given: str | None) -> bytes:
    with source.open() as stream:
        content, encoding = in_utf8(source, stream.read(), given)
    _check_is_text(source, content)
    if given is None and encoding == "cp1252":
        warn_of_code_page(source, _accented_words(content))
    return normalised(content).removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _with_empty_lines(content: bytes, numbers: Collection[int]) -> bytes:
    """Empty the lines that are skipped, so that the others keep their numbers."""
    if not numbers:
        return content
    lines = content.split(b"\n", numbers[-1] if isinstance(numbers, range) else max(numbers))
    return b"\n".join(b"" if number in numbers else line for number, line in enumerate(lines, 1))


def _rows_of(source: Source, reading: Reading) -> tuple[list[Grid], str]:
    content = _text_of(source, reading.encoding)
    declared = _DECLARED.match(content[:_SAMPLE].decode(errors="ignore"))
    if declared:
        content = _with_empty_lines(content, [1])
    content = _with_empty_lines(content, reading.skip)
    sep, width = find_separator(source, content, reading.sep or (declared[1] if declared else None))
    text = standard_csv(content, sep)
    if text.stray_line is not None:
        raise source.error(
            f"a quote on line {text.stray_line:,} is not closed where its cell ends, so the file is cut short or the "
            f"quote is stray. Mend the line, or leave it out with {reading.skipping([text.stray_line])}."
        )
    return split_rows(source, text, width), sep


def read_text(source: Source, reading: Reading) -> CellTable:
    grids, sep = _rows_of(source, reading)
    reading = replace(reading, sep=sep)
    return name_columns(source, find_layout(source, grids, reading), reading)
