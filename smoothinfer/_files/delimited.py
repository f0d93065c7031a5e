"""Split text into cells with Arrow's parser, and keep the line of each row.

The parser reads rows of one length, and hands back the text of the others, such as titles and notes. Those are parsed
in their turn, by their lengths.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from smoothinfer._files.cells import Grid, holds
from smoothinfer._files.dialects import StandardCsv
from smoothinfer._files.source import Source

MAX_LINE = 10_000_000

_BLOCK = 1 << 20  # so many bytes stay in the processor's cache
_COLUMN_BLOCK = 10_000  # the parser has a cost for each column of each block


def _parse(source: Source, text: StandardCsv, width: int) -> tuple[pa.Table, list[csv.InvalidRow]]:
    """Return the rows that have `width` cells, and the others. An empty line is a row of empty cells, or one null."""
    names = [str(j) for j in range(width)]
    others: list[csv.InvalidRow] = []

    def set_aside(row: csv.InvalidRow) -> str:
        others.append(row)
        return "skip"

    converting = csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()),
        check_utf8=False,
        null_values=[""],
        strings_can_be_null=width == 1,
        quoted_strings_can_be_null=False,
    )
    block = _BLOCK + width * _COLUMN_BLOCK
    # Threads cannot number the rows that they set aside, so they stop at the first. A row must fit into a block.
    attempts = [(True, block)] if len(text.content) > block else []
    for is_threaded, size in [*attempts, (False, block), (False, MAX_LINE)]:
        others.clear()
        reading = csv.ReadOptions(column_names=names, block_size=size, use_threads=is_threaded)
        parsing = csv.ParseOptions(
            delimiter=text.delimiter,
            newlines_in_values=text.may_span_lines,  # which takes a pass that threads cannot share
            ignore_empty_lines=False,
            invalid_row_handler=None if is_threaded else set_aside,
        )
        with suppress(pa.ArrowInvalid):
            return csv.read_csv(pa.BufferReader(text.content or b"\n"), reading, parsing, converting), others
    raise source.error(f"it has a row that is longer than the limit of {MAX_LINE:,} bytes.")


def _count_lines(content: bytes) -> int:
    """This is four times as fast as the method of bytes."""
    text = np.frombuffer(content, np.uint8)
    return sum(int(np.count_nonzero(text[at : at + _BLOCK] == ord("\n"))) for at in range(0, len(text), _BLOCK))


def row_widths(source: Source, text: StandardCsv) -> list[int]:
    """Count the cells of each row, except on empty lines."""
    table, others = _parse(source, text, 1)
    widths = [int(cell is not None) for cell in table[0].to_pylist()]
    for row in others:
        widths.insert(row.number - 1, row.actual_columns)
    return [width for width in widths if width]


def split_rows(source: Source, text: StandardCsv, width: int) -> list[Grid]:
    """Return a grid for each length of row. Most rows should have `width` cells."""
    source.check_size(_count_lines(text.content), width)
    table, others = _parse(source, text, width)
    is_other = np.zeros(len(table) + len(others), bool)
    is_other[[row.number - 1 for row in others]] = True
    heights = np.ones(len(is_other), int)
    heights[is_other] += np.array([row.text.count("\n") for row in others], int)
    if text.may_span_lines:
        for column in table.columns:
            if holds(column, "\n"):
                heights[~is_other] += pc.count_substring(column, "\n").fill_null(0).to_numpy()
    lines = np.cumsum(heights) - heights + 1
    usual = Grid(table.columns, lines[~is_other])
    grids = [usual.take(np.flatnonzero(table[0].is_valid())) if table[0].null_count else usual]
    by_width = defaultdict(list)
    for row in others:
        by_width[row.actual_columns].append(row)
    for size, rows in by_width.items():
        source.check_size(len(rows), size)
        table = _parse(source, replace(text, content="\n".join(row.text for row in rows).encode()), size)[0]
        grids.append(Grid(table.columns, lines[[row.number - 1 for row in rows]]))
    return grids
