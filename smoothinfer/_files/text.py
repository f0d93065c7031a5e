"""Read a text table: find its layout in the first rows, and then read the body in the quickest way that is right."""

from dataclasses import replace

import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._files.decoding import in_utf8
from smoothinfer._files.delimited import text_rows
from smoothinfer._files.frame import build_frame, name_columns
from smoothinfer._files.layout import find_layout, gather
from smoothinfer._files.marks import choose_notations
from smoothinfer._files.options import Reading
from smoothinfer._files.quick import read_quickly
from smoothinfer._files.source import Source
from smoothinfer._typing import Array


def read_text(source: Source, reading: Reading) -> tuple[pd.DataFrame, Array]:
    source = in_utf8(source, reading.encoding)
    with source.open() as stream:
        rows, sep = text_rows(source, stream, reading)
        reading = replace(reading, sep=sep)
        layout = find_layout(source, rows, reading)
        grid = read_quickly(source, layout, reading) or gather(source, layout, reading)
    index, places = name_columns(source, layout, grid, reading)
    notations, remarks = choose_notations(source, [(name, grid.columns[j]) for name, j in places.items()], reading)
    for remark in remarks:
        warn(remark)
    return build_frame(source, grid, index, places, notations, reading), grid.lines
