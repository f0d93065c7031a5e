"""Turn a worksheet into cells of text, so that they are laid out and typed as a text file's are."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow.compute as pc

from smoothinfer._checks import listing, warn
from smoothinfer._files.cells import Grid, as_cells
from smoothinfer._files.column_types import is_mostly_amounts
from smoothinfer._files.columns import CodedCells
from smoothinfer._files.frame import CellTable, name_columns
from smoothinfer._files.layout import TableLayout, find_layout
from smoothinfer._files.marks import choose_notations
from smoothinfer._files.options import Reading
from smoothinfer._files.sheet_values import written_cells
from smoothinfer._files.source import Source
from smoothinfer._files.workbooks import Merge, Sheet, read_sheet
from smoothinfer._typing import Array


def _first(sheet: Sheet, merge: Merge) -> Any:
    return next(iter(sheet.rows.get(merge.rows[0], [])[merge.columns[0] :]), None)


def _fill_down(sheet: Sheet) -> None:
    """Give the value of merged cells to each of their rows that holds something else."""
    lines = list(sheet.rows)
    for merge in sheet.merges:
        if (value := _first(sheet, merge)) is not None:
            for line in lines[bisect_left(lines, merge.rows.start) : bisect_left(lines, merge.rows.stop)]:
                sheet.rows[line][merge.columns[0]] = value


def _check_merges(source: Source, sheet: Sheet, start: int) -> None:
    """Tell of merged cells in the body that are more than the label of a group."""
    merges = [merge for merge in sheet.merges if merge.rows[0] >= start and _first(sheet, merge) is not None]
    across = sorted({merge.rows[0] for merge in merges if len(merge.columns) > 1})
    down = sorted({m.rows[0] for m in merges if len(m.rows) > 1 and isinstance(_first(sheet, m), int | float)})
    if across:
        warn(
            f"{source.name} has cells that are merged across columns, on line{'s' * (len(across) > 1)} "
            f"{listing(across)}. Only the first column was given the value. Unmerge them if the others share it."
        )
    if down:
        warn(
            f"{source.name} has numbers that are merged down several rows, from line{'s' * (len(down) > 1)} "
            f"{listing(down)}. Each of those rows was given the number. Unmerge them if it belongs to only one."
        )


def _with_group_names(sheet: Sheet, layout: TableLayout, start: int) -> TableLayout:
    """Tell repeated names apart by the merged cells above them, as in weight.before and height.before."""
    names, above = list(layout.names), [line for line in sheet.rows if line < start][-2:-1]
    repeated = {name for name in names if name and names.count(name) > 1}
    for merge in sheet.merges:
        group = _first(sheet, merge)
        if (
            [merge.rows[-1]] == above
            and group is not None
            and repeated & {*layout.names[merge.columns[0] :][: len(merge.columns)]}
        ):
            for j in merge.columns[: len(names) - merge.columns[0]]:
                names[j] = f"{written_cells([group])[0].as_py().strip()}.{names[j]}"
    return replace(layout, names=names)


def _is_text(values: Sequence[Any]) -> Array:
    return np.fromiter(map(isinstance, values, repeat(str)), bool)


def _respelled(table: CellTable, is_text: dict[str, Array]) -> CellTable:
    """Rewrite numbers that are stored as text, such as "1.234,5". A column of codes, such as "007", stays text."""
    reading, typed, coded = table.reading, {}, []
    for name, cells in table.columns.items():
        texts = pc.utf8_trim_whitespace(cells.filter(is_text[name]))
        if pc.any(pc.match_substring_regex(texts, r"^0\d+$")).as_py():
            coded.append(name)
        elif len(texts) and name not in reading.text and is_mostly_amounts(CodedCells.of(cells, reading.missing).tally):
            typed[name] = texts
    notations, remarks = choose_notations(table.source, typed.items(), reading)
    for remark in remarks:
        warn(remark)
    columns = dict(table.columns)
    for (name, texts), notation in zip(typed.items(), notations, strict=True):
        amounts = {text: notation.amount(text) for text in set(texts.to_pylist()) - reading.missing}
        spellings = {text: "".join(amount) for text, amount in amounts.items() if amount}
        pairs = zip(columns[name].to_pylist(), is_text[name], strict=True)
        columns[name] = as_cells([spellings.get(cell.strip(), cell) if own else cell for cell, own in pairs])
    return replace(table, columns=columns, reading=replace(reading, text=[*reading.text, *coded]))


def read_excel(source: Source, reading: Reading) -> CellTable:
    sheet = read_sheet(source, reading.sheet, reading.skip)
    _fill_down(sheet)
    lines, values = np.array(list(sheet.rows), int), list(zip(*sheet.rows.values(), strict=True))
    layout = find_layout(source, [Grid([written_cells(column) for column in values], lines)], reading)
    body = layout.body
    if len(body.lines):
        _check_merges(source, sheet, body.lines[0])
        layout = _with_group_names(sheet, layout, body.lines[0])
    table = name_columns(source, layout, reading)
    rows = np.searchsorted(lines, body.lines)
    return _respelled(
        table, {name: _is_text(values[j])[rows] for name, j in zip(table.columns, table.places, strict=True)}
    )
