"""Make a frame of a grid of cells: its row names, the names of its columns, and their values."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._checks import listing, suggestion, warn
from smoothinfer._files.cells import Cells, is_blank
from smoothinfer._files.columns import TypedColumn, type_columns, warn_of_strays
from smoothinfer._files.layout import TableLayout
from smoothinfer._files.marks import choose_notations
from smoothinfer._files.notation import UNGROUPED, Notation, is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._files.summaries import Body, check_observations
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


@dataclass(frozen=True)
class CellTable:
    """The named columns of a text file or a sheet, before they have types."""

    source: Source
    reading: Reading  # with what was found, such as the separator
    index: pd.Index | None
    columns: dict[str, Cells]
    places: list[int]  # where each column stands in the file
    lines: Array

    def notations(self) -> dict[str, Notation]:
        """Choose each column's decimal mark, and tell of any guess. A sheet's numbers have been written with points."""
        if self.source.format != "text":
            return dict.fromkeys(self.columns, UNGROUPED)
        notations, remarks = choose_notations(self.source, self.columns.items(), self.reading)
        for remark in remarks:
            warn(remark)
        return dict(zip(self.columns, notations, strict=True))


def _row_names(source: Source, column: Cells, lacks_corner: bool, is_promised: bool) -> pd.Index | None:
    """Return a column as labels, if its cells all differ."""
    labels = pc.utf8_trim_whitespace(column)
    texts = (label.as_py() for label in labels)
    is_measured = not is_promised and all(is_number(label) and not label.isdigit() for label in texts)
    if not is_measured and not is_blank(labels).any():
        is_whole = pc.all(pc.match_substring_regex(labels, "^(0|[1-9][0-9]{0,17})$")).as_py()
        index = pd.Index(labels.cast(pa.int64()).to_numpy()) if is_whole else pd.Index(pd.array(labels, "str"))
        if index.is_unique:
            return index
    if is_promised:
        raise source.error("its first column cannot be row names, because its cells repeat or are empty.")
    if lacks_corner:
        raise source.error(
            "its header is one name short, but the first column repeats or holds decimals, unlike row names. "
            "Add the missing name, or settle it with row_names=True or row_names=False."
        )
    return None


def _numbered(names: list[str]) -> list[str]:
    named = [name or f"V{j + 1}" for j, name in enumerate(names)]
    taken, seen = set(named), Counter[str]()
    for j, name in enumerate(list(named)):
        seen[name] += 1
        if seen[name] > 1:
            while (new := f"{name}.{seen[name] - 1}") in taken:
                seen[name] += 1
            named[j] = new
            taken.add(new)
    return named


def distinct_names(source: Source, names: list[str]) -> list[str]:
    """Name the columns that have no name, and number repeated names as R does."""
    named = _numbered(names)
    if changed := [new for j, new in enumerate(named) if new != (names[j] or f"V{j + 1}")]:
        warn(f"{source.name} repeats names of columns. The later ones are now called {listing(changed)}.")
    return named


def check_text(text: Collection[str], names: list[str]) -> None:
    for name in text:
        if name not in names:
            raise OptionError(f"text names {name!r}, which is not a column.{suggestion(name, names)}")


def name_columns(source: Source, layout: TableLayout, reading: Reading) -> CellTable:
    """Set the row names apart, and name the other columns. One with no name and no cells is left out."""
    names, columns = layout.names, layout.body.columns
    used = [j for j, name in enumerate(names) if name or not is_blank(columns[j]).all()]
    index = None
    if len(used) > 1 and (reading.row_names or (reading.row_names is None and not names[used[0]])):
        index = _row_names(source, columns[used[0]], layout.lacks_corner, bool(reading.row_names))
    used = used[index is not None :]
    named = dict(zip(distinct_names(source, [names[j] for j in used]), (columns[j] for j in used), strict=True))
    check_text(reading.text, list(named))
    return CellTable(source, reading, index, named, used, layout.body.lines)


def _body(table: CellTable, columns: dict[str, TypedColumn]) -> Body:
    body = Body([], [], [], table.lines)
    if table.index is not None and table.index.dtype.kind != "i":
        body.words.append(("", table.index.array))
        body.cells.append(pa.table({"labels": table.index.array})[0])
    for name, column in columns.items():
        values = column.values
        if column.strays is not None:
            body.numbers.append(np.array([value if isinstance(value, float) else np.nan for value in values]))
        if isinstance(values, np.ndarray) and values.dtype.kind in "if":
            body.numbers.append(values)
        elif column.words is not None:
            body.words.append((name, values))
            body.cells.append(column.words)
    return body


def warn_of_rows(table: CellTable, columns: dict[str, TypedColumn], place: str = "") -> None:
    """Warn of the rows that seem to be no observations, and of other words among numbers. `place` names the file."""
    explained = check_observations(table.source, _body(table, columns), list(columns), table.reading)
    for name, column in columns.items():
        if column.strays is not None and len(rows := np.setdiff1d(np.flatnonzero(column.strays), explained)):
            warn_of_strays(name, column.values[rows], table.lines[rows], place, table.reading)


def build_frame(table: CellTable) -> pd.DataFrame:
    if not len(table.lines):
        raise table.source.error("it has a header but no rows of data.")
    columns = type_columns(table.columns, table.notations(), table.reading, {})
    warn_of_rows(table, columns)
    return pd.DataFrame({name: column.values for name, column in columns.items()}, table.index, copy=False)
