"""Take one sheet's values and merged cells from a workbook, through calamine."""

import io
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from smoothinfer._checks import check_integer, listing, suggestion, warn
from smoothinfer._files.sheet_xml import WorkbookXml
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError


@dataclass(frozen=True)
class Merge:
    """Merged cells. Rows count from 1, as in the sheet, and columns from 0."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, by their numbers. They are equally long, and an empty cell is None."""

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


def _open(source: Source, calamine: Any) -> Any:
    is_locked = source.content.startswith(b"\xd0\xcf") and "EncryptedPackage".encode("utf-16-le") in source.content
    if not is_locked:
        with suppress(calamine.PasswordError):
            return calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    raise source.error("it is password-protected. Save a copy without the password.")


def _warn_of_empty_results(source: Source, rows: dict[int, list[Any]]) -> None:
    """An .xls file stores an empty text for a formula that has not been calculated, as it does for ="" itself."""
    if lines := [line for line, values in rows.items() if "" in values]:
        warn(
            f"{source.name} has formulas with an empty result on line{'s' * (len(lines) > 1)} {listing(lines)}, which "
            "were read as missing. If a program wrote them, open the workbook in a spreadsheet, and save it."
        )


def read_sheet(source: Source, sheet: str | int | None, skip: Collection[int]) -> Sheet:
    calamine = source.require("python_calamine", "excel")
    with source.parsing():
        book = _open(source, calamine)
        xml = WorkbookXml(source) if source.content.startswith(b"PK") else None

        @cache
        def loaded(title: str) -> tuple[Any, bytes]:
            content = b""
            if xml is not None:
                content = xml.sheet(title)
                xml.check_size(content)
            return book.get_sheet_by_name(title, load_merged_cells=True), content

        sheets = [facts for facts in book.sheets_metadata if facts.typ == calamine.SheetTypeEnum.WorkSheet]
        shown = (facts.name for facts in sheets if facts.visible == calamine.SheetVisibleEnum.Visible)
        used = (title for title in shown if loaded(title)[0].height)
        found, content = loaded(_choose(source, [facts.name for facts in sheets], used, sheet))
        if xml is not None:
            xml.check_calculated(content, skip)
        source.check_size(found.total_height + 1, found.total_width + 1)
        values = found.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
        corners = found.merged_cell_ranges
    rows = {line: row for line, row in enumerate(values, 1) if line not in skip and row.count(None) < len(row)}
    if xml is None:
        source.check_bytes(sum(len(value) for row in values for value in row if isinstance(value, str)))
        _warn_of_empty_results(source, rows)
    return Sheet(
        rows, [Merge(range(top + 1, low + 2), range(left, right + 1)) for (top, left), (low, right) in corners]
    )
