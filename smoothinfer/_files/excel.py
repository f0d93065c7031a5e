"""Read the rows of a worksheet as text, so that they are laid out and typed as a text file's are."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

from smoothinfer._checks import check_integer, listing, suggestion, warn
from smoothinfer._files.decoding import normalised
from smoothinfer._files.layout import Row
from smoothinfer._files.notation import JOINT, NOTATIONS, POINT, find_notation, is_number
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError


def _check_archive(source: Source) -> None:
    members = zipfile.ZipFile(io.BytesIO(source.content)).infolist()
    source.check_bytes(sum(member.file_size for member in members))
    if not any(member.filename == "[Content_Types].xml" for member in members):
        raise source.error("it is a zip archive, not a workbook. Unpack it first.")


def _sheets(source: Source, *, formulas: bool) -> dict[str, Any]:
    openpyxl = source.require("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=not formulas, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return {sheet.title: sheet for sheet in book.worksheets}


def _has_values(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _choose(source: Source, sheets: dict[str, Any], sheet: str | int | None) -> str:
    if sheet is None:
        used = [title for title, found in sheets.items() if found.sheet_state == "visible" and _has_values(found)]
        if len(used) > 1:
            warn(f"{source.name} has the sheets {listing(used, 12)}, and the first was read. Choose one with sheet=.")
        return (used or list(sheets))[0]
    if not isinstance(sheet, str):
        return list(sheets)[check_integer("sheet", sheet, 1, len(sheets)) - 1]
    if sheet not in sheets:
        raise OptionError(f"sheet={sheet!r} is not among {listing(sheets, 12)}.{suggestion(sheet, sheets)}")
    return sheet


def _check_computed(source: Source, title: str, blanks: set[tuple[int, int]]) -> None:
    """Refuse formulas without stored results, which would pass for missing values."""
    for row in _sheets(source, formulas=True)[title].iter_rows():
        for cell in row:
            if cell.data_type == "f" and (cell.row, cell.column) in blanks:
                raise source.error(
                    f"the formula in cell {cell.coordinate} has never been calculated. "
                    "Open the workbook in a spreadsheet, and save it."
                )


def _respell(source: Source, typed: dict[str, list[tuple[list[str], int]]], decimal: str | None) -> None:
    """Rewrite numbers that are stored as text, such as "1.234,5". `typed` has each column's rows and place in them."""
    columns = {letter: JOINT.join(row[j] for row, j in places) for letter, places in typed.items()}
    notation = NOTATIONS[decimal] if decimal else find_notation(source, columns.items(), POINT)
    for row, j in chain(*typed.values()):
        row[j] = notation.respell(row[j].strip()) or row[j]


def _read(source: Source, sheet: str | int | None, skip: Collection[int], decimal: str | None) -> list[Row]:
    sheets = _sheets(source, formulas=False)
    title = _choose(source, sheets, sheet)
    rows: list[Row] = []
    blanks = set()
    typed: dict[str, list[tuple[list[str], int]]] = {}
    width = 0
    for line, cells in enumerate(sheets[title].iter_rows(), 1):
        if line in skip:
            continue
        blanks |= {(line, c.column) for c in cells if c.value is None and c.data_type == "n" and hasattr(c, "column")}
        texts = ["" if cell.value is None else normalised(str(cell.value)) for cell in cells]
        for j, cell in enumerate(cells):
            if cell.data_type == "s" and is_number(texts[j].strip()):
                typed.setdefault(cell.column_letter, []).append((texts, j))
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append((line, texts))
            width = max(width, len(texts))
            source.check_size(len(rows), width)
    if blanks:
        _check_computed(source, title, blanks)
    _respell(source, typed, decimal)
    return [(line, texts + [""] * (width - len(texts))) for line, texts in rows]


def sheet_rows(source: Source, sheet: str | int | None, skip: Collection[int], decimal: str | None) -> Iterator[Row]:
    with source.parsing(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that it could not save again
        _check_archive(source)
        return iter(_read(source, sheet, skip, decimal))
