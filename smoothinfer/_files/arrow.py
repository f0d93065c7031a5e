"""Read Parquet and Feather through pyarrow, with what pandas and R note in them about each column."""

import json
import re
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather, parquet

from smoothinfer._checks import listing, warn
from smoothinfer._files.codes import EXACT
from smoothinfer._files.labels import Declared, declared_frame
from smoothinfer._files.options import Reading
from smoothinfer._files.r_attributes import keep_contrasts, r_declared
from smoothinfer._files.r_objects import RValue, load_r
from smoothinfer._files.source import Source

_FRAMES = (0x184D2204, 0xFD2FB528)  # how data starts that is compressed with LZ4 or Zstandard
_TICKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}  # in a second
_MAX_NOTE = 100_000_000


def _r_note(source: Source, note: bytes) -> RValue:
    """Parse what R's arrow package serialises. A long note is compressed, and kept as a raw vector."""
    if raw := re.match(rb"A\n(?:2\n\d+\n\d+|3\n\d+\n\d+\n\d+\n.*)\n24\n\d+\n", note):
        note = zlib.decompressobj().decompress(bytes.fromhex(note[raw.end() :].decode()), _MAX_NOTE)
    return load_r(replace(source, held=note, format=f"R's {source.format}"))[""]


def _r_attributes(source: Source, schema: Any) -> tuple[dict[str, Declared], dict[str, RValue]]:
    """Return the labels and missing codes, and the contrasts, of the columns for which R noted any."""
    declared, contrasts = {}, {}
    if re.search(rb"contrasts|labels|na_values|na_range|Period|\n24\n", note := (schema.metadata or {}).get(b"r", b"")):
        for name, column in _r_note(source, note)["columns"].items():
            if "Period" in column["attributes"]["class"].texts():
                raise source.error(
                    f"only the seconds of the periods in {name!r} are stored. Save as.numeric() of them."
                )
            declared[name] = r_declared(column["attributes"].__getitem__)
            contrasts[name] = column["attributes"]["contrasts"]
    for field in schema:
        notes = field.metadata or {}
        if notes.get(b"ARROW:extension:name") == b"arrow.r.vctrs" and b"haven" in notes[b"ARROW:extension:metadata"]:
            declared[field.name] = r_declared(_r_note(source, notes[b"ARROW:extension:metadata"]).attribute)
    return declared, contrasts


def noted_by_r(source: Source, schema: Any) -> list[str]:
    """Name the columns that have value labels or missing codes."""
    return [name for name, own in _r_attributes(source, schema)[0].items() if own.labels or own.missing]


def _restore_factors(source: Source, frame: pd.DataFrame, schema: Any) -> None:
    """Make categoricals again of those that Parquet stores as plain values, which are all but text."""
    lost = []
    for column in (schema.pandas_metadata or {}).get("columns", []):
        name = column["name"]
        if column["pandas_type"] == "categorical" and name in frame and frame[name].dtype != "category":
            is_whole = str(schema.field(column["field_name"]).type).startswith(("int", "uint"))
            values = frame[name].astype("Int64") if is_whole else frame[name]
            levels = pd.Index(sorted(values.dropna().unique().tolist()))
            frame[name] = pd.Categorical.from_codes(levels.get_indexer(values), levels, column["metadata"]["ordered"])
            lost += [name] if len(levels) > 1 else []
    if lost:
        warn(
            f"The levels of {listing(lost)} were sorted, because {source.format} keeps the order only of levels that "
            "are text. If they had another order, set it again, or save the table as Feather."
        )


def _with_seconds(table: Any) -> Any:
    """Read clock times as seconds, as R does. It stores durations so, which Python's times would wrap at a day."""
    for j, field in enumerate(table.schema):
        if pa.types.is_time(field.type):
            ticks = table[j].cast(f"int{field.type.bit_width}").to_numpy()
            table = table.set_column(j, field.name, pa.array(ticks / _TICKS[field.type.unit]))
    return table


def arrow_frame(source: Source, table: Any, reading: Reading) -> pd.DataFrame:
    frame = _with_seconds(table).to_pandas(use_threads=False)
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_rounded = str(column.type).endswith("int64") and name in frame and frame[name].values.dtype == float
        if is_rounded and frame[name].abs().max() >= EXACT:  # long ids beside a missing one
            frame[name] = pd.array(column.to_pylist(), "UInt64" if str(column.type) == "uint64" else "Int64")
    _restore_factors(source, frame, table.schema)
    declared, contrasts = _r_attributes(source, table.schema)
    if declared or reading.na or frame.columns.has_duplicates:
        columns = [(str(name), column.array, declared.get(name, Declared())) for name, column in frame.items()]
        frame = declared_frame(source, columns, frame.index, reading)
    frame.attrs |= json.loads((table.schema.metadata or {}).get(b"PANDAS_ATTRS", b"{}"))
    return keep_contrasts(frame, [contrasts.get(name) for name in frame])


def _frame(source: Source, table: Any, reading: Reading) -> pd.DataFrame:
    source.check_size(table.num_rows, table.num_columns)
    source.check_bytes(table.nbytes)
    return arrow_frame(source, table, reading)


def _repeated_text(stream: Any, file: Any) -> int:
    """Measure the text that a file stores once for many rows, before it is written out for each."""
    names = [field.name for field in file.schema_arrow if re.fullmatch("(large_)?(string|binary)", str(field.type))]
    coded = parquet.ParquetFile(stream, read_dictionary=names).read(names, use_threads=False)
    size = 0
    for chunk in (chunk for column in coded.columns for chunk in column.chunks if hasattr(chunk, "dictionary")):
        offsets = chunk.dictionary.cast("large_binary").buffers()[1]
        lengths = np.diff(np.frombuffer(offsets, np.int64)) if offsets else np.zeros(1, int)
        size += int(lengths[chunk.indices.drop_null().to_numpy()].sum())
    return size


def read_parquet(source: Source, reading: Reading) -> pd.DataFrame:
    stream = pa.BufferReader(source.content)
    file = parquet.ParquetFile(stream)
    facts = file.metadata
    source.check_size(facts.num_rows, facts.num_columns)
    groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(facts.num_columns)]
    source.check_size(sum(chunk.num_values for chunk in chunks), 1)  # a list in a cell has many
    source.check_bytes(sum(group.total_byte_size for group in groups))
    source.check_bytes(_repeated_text(stream, file))
    return _frame(source, file.read(use_threads=False), reading)


def _unpacked_size(content: bytes) -> int:
    """Add up the lengths that stand before Feather's compressed buffers, which pyarrow tells only after unpacking."""
    words = np.frombuffer(content, "<u8", len(content) // 8)
    heads = np.frombuffer(content, "<u4", 2 * len(words))[2::2]
    sizes = words[:-1][(heads == _FRAMES[0]) | (heads == _FRAMES[1])]
    return int(sizes[sizes < 2**40].sum())  # anything larger is data that happens to look so


def read_feather(source: Source, reading: Reading) -> pd.DataFrame:
    source.check_bytes(_unpacked_size(source.content))
    stream = pa.BufferReader(source.content)
    table = feather.read_table(stream, use_threads=False)
    table.validate(full=True)
    return _frame(source, table, reading)
