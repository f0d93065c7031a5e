"""`read_table`: check the options, and hand the file to the reader of its format."""

import io
import os
from collections.abc import Collection, Iterable
from typing import IO, Any

import pandas as pd

from smoothinfer._checks import check_choice, check_flag, check_integer, check_unused
from smoothinfer._files.columns import build_frame
from smoothinfer._files.decoding import decode
from smoothinfer._files.delimited import declared_separator, find_separator, split_rows
from smoothinfer._files.excel import sheet_rows
from smoothinfer._files.layout import find_table
from smoothinfer._files.notation import COMMA, NOTATIONS, POINT, UNGROUPED, find_notation
from smoothinfer._files.r_frames import r_frame
from smoothinfer._files.r_objects import choose_object, load_r
from smoothinfer._files.source import Source, open_source
from smoothinfer.errors import OptionError

_MISSING = frozenset({"", "NA", "<NA>"})
_OPTIONS = {
    "text": ("sep", "decimal", "encoding", "skip", "header", "row_names", "na", "text"),
    "Excel": ("sheet", "decimal", "skip", "header", "row_names", "na", "text"),
    "Parquet": (),
    "R": ("name", "encoding"),
}


def _words(argument: str, given: Any) -> list[str]:
    items = (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )
    if not all(isinstance(item, str | int | float) for item in items):
        raise OptionError(f"{argument} must be a string or a list of strings, not {given!r}.")
    return [str(item).strip() for item in items]


def _skipped(skip: Any) -> Collection[int]:
    if isinstance(skip, Iterable) and not isinstance(skip, str):
        return {check_integer("Each line in skip", line, 1) for line in skip}
    return range(1, 1 + (0 if skip is None else check_integer("skip", skip, 0)))


def _separator(source: Source, content: str, sep: Any, skip: Collection[int]) -> str:
    if sep is None:
        return declared_separator(content) or find_separator(source, content, skip)
    if not isinstance(sep, str) or len(sep) != 1 or sep.isalnum() or sep in '"\n\r':
        raise OptionError(f"sep must be one character, such as ',', ';', '\\t' or ' ' for any spaces, not {sep!r}.")
    return sep


def _read_parquet(source: Source) -> pd.DataFrame:
    parquet = source.require("pyarrow.parquet", "parquet")
    with source.parsing():
        file = parquet.ParquetFile(io.BytesIO(source.content))
        facts = file.metadata
        source.check_size(facts.num_rows, facts.num_columns)
        source.check_bytes(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
        return file.read(use_threads=False).to_pandas()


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
) -> pd.DataFrame:
    """Read a table from text, Excel, Parquet, .rds or .RData.

    The format, the separator, the decimal mark, a title and row names are found from the content. Where a file has
    two readings, a message names the option that settles it. R's equivalents are ``read.csv``, ``read.csv2``,
    ``read.delim``, ``read.table``, ``readRDS`` and ``load``.

    Parameters
    ----------
    path : path or binary stream
        It may be compressed with gzip, bzip2 or xz.
    sep : str, optional
        The character between cells. ``" "`` means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may stand between thousands.
    encoding : str, optional
        Such as ``"cp1250"``. UTF-8 and UTF-16 need none.
    skip : int or list of int, optional
        How many lines stand above the header, or which lines to leave out, counted from 1.
    header : bool, optional
        False if the columns have no names, which makes them V1, V2 and so on. True if their names are numbers.
    row_names : bool, optional
        Whether the first column labels the rows. By default it does if it has no name.
    na : str or list of str, optional
        What means missing, beside ``NA`` and an empty cell.
    text : str or list of str, optional
        Columns to keep as text, whatever they hold.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1.
    name : str, optional
        Which data frame to take from an .RData file that has several.

    Returns
    -------
    DataFrame
        Row names are its index. R's factors are categoricals, with their levels in R's order.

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
    return read_with_lines(path, **options, row_names=row_names, na=na, text=text, sheet=sheet, name=name)[0]


def read_with_lines(path: Any, **given: Any) -> tuple[pd.DataFrame, pd.Series | None]:
    """Read as `read_table` does, and also return each row's line in a text file, or its row in a sheet.

    The numbers count from 1 and have the table's index. They are named "line" or "sheet row". Other formats have none.
    """
    sep, decimal, encoding, skip, header, row_names, na, text = map(given.get, _OPTIONS["text"])
    sheet, name = given.get("sheet"), given.get("name")
    check_choice("decimal", decimal, (".", ",", None))
    header = None if header is None else check_flag("header", header)
    row_names = None if row_names is None else check_flag("row_names", row_names)
    skipped, missing, text_columns = _skipped(skip), _MISSING | set(_words("na", na)), _words("text", text)
    source = open_source(path)
    unused = {option: value for option, value in given.items() if option not in _OPTIONS[source.format]}
    check_unused(f"on {source.format} files", **unused)

    if source.format == "Parquet":
        return _read_parquet(source), None
    if source.format == "R":
        with source.parsing():
            return r_frame(choose_object(source, load_r(source, encoding), name, ["data.frame"])), None
    if source.format == "Excel":
        rows, notation = sheet_rows(source, sheet, skipped, decimal), UNGROUPED
    else:
        content = decode(source, encoding)
        sep = _separator(source, content, sep, skipped)
        rows = split_rows(source, content, sep, skipped)
        if declared_separator(content):
            rows = (row for row in rows if row[0] > 1)
    starts_at_top = skip is not None and isinstance(skipped, range)
    grid = find_table(source, rows, header=header, row_names=row_names, starts_at_top=starts_at_top, missing=missing)
    if source.format == "text":
        columns = [pair for pair in zip(grid.names, grid.columns, strict=True) if pair[0] not in ("", *text_columns)]
        notation = NOTATIONS[decimal] if decimal else find_notation(source, columns, COMMA if sep == ";" else POINT)
    table = build_frame(source, grid, notation, missing, text_columns, row_names)
    return table, pd.Series(grid.lines, table.index, name="line" if source.format == "text" else "sheet row")
