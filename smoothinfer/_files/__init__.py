"""Reading and writing tables and R files."""

from smoothinfer._files.writing import write_atomically

__all__ = ["write_atomically"]
