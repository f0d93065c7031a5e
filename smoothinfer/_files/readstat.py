"""Read the files of SPSS and SAS through pyreadstat."""

import codecs
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_unused, listing, suggestion, warn
from smoothinfer._files.labels import Declared, declared_frame
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer.errors import OptionError

_RECORD = 80  # a transport file is made of lines of this length
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")
_OWN_FORMATS = re.compile(
    r"\$?(BEST[DX]?|[DEFZ]|CHAR|COMMAX?|DOLLARX?|EUROX?|NUMX|PERCENTN?|PVALUE|NL\w+"
    r"|TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601TM|)[\d.]*",
    re.IGNORECASE,
)


def refuse_encoding(encoding: str | None) -> None:
    check_unused("on this file, whose format fixes the encoding", encoding=encoding)


def with_blanks_missing(column: pd.Series) -> Any:
    """An empty string is how these programs leave a text out."""
    is_text = column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string"
    return np.where(column == "", np.nan, column.to_numpy(object)) if is_text else column


def _library(source: Source) -> Any:
    return source.require("pyreadstat", "sas" if source.format == "SAS" else "spss")


def _read(source: Source, function: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """Return the table, in which missing codes are missing, and its description. The size is checked first."""
    read = getattr(_library(source), function)
    options: dict[str, Any] = (
        {"encoding": codecs.lookup(encoding).name.replace("iso8859", "iso-8859")} if encoding else {}
    )
    with source.on_disk() as path:
        facts = read(path, metadataonly=True, **options, **({"user_missing": True} if function == "read_sav" else {}))[
            1
        ]
        width, size = facts.number_columns, sum(max(size, 8) for size in facts.variable_storage_width.values())
        if facts.number_rows is not None and facts.number_rows >= 0:
            source.check_size(facts.number_rows, width)
            source.check_bytes(facts.number_rows * size)
        else:
            options["row_limit"] = source.most_rows(width, size) + 1
        table = read(path, **options)[0].infer_objects()  # integers with gaps can come as objects
        # pyreadstat makes times of day of durations, so that 2 and 26 hours would be the same. R keeps their seconds.
        if clocked := [name for name, column in table.items() if pd.api.types.infer_dtype(column) == "time"]:
            seconds = read(path, **options, usecols=clocked, disable_datetime_conversion=True)[0]
            table[clocked] = seconds[clocked].astype(float)
    source.check_size(len(table), width)
    source.check_bytes(len(table) * size)
    if len(table) < (facts.number_rows or 0):
        raise source.error("it is cut short or damaged. Save or copy it again.")
    return table, facts


def _decoded(source: Source, function: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    if function == "read_por":
        refuse_encoding(encoding)
    try:
        return _read(source, function, encoding)
    except (UnicodeDecodeError, _library(source).ReadstatError) as error:
        if not isinstance(error, UnicodeDecodeError) and not re.search("encoding|character set", str(error)):
            raise
        raise source.error(
            f"its text is not in the encoding {encoding or 'that it states, or UTF-8'}. Name another, such as "
            "encoding='cp1252' (Western Europe), 'cp1250', 'cp1251', 'gbk' or 'cp932'."
        ) from None


def _catalogue(source: Source, table: pd.DataFrame, facts: Any, reading: Reading) -> dict[str, dict[Any, str]]:
    """Find a SAS table's value labels, which are kept in a catalogue beside it."""
    wanted = {
        name: form.rstrip("0123456789.").upper()
        for name, form in facts.original_variable_types.items()
        if form not in (None, "NULL") and not _OWN_FORMATS.fullmatch(form)
        if pd.api.types.infer_dtype(table[name]) in ("floating", "string")
    }
    if not wanted or reading.labels is False:
        return {}
    beside = [source.path.with_suffix(".sas7bcat"), source.path.with_name("formats.sas7bcat")] if source.path else []
    found = [_library(source).read_sas7bcat(str(path))[1].value_labels for path in beside if path.is_file()]
    sets = {form.upper(): labels for catalogue in reversed(found) for form, labels in catalogue.items()}
    if lacking := [name for name, form in wanted.items() if form not in sets and table[name].dtype.kind == "f"]:
        warn(
            f"SAS keeps the value labels of {listing(lacking)} in a catalogue, so their codes were read as numbers. "
            f"Put formats.sas7bcat beside {source.name}, or pass labels=False to keep the codes."
        )
    return {name: sets[form] for name, form in wanted.items() if form in sets}


def _read_through(source: Source, function: str, reading: Reading) -> pd.DataFrame:
    """Read with one of pyreadstat's functions."""
    table, facts = _decoded(source, function, reading.encoding)
    labels = _catalogue(source, table, facts, reading) if source.format == "SAS" else facts.variable_value_labels
    columns = []
    for name, column in table.items():
        missing = [(ends["lo"], ends["hi"]) for ends in facts.missing_ranges.get(name, [])]
        columns.append((name, with_blanks_missing(column), Declared(labels.get(name, {}), missing)))
    return declared_frame(source, columns, table.index, reading)


def read_spss(source: Source, reading: Reading) -> pd.DataFrame:
    with source.open() as stream:
        return _read_through(source, "read_sav" if stream.read(3) == b"$FL" else "read_por", reading)


def _one_member(source: Source, name: str | None) -> Source:
    """Cut one table out of a transport file. pyreadstat would read the later ones as rows of the first."""
    content = source.content
    starts = [match.start() for match in _MEMBER.finditer(content) if match.start() % _RECORD == 0]
    if len(content) % _RECORD or not starts:
        raise source.error("it is cut short or damaged. Save or copy it again.")
    size = 32 if b"LIBV8" in content[:_RECORD] else 8
    members = {
        content[start + 2 * _RECORD + 8 :][:size].decode("latin-1").strip(" \0"): slice(start, end)
        for start, end in pairwise([*starts, len(content)])
    }
    if name is not None and name not in members:
        raise OptionError(f"name={name!r} is not among {listing(members, 12)}.{suggestion(name, members)}")
    if len(members) == 1:
        return source
    if name is None:
        raise source.error(f"it holds {listing(members, 12)}. Choose one with name=, such as name={min(members)!r}.")
    return replace(source, held=content[: starts[0]] + content[members[name]])


def read_sas(source: Source, reading: Reading) -> pd.DataFrame:
    with source.open() as stream:
        if stream.read(6) == b"HEADER":
            return _read_through(_one_member(source, reading.name), "read_xport", reading)
    check_unused("on a SAS file that holds one table", name=reading.name)
    return _read_through(source, "read_sas7bdat", reading)
