"""Frames in, and text, HTML or figures out. Nothing here knows a model."""

from smoothinfer._display.text import Summary, coefficient_lines, missing_lines, quantile_lines, table_lines

__all__ = ["Summary", "coefficient_lines", "missing_lines", "quantile_lines", "table_lines"]
