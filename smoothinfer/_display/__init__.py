"""Frames in, and text, HTML or figures out. Nothing here knows a model."""

from smoothinfer._display.text import Summary, absent_lines, coefficient_lines, quantile_lines, table_lines

__all__ = ["Summary", "absent_lines", "coefficient_lines", "quantile_lines", "table_lines"]
