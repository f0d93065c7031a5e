"""Make a frame of a grid of cells: its row names, the names of its columns, and their values."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, suggestion, warn
from smoothinfer._files.columns import TypedColumn, type_column, warn_of_strays, without_missing_codes
from smoothinfer._files.layout import Grid, TableLayout
from smoothinfer._files.notation import JOINT, Notation, is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._files.summaries import Body, check_observations
from smoothinfer.errors import OptionError


def _row_names(source: Source, column: str, lacks_corner: bool, is_promised: bool) -> pd.Index | None:
    """Return a column as labels, if its cells all differ."""
    labels = [cell.strip() for cell in column.split(JOINT)]
    is_measured = not is_promised and all(is_number(label) and not label.isdigit() for label in labels)
    if all(labels) and len(set(labels)) == len(labels) and not is_measured:
        is_whole = re.fullmatch(rf"(?:(?:0|[1-9][0-9]{{0,17}}){JOINT})++", JOINT.join(labels) + JOINT)
        return pd.Index(np.array(labels, dtype=np.int64) if is_whole else labels)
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


def name_columns(
    source: Source, layout: TableLayout, grid: Grid, reading: Reading
) -> tuple[pd.Index | None, dict[str, int]]:
    """Return the row names, and the position of each other column. One with no name and no cells is left out."""
    names = layout.names
    used = [j for j, name in enumerate(names) if name or re.search(rf"[^\s{JOINT}]", grid.columns[j])]
    index = None
    if len(used) > 1 and (reading.row_names or (reading.row_names is None and not names[used[0]])):
        index = _row_names(source, grid.columns[used[0]], layout.lacks_corner, bool(reading.row_names))
    used = used[index is not None :]
    places = dict(zip(distinct_names(source, [names[j] for j in used]), used, strict=True))
    check_text(reading.text, list(places))
    return index, places


def _body(index: pd.Index | None, columns: dict[str, TypedColumn], grid: Grid) -> Body:
    body = Body([] if index is None or index.dtype.kind == "i" else [("", index.to_numpy(object))], [], grid.lines)
    for name, column in columns.items():
        values = column.values
        if column.strays is not None:
            body.numbers.append(np.array([value if isinstance(value, float) else np.nan for value in values]))
        if isinstance(values, np.ndarray) and values.dtype.kind in "if":
            body.numbers.append(values)
        elif values.dtype == object:
            body.words.append((name, values))
    return body


def build_frame(
    source: Source,
    grid: Grid,
    index: pd.Index | None,
    places: dict[str, int],
    notations: list[Notation],
    reading: Reading,
) -> pd.DataFrame:
    columns = {
        name: TypedColumn(without_missing_codes(grid.numbers[j], reading))
        if j in grid.numbers
        else type_column(name, grid.columns[j], notation, reading)
        for (name, j), notation in zip(places.items(), notations, strict=True)
    }
    explained = check_observations(source, _body(index, columns, grid), list(places), reading)
    for name, column in columns.items():
        if column.strays is not None and len(rows := np.setdiff1d(np.flatnonzero(column.strays), explained)):
            warn_of_strays(name, column.values[rows], grid.lines[rows], reading)
    return pd.DataFrame({name: column.values for name, column in columns.items()}, index, copy=False)
