"""`read_table`: check the options, and hand the file to the reader of its format."""

import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import IO, Any

import pandas as pd

from smoothinfer._checks import check_unused
from smoothinfer._files.arrow import read_feather, read_parquet
from smoothinfer._files.excel import read_excel
from smoothinfer._files.frame import CellTable, build_frame
from smoothinfer._files.options import Reading
from smoothinfer._files.r_frames import read_r
from smoothinfer._files.readstat import read_sas, read_spss
from smoothinfer._files.source import Source, open_source
from smoothinfer._files.stata import read_stata
from smoothinfer._files.text import read_text

_CELLS = ("decimal", "skip", "header", "row_names", "na", "text")
_CODES = ("na", "labels")
# Each format's reader and options. Text and sheets are read as cells, which have yet to be given types.
_READERS: dict[str, tuple[Callable[[Source, Reading], pd.DataFrame | CellTable], tuple[str, ...]]] = {
    "text": (read_text, (*_CELLS, "sep", "encoding")),
    "Excel": (read_excel, (*_CELLS, "sheet")),
    "Parquet": (read_parquet, _CODES),
    "Feather": (read_feather, _CODES),
    "R": (read_r, (*_CODES, "name", "encoding")),
    "Stata": (read_stata, (*_CODES, "encoding")),
    "SPSS": (read_spss, (*_CODES, "encoding")),
    "SAS": (read_sas, (*_CODES, "name", "encoding")),
}
_LINE_NAMES = {"text": "line", "Excel": "sheet row"}


def read_table(
    path: str | os.PathLike[str] | IO[bytes],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int | Iterable[int] | None = None,
    header: bool | None = None,
    row_names: bool | None = None,
    na: str | Iterable[str] | None = None,
    text: str | Iterable[str] | None = None,
    sheet: str | int | None = None,
    name: str | None = None,
    labels: bool | None = None,
) -> pd.DataFrame:
    """Read a table from text, or from a file of Excel, R, Stata, SPSS, SAS, Parquet or Feather.

    The format, the separator, the decimal mark, a title and row names are found from the content. Where a file has
    two readings, a message names the option that settles it.

    R: ``read.csv``, ``read.csv2``, ``read.delim``, ``read.table``, ``readRDS``, ``load``, and the readers of readxl,
    haven and arrow.

    Parameters
    ----------
    path : path or binary stream
        It may be compressed with zip, gzip, bzip2, xz or zstd.
    sep : str, optional
        The character between cells. ``" "`` means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may stand between thousands.
    encoding : str, optional
        Such as ``"cp1250"``. UTF-8 needs none, nor do UTF-16 and UTF-32 with a byte-order mark.
    skip : int or list of int, optional
        How many lines stand above the header, or which lines to leave out, counted from 1.
    header : bool, optional
        False if the columns have no names, which makes them V1, V2 and so on. True if their names are numbers.
    row_names : bool, optional
        Whether the first column labels the rows. By default it does if it has no name.
    na : str or list of str, optional
        What means missing, beside ``NA`` and an empty cell, or beside the codes that the file declares.
    text : str or list of str, optional
        Columns to keep as text, whatever they hold.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1.
    name : str, optional
        Which table to take from a zip archive, an .RData file or a SAS transport file that has several.
    labels : bool, optional
        True makes a factor of each column that has value labels, and False keeps the codes. By default, a column
        from Stata, SPSS or SAS is a factor if all its values have labels.

    Returns
    -------
    DataFrame
        Row names are its index. Factors are categoricals, with their levels in the file's order. Contrasts that were
        set in R are in ``attrs["contrasts"]``, where the models find them.

    Raises
    ------
    FileError
        If the file is ambiguous or damaged, or exceeds 1 GB, 100 million cells or 20,000 columns.

    Examples
    --------
    >>> import io
    >>> import smoothinfer as si
    >>> si.read_table(io.BytesIO(b"Trial 7\\n\\n;dose;gain\\nrat A;0,5;12\\nrat B;1,25;NA\\n"))
           dose  gain
    rat A  0.50  12.0
    rat B  1.25   NaN
    """
    options: dict[str, Any] = {"sep": sep, "decimal": decimal, "encoding": encoding, "skip": skip, "header": header}
    return read_with_lines(
        path, **options, row_names=row_names, na=na, text=text, sheet=sheet, name=name, labels=labels
    )[0]


def read_with_lines(path: Any, **given: Any) -> tuple[pd.DataFrame, pd.Series | None]:
    """Read as `read_table` does, and also return each row's line in a text file, or its row in a sheet.

    The numbers count from 1 and have the table's index. They are named "line" or "sheet row". Other formats have none.
    """
    table = read_file(path, given)
    if not isinstance(table, CellTable):
        return table, None
    frame = build_frame(table)
    return frame, pd.Series(table.lines, frame.index, name=_LINE_NAMES[table.source.format], copy=False)


def check_options(kind: str, given: dict[str, Any]) -> None:
    """Refuse the options that a format has no use for."""
    check_unused(f"on {kind} files", **{key: value for key, value in given.items() if key not in _READERS[kind][1]})


def read_file(path: Any, given: dict[str, Any]) -> pd.DataFrame | CellTable:
    """Hand a file to the reader of its format."""
    reading = Reading.of(given)
    source = open_source(path, reading.name)
    if source.member is not None and source.member == reading.name:
        reading, given = replace(reading, name=None), given | {"name": None}
    check_options(source.format, given)
    with nullcontext() if source.format in _LINE_NAMES else source.parsing():
        return _READERS[source.format][0](source, reading)
