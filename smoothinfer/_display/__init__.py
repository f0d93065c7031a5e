"""Frames in, and text, HTML or figures out. Nothing here knows a model."""

from smoothinfer._display.text import (
    Summary,
    abridged,
    coefficient_lines,
    equal_width_lines,
    one_line,
    quantile_lines,
    significance_stars,
    summary_of,
    table_lines,
    visible,
)
