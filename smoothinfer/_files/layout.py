"""Lay out the rows of a text file or a sheet as named columns of cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from smoothinfer._checks import count, listing
from smoothinfer._files.header import HEAD, Head, Row, extent, lines_of
from smoothinfer._files.notation import JOINT, is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._typing import Array

_BLOCK_CELLS = 20_000
_MAX_ADVISED = 30


@dataclass(frozen=True)
class TableLayout:
    """A table's names, and its rows, of which only the first have been read."""

    names: list[str]  # empty where the header has no name
    lacks_corner: bool  # whether the header is one cell short, as R writes it above row names
    first: list[Row]
    rest: Iterator[Row]


@dataclass(frozen=True)
class Grid:
    """The cells of a table. Each column is one string, which takes a fraction of the memory of a list."""

    columns: list[str]
    lines: Array
    numbers: dict[int, Array] = field(default_factory=dict)  # columns that are read already, and keep only first cells


def _is_ragged(cells: list[str], width: int) -> bool:
    return len(cells) < width or bool("".join(cells[width:]).strip())


def _ragged(source: Source, row: Row, below: Iterator[Row], width: int, reading: Reading) -> Exception:
    line, cells = row
    near = list(islice(below, HEAD))
    others = [other for other in near if _is_ragged(other[1], width)]
    cause = "A cell may hold the separator without quotes, or sep= may be needed."
    if len(cells) < width:
        cause = "The file may be cut short, or end in a note." if others == near else "A cell may be left out."
    advice = f"Mend the line, or leave it out with {reading.skipping(lines_of(row, reading))}."
    if len(others) > _MAX_ADVISED:
        advice = "Many later lines do not fit either."
    elif others:
        lines = [number for ragged in (row, *others) for number in lines_of(ragged, reading)]
        advice = f"Mend it and {count(len(others), 'later line')}, or leave them out with {reading.skipping(lines)}."
    return source.error(
        f"line {line:,} has {count(len(cells), 'cell')} ({listing([cell[:60] for cell in cells], 3)}), but the table "
        f"has {count(width, 'column')}. {cause} {advice}"
    )


def gather(source: Source, layout: TableLayout, reading: Reading) -> Grid:
    """Read the body row by row."""
    rows, width = chain(layout.first, layout.rest), len(layout.names)
    pieces: list[list[str]] = []
    lines: list[int] = []
    while block := list(islice(rows, _BLOCK_CELLS // width + 1)):
        for position, row in enumerate(block):
            if len(row[1]) != width and _is_ragged(row[1], width):
                raise _ragged(source, row, chain(block[position + 1 :], rows), width, reading)
        numbers, cells = zip(*block, strict=True)
        lines += numbers
        source.check_size(len(lines), width)
        pieces.append([JOINT.join(column) for column in islice(zip(*cells, strict=False), width)])
    if not lines:
        raise source.error("it has a header but no rows of data.")
    return Grid([JOINT.join(column) for column in zip(*pieces, strict=True)], np.array(lines))


def _named_width(source: Source, names: list[str], body: list[list[str]], width: int, row_names: bool | None) -> int:
    """Return the table's width. Separators at the end of the header alone, or of the rows alone, add nothing."""
    if row_names and len(names) == width - 1:
        return width
    in_use = max(extent(names), min(width, max(map(extent, body), default=0)))
    labels = {cells[0] for cells in body if cells[0].isdigit() or not is_number(cells[0])}
    if row_names is None and in_use == len(names) == width - 1 and len(labels) == len(body):
        raise source.error(
            "its header is one name short, and its last column starts empty. Pass row_names=True if the first column "
            "labels the rows, or row_names=False if each row just ends in a separator."
        )
    return in_use


def _is_kept_alone(row: Row) -> bool:
    return row[1] == [""] or bool("".join(row[1]).strip())


def _not_empty(rows: Iterator[Row], gaps: list[Row]) -> Iterator[Row]:
    """Yield the rows that hold something. Those that are one empty cell are added to `gaps`."""
    for row in rows:
        if row[1] and (row[1][0].strip() or "".join(row[1]).strip()):
            yield row
        elif row[1] == [""]:
            gaps.append(row)


def find_layout(source: Source, rows: Iterator[Row], reading: Reading) -> TableLayout:
    gaps: list[Row] = []
    if not (first := list(islice(_not_empty(rows, gaps), HEAD))):
        raise source.error("it is empty.")
    head = Head(source, first, reading)
    (position, start), width = head.find(), head.width
    names = [f"V{j + 1}" for j in range(width)] if position is None else head.rows[position]
    if len(names) != width:
        width = _named_width(source, names, head.rows[start:], width, reading.row_names)
        names = names[:width]
    lacks_corner = len(names) == width - 1
    if len(names) + lacks_corner < width:
        raise source.error(
            f"line {head.lines[start - 1]:,} has {count(len(names), 'name')}, but the table has {width} columns. Add "
            f"the missing names, or pass header=False and {reading.starting_at(head.lines[start])}."
        )
    if width == 1:  # a row of one missing value is written ""
        body = sorted(first[start:] + [row for row in gaps if row[0] > first[max(start - 1, 0)][0]])
        return TableLayout(names, False, body, (row for row in rows if _is_kept_alone(row)))
    return TableLayout([""] * lacks_corner + names, lacks_corner, first[start:], _not_empty(rows, []))
