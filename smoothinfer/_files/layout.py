"""Find the table among the rows of a text file or a sheet: its header, its row names and its body.

The first rows show which columns hold numbers. The header is the row of words above those numbers, and anything
narrower above it is a title. When two rows could be the header, or none, the user is asked.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from smoothinfer._checks import count, listing, warn
from smoothinfer._files.notation import JOINT, is_number
from smoothinfer._files.source import Source
from smoothinfer._typing import Array

Row = tuple[int, list[str]]  # the number of a line, and its cells

HEAD = 200

_BLOCK_CELLS = 20_000
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """The cells of a table. Each column is one string, which takes a fraction of the memory of a list."""

    names: list[str]  # empty where the header has no name
    columns: list[str]
    lines: Array
    lacks_corner: bool  # whether the header is one cell short, as R writes it above row names


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _extent(cells: list[str]) -> int:
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)


def _usual_width(head: list[Row]) -> int:
    widths = [len(cells) for _, cells in reversed(head)]
    return Counter([width for width in widths if width > 1] or widths).most_common(1)[0][0]


def _find_header(source: Source, head: list[Row], width: int, missing: Collection[str], is_promised: bool) -> int:
    """Return the header's position among the first rows."""
    body = [cells for _, cells in head[len(head) // 2 :] if len(cells) == width]
    known = [[cell for cell in column if cell not in missing] for column in zip(*body, strict=True)]
    numeric = [j for j, column in enumerate(known) if sum(map(is_number, column[-9:])) > len(column[-9:]) / 2]
    in_use = sum(map(any, zip(*body, strict=True)))
    candidates: list[int] = []
    for position, (line, cells) in enumerate(head):
        is_short = len(cells) == width - 1 and all(len(below) >= width for _, below in head[position + 1 :][:1])
        is_wide = _filled(cells) > in_use / 2 or (in_use == 2 and (is_short or not cells[0]))
        if len(cells) < width - is_short or _extent(cells) > width or not (is_wide or candidates):
            continue
        kinds = {
            is_number(cells[j - is_short]) for j in numeric if j >= is_short and cells[j - is_short] not in missing
        }
        if candidates and kinds != {False}:
            break
        if kinds == {True} and cells[0] and not (is_short or is_promised):
            raise source.error(
                f"line {line:,} holds numbers, and no line above it names all {width} columns. Pass header=False if "
                "the columns have no names, header=True if these are the names, or skip= the lines above the header."
            )
        if is_wide:
            candidates.append(position)
    if len(candidates) < 2:
        return candidates[0] if candidates else 0
    (above, others), (line, names) = head[candidates[-2]], head[candidates[-1]]
    corner = 0 not in numeric and (len(others) < width or not others[0])  # row names need no name above them
    if line > above + 1 or _filled(names) > _filled(others) + corner:
        return candidates[-1]
    raise source.error(
        f"lines {above:,} and {line:,} could both be the header. If line {above:,} is a title, pass skip={above}. If "
        f"line {line:,} gives units or notes, pass skip=[{line}]. If it is data, name its words in na=."
    )


def _ragged(source: Source, row: Row, width: int, is_last: bool) -> Exception:
    line, cells = row
    cause = "A cell may hold the separator without quotes, or sep= may be needed."
    if len(cells) < width:
        cause = "The file may be cut short, or end in a note." if is_last else "A cell may be left out."
    return source.error(
        f"line {line:,} has {count(len(cells), 'cell')} ({listing(cells, 3)}), but the table has "
        f"{count(width, 'column')}. {cause} Mend the line, or leave it out with skip=[{line}]."
    )


def _gather(source: Source, rows: Iterator[Row], width: int) -> tuple[list[str], Array]:
    pieces: list[list[str]] = []
    lines: list[int] = []
    while block := list(islice(rows, _BLOCK_CELLS // width + 1)):
        for row in block:
            if len(row[1]) != width and (len(row[1]) < width or "".join(row[1][width:]).strip()):
                raise _ragged(source, row, width, row is block[-1] and next(rows, None) is None)
        numbers, cells = zip(*block, strict=True)
        lines += numbers
        source.check_size(len(lines), width)
        pieces.append([JOINT.join(column) for column in islice(zip(*cells, strict=False), width)])
    if not lines:
        raise source.error("it has a header but no rows of data.")
    return [JOINT.join(column) for column in zip(*pieces, strict=True)], np.array(lines)


def _check_last_row(source: Source, columns: list[str], line: int) -> None:
    for column in columns:
        above, _, label = column.rpartition(JOINT)
        if label.strip():
            if _SUMMARY.fullmatch(label.strip()) and label not in above:
                warn(
                    f"The last row of {source.name} is labelled {label.strip()!r}, and was read as data. "
                    f"If it sums up the others, leave it out with skip=[{line}]."
                )
            return


def _named_width(source: Source, names: list[str], body: list[Row], width: int, row_names: bool | None) -> int:
    """Return the table's width. Separators at the end of the header alone, or of the rows alone, add nothing."""
    if row_names and len(names) == width - 1:
        return width
    in_use = max(_extent(names), min(width, max((_extent(cells) for _, cells in body), default=0)))
    labels = {cells[0] for _, cells in body if cells[0].isdigit() or not is_number(cells[0])}
    if row_names is None and in_use == len(names) == width - 1 and len(labels) == len(body):
        raise source.error(
            "its header is one name short, and its last column starts empty. Pass row_names=True if the first column "
            "labels the rows, or row_names=False if each row just ends in a separator."
        )
    return in_use


def find_table(
    source: Source,
    rows: Iterator[Row],
    *,
    header: bool | None,
    row_names: bool | None,
    starts_at_top: bool,
    missing: Collection[str],
) -> Grid:
    """Lay out the rows. With `starts_at_top`, the first row that is not empty is the table's own."""
    rows = (row for row in rows if row[1] and (row[1][0].strip() or "".join(row[1]).strip()))
    head = [(line, [cell.strip() for cell in cells]) for line, cells in islice(rows, HEAD)]
    if not head:
        raise source.error("it is empty.")
    width = _usual_width(head)
    source.check_size(1, width)
    names, body = [f"V{j + 1}" for j in range(width)], head
    if header is not False:
        position = 0 if starts_at_top else _find_header(source, head, width, missing, bool(header))
        names, body = head[position][1], head[position + 1 :]
        if len(names) != width:
            width = _named_width(source, names, body, width, row_names)
            names = names[:width]
    lacks_corner = len(names) == width - 1
    names = [""] * lacks_corner + names
    columns, lines = _gather(source, chain(body, rows), len(names))
    _check_last_row(source, columns, lines[-1])
    kept = [j for j, name in enumerate(names) if name or re.search(rf"[^\s{JOINT}]", columns[j])]
    return Grid([names[j] for j in kept], [columns[j] for j in kept], lines, lacks_corner)
