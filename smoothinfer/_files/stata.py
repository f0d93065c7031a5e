"""Read Stata's files through pandas.

pandas does not say which set of labels or which format a column has, and its own conversions refuse repeated labels,
drop unused ones and turn years into dates. So those two lists are read here, by the layout that ``help dta`` gives.
"""

import re
import struct
import warnings
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._files.decoding import in_utf8, warn_of_code_page
from smoothinfer._files.labels import Declared, declared_frame
from smoothinfer._files.options import Reading
from smoothinfer._files.r_frames import dates_from_days, times_from_seconds
from smoothinfer._files.readstat import refuse_encoding, with_blanks_missing
from smoothinfer._files.source import Source

_EPOCH = 3653  # the days from 1960 to 1970
_FIRST_MISSING = 2_147_483_621  # among the codes of labels, this and those above are ., .a, .b and so on
_NEWEST = 119


def _fields(content: bytes, start: int, size: int, count: int) -> list[bytes]:
    return [content[start + j * size : start + (j + 1) * size].partition(b"\0")[0] for j in range(count)]


def _described(content: bytes, release: int) -> tuple[int, list[bytes], list[bytes]]:
    """Return the number of rows, and each column's format and set of labels."""
    format_size = 57 if release > 117 else 49 if release > 113 else 12 if release > 104 else 7
    name_size = 129 if release > 117 else 33 if release > 108 else 9
    if release >= 117:
        order = ">" if b"MSF" in content[:60] else "<"
        width = struct.unpack_from(order + "HI"[release > 118], content, content.index(b"<K>") + 3)[0]
        rows = struct.unpack_from(order + "IQ"[release > 117], content, content.index(b"</K><N>") + 7)[0]
        formats, labels = (content.index(tag) + len(tag) for tag in (b"<formats>", b"<value_label_names>"))
    else:
        counts = "<>"[content[1] == 1] + ("HI" if release > 102 else "HH")
        width, rows = struct.unpack_from(counts, content, 4)
        header = 4 + struct.calcsize(counts) + (81 if release > 105 else 32) + (18 if release > 104 else 0)
        formats = header + width * (1 + name_size) + 2 * (width + 1)
        labels = formats + width * format_size
    return rows, _fields(content, formats, format_size, width), _fields(content, labels, name_size, width)


def _values(column: pd.Series, display: bytes) -> Any:
    """Convert days and clock times. Months, quarters and years stay the numbers that Stata computes with."""
    if column.dtype.kind not in "iuf":
        return with_blanks_missing(column)
    if re.match(rb"%-?t?d", display):
        return dates_from_days(column.to_numpy(float) - _EPOCH)
    if re.match(rb"%-?t[cC]", display):
        return times_from_seconds(column.to_numpy(float) / 1000 - _EPOCH * 86_400.0).round("ms")
    return column.astype(np.int64) if column.dtype.kind in "iu" else column


def _recoded(source: Source, texts: set[str], encoding: str | None) -> dict[str, str]:
    """Decode the texts of a file from before Stata 14, which states no encoding. pandas takes them for Latin-1."""
    accented = sorted(text for text in texts if not text.isascii())
    if not accented:
        return {}
    joined, found = in_utf8(source, "\0".join(accented).encode("latin-1"), encoding)
    decoded = joined.decode().split("\0")
    if len(decoded) != len(accented):
        raise source.error(f"its text is not in the encoding {found}. Name another.")
    if encoding is None and found == "cp1252":
        warn_of_code_page(source, f"it has {decoded[0][:40]!r}")
    return dict(zip(accented, decoded, strict=True))


def _longest_text(content: bytes, release: int) -> int:
    """Return the length of the longest of the texts that are stored once, however many rows have them."""
    if release < 117:
        return 0
    entries = re.compile(rb"GSO.{%d}[\x81\x82](.{4})" % (12 if release > 117 else 8), re.DOTALL)
    sizes = entries.findall(content, content.index(b"</data><strls>"))
    return max((struct.unpack("<>"[b"MSF" in content[:60]] + "I", size)[0] for size in sizes), default=0)


def _read(source: Source, release: int, rows: int, width: int) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """Return the table and its sets of labels. No more rows are read at once than surely fit into the limit."""
    step = max(source.most_rows(width, width * _longest_text(source.content, release)), 1)
    pieces, size = [], 0
    with source.open() as stream, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnicodeWarning)
        with pd.read_stata(stream, convert_dates=False, convert_categoricals=False, iterator=True) as reader:
            for start in range(0, max(rows, 1), step):
                pieces.append(piece := reader.read(min(step, rows - start)))
                size += sum(column.str.len().sum() for _, column in piece.items() if column.dtype.kind == "O")
                source.check_bytes(size)
                labels = reader.value_labels()
    if any(warning.category is UnicodeWarning for warning in caught):
        warn(f"{source.name} has text that is not UTF-8, as its format requires. That text was read as Latin-1.")
    return pd.concat(pieces, ignore_index=True), labels


def read_stata(source: Source, reading: Reading) -> pd.DataFrame:
    content = source.content
    release = int(content[28:31]) if content.startswith(b"<") else content[0]
    if release > _NEWEST:
        raise source.error("it has alias variables, which only Stata reads. In Stata, run frunalias and save it again.")
    if release >= 117 and not content.rstrip().endswith(b"</stata_dta>"):
        raise source.error("it is cut short or damaged. Save or copy it again.")
    if release > 117:
        refuse_encoding(reading.encoding)
    rows, formats, sets = _described(content, release)
    source.check_size(rows, len(formats))
    table, labels = _read(source, release, rows, len(formats))
    recoded = {}
    if release <= 117:
        texts = {*table.columns, *(label for named in labels.values() for label in named.values())}
        texts.update(text for _, column in table.items() if column.dtype.kind == "O" for text in column.unique())
        recoded = _recoded(source, texts, reading.encoding)

    def decoded(text: str) -> str:
        return recoded.get(text, text)

    columns = []
    for (name, column), display, key in zip(table.items(), formats, sets, strict=True):
        named = labels.get(key.decode("utf-8" if release > 117 else "latin-1", "replace"), {})
        declared = Declared({int(code): decoded(label) for code, label in named.items() if code < _FIRST_MISSING})
        values = _values(column.map(decoded) if column.dtype.kind == "O" else column, display)
        columns.append((decoded(name), values, declared))
    return declared_frame(source, columns, table.index, reading)
