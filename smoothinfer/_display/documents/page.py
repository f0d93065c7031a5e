"""Write HTML: a page that needs no other file, or a fragment for a notebook. Jinja2 escapes every string."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd

from smoothinfer._display.documents.blocks import Block, Document, Verbatim, frame_table
from smoothinfer._display.text import visible

_NOTEBOOK_ROWS = 60


@cache
def _macros() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smoothinfer._display.documents"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,  # not the markup that macros return
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "base64": lambda b: base64.b64encode(b).decode(),
    }
    return environment.get_template("document.html").module


def document_html(document: Document) -> str:
    return str(_macros().document(document))


def blocks_html(blocks: Sequence[Block]) -> str:
    return str(_macros().fragment(blocks))


def whole_page(title: str, fragment: str) -> str:
    """Wrap what `document_html` or `blocks_html` gave."""
    return str(_macros().page(title, fragment))


def result_html(summary: str, tidy: pd.DataFrame) -> str:
    """Show a result in a notebook: its estimates as a table, above the summary."""
    note = f"The first {_NOTEBOOK_ROWS} of {len(tidy):,} rows." if len(tidy) > _NOTEBOOK_ROWS else ""
    table = frame_table("", tidy.head(_NOTEBOOK_ROWS).dropna(axis="columns", how="all"), note=note)
    return blocks_html([table, Verbatim(summary)] if len(tidy) else [Verbatim(summary)])
