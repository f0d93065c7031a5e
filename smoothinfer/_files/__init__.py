"""Reading and writing tables and R files."""

from smoothinfer._files.folders import files_of, read_parts
from smoothinfer._files.r_frames import r_column, r_index
from smoothinfer._files.r_objects import RValue, choose_object, load_r
from smoothinfer._files.source import open_source
from smoothinfer._files.table import read_table, read_with_lines
from smoothinfer._files.writing import EXTENSIONS, format_of, writable_target, write_atomically, write_together
