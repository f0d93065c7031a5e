"""Reading and writing tables and R files."""

from smoothinfer._files.r_frames import r_column, r_frame, r_index
from smoothinfer._files.r_objects import RValue, choose_object, load_r
from smoothinfer._files.source import Source, open_source
from smoothinfer._files.table import read_table
from smoothinfer._files.writing import write_atomically

__all__ = [
    "RValue",
    "Source",
    "choose_object",
    "load_r",
    "open_source",
    "r_column",
    "r_frame",
    "r_index",
    "read_table",
    "write_atomically",
]
