"""Lay out the rows of a text file or a sheet as named columns of cells."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._checks import count, listing
from smoothinfer._files.cells import Grid, Row, as_cells
from smoothinfer._files.header import HEAD, Head, extent, lines_of
from smoothinfer._files.notation import is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source

_MAX_ADVISED = 30


@dataclass(frozen=True)
class TableLayout:
    """A table's names, and the cells below them."""

    names: list[str]  # empty where the header has no name
    lacks_corner: bool  # whether the header is one cell short, as R writes it above row names
    body: Grid


def _first_rows(grids: list[Grid], start: int, size: int) -> list[Row]:
    """Return the first rows from the line `start` on."""
    heads = [grid.take(np.flatnonzero(grid.lines >= start)[:size]) for grid in grids]
    return sorted(row for head in heads for row in head.rows())[:size]


def _is_ragged(cells: list[str], width: int) -> bool:
    return len(cells) < width or bool("".join(cells[width:]).strip())


def _ragged(source: Source, row: Row, near: list[Row], width: int, reading: Reading) -> Exception:
    line, cells = row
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


def _body(source: Source, grids: list[Grid], start: int, width: int, reading: Reading) -> Grid:
    """Gather the rows from the line `start` on. Empty cells beyond the table's width add nothing."""
    grids = [grid.take(np.flatnonzero(grid.lines >= start)) for grid in grids if (grid.lines >= start).any()]
    if not grids:
        return Grid([as_cells([])] * width, np.empty(0, int))
    ragged = np.concatenate([grid.lines[grid.is_filled(width) | (len(grid.columns) < width)] for grid in grids])
    if len(ragged):
        row, *near = _first_rows(grids, ragged.min(), HEAD + 1)
        raise _ragged(source, row, near, width, reading)
    if len(grids) == 1:
        return Grid(grids[0].columns[:width], grids[0].lines)
    lines = np.concatenate([grid.lines for grid in grids])
    order = np.argsort(lines)
    columns = [pa.chunked_array([chunk for grid in grids for chunk in grid.columns[j].chunks]) for j in range(width)]
    return Grid([column.take(order) for column in columns], lines[order])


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


def _missing_alone(grids: list[Grid]) -> list[Grid]:
    """Return the rows of one empty cell, written "", which are the missing values of a table with one column."""
    return [grid.take(np.flatnonzero(pc.equal(grid.columns[0], ""))) for grid in grids if len(grid.columns) == 1]


def find_layout(source: Source, grids: list[Grid], reading: Reading) -> TableLayout:
    """Find the names and the body among all the rows of a file, which come in a grid for each length of row."""
    filled = [grid.take(np.flatnonzero(grid.is_filled())) for grid in grids]
    if not (first := _first_rows(filled, 1, HEAD)):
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
    if width == 1:
        filled += _missing_alone(grids)
    top = head.lines[start - 1] + 1 if start else head.lines[0]
    return TableLayout(
        ["", *names] if lacks_corner else names, lacks_corner, _body(source, filled, top, width, reading)
    )
