"""Frames in, and text, HTML or figures out. Nothing here knows a model."""

from smoothinfer._display.document import (
    STATUS_LABELS,
    Block,
    Document,
    Facts,
    Finding,
    Paragraph,
    Plot,
    Section,
    Table,
    Verbatim,
    cell,
    frame_table,
    one_line,
    visible,
)
from smoothinfer._display.latex import table_latex
from smoothinfer._display.markdown import document_markdown, table_markdown
from smoothinfer._display.page import blocks_html, document_html, result_html, whole_page
from smoothinfer._display.plain import document_text, table_text
from smoothinfer._display.records import csv_text, json_ready
from smoothinfer._display.text import (
    Summary,
    coefficient_lines,
    equal_width_lines,
    quantile_lines,
    significance_stars,
    summary_of,
    table_lines,
)
