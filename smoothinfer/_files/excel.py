"""Turn a worksheet into cells of text, so that they are laid out and typed as a text file's are."""

import re
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._files.decoding import normalised
from smoothinfer._files.frame import build_frame, name_columns
from smoothinfer._files.header import Row
from smoothinfer._files.layout import TableLayout, find_layout, gather
from smoothinfer._files.marks import choose_notations
from smoothinfer._files.notation import JOINT, UNGROUPED, is_amount, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._files.workbooks import Merge, Sheet, read_sheet
from smoothinfer._typing import Array


def _first(sheet: Sheet, merge: Merge) -> Any:
    return next(iter(sheet.rows.get(merge.rows[0], [])[merge.columns[0] :]), None)


def _fill_down(sheet: Sheet, width: int) -> None:
    """Give the value of merged cells to each of their rows that holds something else."""
    lines = list(sheet.rows)
    for values in sheet.rows.values():
        values += [None] * (width - len(values))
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
                names[j] = f"{str(group).strip()}.{names[j]}"
    return replace(layout, names=names)


def _respelled(
    source: Source, sheet: Sheet, body: list[Row], places: dict[str, int], reading: Reading
) -> tuple[dict[int, str], list[str]]:
    """Rewrite numbers that are stored as text, such as "1.234,5". Also name the columns of codes, such as "007"."""
    typed, coded = {}, []
    for name, j in places.items():
        texts = [cells[j].strip() for line, cells in body if isinstance(sheet.rows[line][j], str)]
        if any(re.fullmatch(r"0\d+", text) for text in texts):
            coded.append(name)
        elif texts and name not in reading.text:
            known = [cell for _, cells in body if not is_placeholder(cell := cells[j].strip())]
            if 2 * sum(map(is_amount, known)) >= len(known):
                typed[name] = texts
    notations, remarks = choose_notations(source, [(name, JOINT.join(typed[name])) for name in typed], reading)
    for remark in remarks:
        warn(remark)
    columns = {}
    for name, notation in zip(typed, notations, strict=True):
        j, amounts = places[name], {text: notation.amount(text) for text in set(typed[name]) - reading.missing}
        spellings = {text: "".join(amount) for text, amount in amounts.items() if amount}
        columns[j] = JOINT.join(
            spellings.get(cells[j].strip(), cells[j]) if isinstance(sheet.rows[line][j], str) else cells[j]
            for line, cells in body
        )
    return columns, coded


def read_excel(source: Source, reading: Reading) -> tuple[pd.DataFrame, Array]:
    sheet = read_sheet(source, reading.sheet, reading.skip)
    _fill_down(sheet, max(map(len, sheet.rows.values()), default=0))
    rows = (
        (line, ["" if value is None else normalised(str(value)) for value in values])
        for line, values in sheet.rows.items()
    )
    layout = find_layout(source, rows, reading)
    layout = replace(layout, first=[*layout.first, *layout.rest])
    grid = gather(source, layout, reading)
    _check_merges(source, sheet, grid.lines[0])
    index, places = name_columns(source, _with_group_names(sheet, layout, grid.lines[0]), grid, reading)
    columns, coded = _respelled(source, sheet, layout.first, places, reading)
    grid = replace(grid, columns=[columns.get(j, column) for j, column in enumerate(grid.columns)])
    reading = replace(reading, text=[*reading.text, *coded])
    return build_frame(source, grid, index, places, [UNGROUPED] * len(places), reading), grid.lines
