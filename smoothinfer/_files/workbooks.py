"""Take one sheet's values and merged cells from a workbook: .xlsx through openpyxl, and .xls through calamine."""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from smoothinfer._checks import check_integer, listing, suggestion, warn
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError

_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")


@dataclass(frozen=True)
class Merge:
    """Merged cells. Rows count from 1, as in the sheet, and columns from 0."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, by their numbers. An empty cell is None."""

    rows: dict[int, list[Any]]
    merges: list[Merge]


def _choose(source: Source, titles: list[str], used: Iterable[str], sheet: str | int | None) -> str:
    if sheet is None:
        if len(used := list(used)) > 1:
            warn(f"{source.name} has the sheets {listing(used, 12)}, and the first was read. Choose one with sheet=.")
        return (used or titles)[0]
    if not isinstance(sheet, str):
        return titles[check_integer("sheet", sheet, 1, len(titles)) - 1]
    if sheet not in titles:
        raise OptionError(f"sheet={sheet!r} is not among {listing(titles, 12)}.{suggestion(sheet, titles)}")
    return sheet


def _kept(source: Source, rows: Iterable[list[Any]], skip: Collection[int]) -> dict[int, list[Any]]:
    kept, width, size = {}, 0, 0
    for line, values in enumerate(rows, 1):
        while values and values[-1] is None:
            values.pop()
        if values and line not in skip:
            kept[line], width = values, max(width, len(values))
            size += sum(len(value) for value in values if isinstance(value, str))  # a text is stored only once
            source.check_size(len(kept), width)
            source.check_bytes(size)
    return kept


def _sheets(source: Source, *, formulas: bool) -> dict[str, Any]:
    openpyxl = source.require("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=not formulas, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return {sheet.title: sheet for sheet in book.worksheets}


def _has_values(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _check_computed(source: Source, title: str, blanks: set[tuple[int, int]]) -> None:
    """Refuse formulas without stored results, which would pass for missing values."""
    for row in _sheets(source, formulas=True)[title].iter_rows():
        for cell in row:
            if cell.data_type == "f" and (cell.row, cell.column) in blanks:
                raise source.error(
                    f"the formula in cell {cell.coordinate} has never been calculated. "
                    "Open the workbook in a spreadsheet, and save it."
                )


def _merges(source: Source, title: str) -> list[Merge]:
    """Read a sheet's merged cells, which openpyxl gives only if it holds the whole workbook in memory."""
    boundaries = source.require("openpyxl.utils", "excel").range_boundaries
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        part = next(name for name in archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name))
        sheets = ElementTree.fromstring(archive.read(part)).iterfind("{*}sheets/*")
        keys = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
        link = next(value for key, value in keys.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read(f"xl/_rels/{posixpath.basename(part)}.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        found = _MERGED.findall(archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:]))
    corners = [boundaries(cells.decode()) for cells in found]
    return [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]


def _xlsx(source: Source, sheet: str | int | None, skip: Collection[int]) -> Sheet:
    sheets = _sheets(source, formulas=False)
    used = (title for title, found in sheets.items() if found.sheet_state == "visible" and _has_values(found))
    title = _choose(source, list(sheets), used, sheet)
    blanks: set[tuple[int, int]] = set()

    def values(cells: Any) -> list[Any]:
        stored = (cell for cell in cells if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"))
        blanks.update((cell.row, cell.column) for cell in stored if cell.row not in skip)
        return [cell.value for cell in cells]

    rows = _kept(source, map(values, sheets[title].iter_rows()), skip)
    if blanks:
        _check_computed(source, title, blanks)
    return Sheet(rows, _merges(source, title))


def _as_openpyxl_gives(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return None if value == "" else value


def _xls(source: Source, sheet: str | int | None, skip: Collection[int]) -> Sheet:
    if "EncryptedPackage".encode("utf-16-le") in source.content:
        raise source.error("it is password-protected. Save a copy without the password.")
    calamine = source.require("python_calamine", "excel")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    except calamine.PasswordError:
        raise source.error("it is password-protected. Save a copy without the password.") from None
    shown = (facts.name for facts in book.sheets_metadata if facts.visible == calamine.SheetVisibleEnum.Visible)
    used = (title for title in shown if book.get_sheet_by_name(title, load_merged_cells=False).height)
    found = book.get_sheet_by_name(_choose(source, book.sheet_names, used, sheet), load_merged_cells=True)
    source.check_size(found.height, found.width)
    rows = (list(map(_as_openpyxl_gives, values)) for values in found.to_python(skip_empty_area=False))
    corners = found.merged_cell_ranges or []
    merges = [Merge(range(top + 1, bottom + 2), range(left, right + 1)) for (top, left), (bottom, right) in corners]
    return Sheet(_kept(source, rows, skip), merges)


def read_sheet(source: Source, sheet: str | int | None, skip: Collection[int]) -> Sheet:
    with source.parsing(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that it could not save again
        return (_xls if source.content.startswith(b"\xd0\xcf") else _xlsx)(source, sheet, skip)
