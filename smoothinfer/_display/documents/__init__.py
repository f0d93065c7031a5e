"""Reports and tables as plain values, and a writer for each format."""

from smoothinfer._display.documents.blocks import (
    STATUS_LABELS,
    Block,
    Code,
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
)
from smoothinfer._display.documents.latex import table_latex
from smoothinfer._display.documents.markdown import document_markdown, table_markdown
from smoothinfer._display.documents.page import blocks_html, document_html, result_html, whole_page
from smoothinfer._display.documents.plain import document_text, table_text
from smoothinfer._display.documents.records import csv_text, json_ready
