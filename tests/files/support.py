"""Write small files in memory, and read them back."""

import ast
import base64
import io
import re
import tempfile
import warnings
import zipfile
from pathlib import Path

import openpyxl
import xlwt

import smoothinfer as si
from smoothinfer._files import read_with_lines
from tests.support import reference


def stream_of(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **options):
    return si.read_table(stream_of(content), **options)


def outcome(content, **options):
    """Return the table and its rows' lines, which are None if it is refused, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table, lines = read_with_lines(stream_of(content), **options)
        except si.SmoothinferError as error:
            return None, None, [str(error)]
    return table, None if lines is None else lines.tolist(), [str(warning.message) for warning in caught]


def advised(content, option, **options):
    """Return the first value that a message advises for an option."""
    said = " ".join(outcome(content, **options)[2])
    return {option: ast.literal_eval(re.search(rf"\b{option}=(\[.*?\]|'.*?'|\w+)", said)[1])}


def from_r(name):
    cases = reference("files")
    return base64.b64decode((cases["named"] | cases["others"])[name])


def written(write):
    """Return the bytes that a function writes to a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(str(path := Path(folder, "table")))
        return path.read_bytes()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(content, part, pattern, replacement):
    """Change one part of a zip archive."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[part], changes = re.subn(pattern, replacement, members[part])
    assert changes
    return zipped(members)


def xlsx(merges=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merges:
        book.worksheets[-1].merge_cells(cells)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(merges=(), **sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if value is not None:
                    sheet.write(i, j, value, *[dated] * hasattr(value, "year"))
    for left, top, right, bottom in map(openpyxl.utils.range_boundaries, merges):
        sheet.merged_ranges.append((top - 1, bottom - 1, left - 1, right - 1))
    book.save(stream := io.BytesIO())
    return stream.getvalue()
