"""Write a document as Markdown, with pipe tables."""

import re
from collections.abc import Callable

from smoothinfer._display.documents.blocks import (
    STATUS_LABELS,
    Block,
    Document,
    Facts,
    Finding,
    Paragraph,
    Plot,
    Table,
    Verbatim,
)
from smoothinfer._display.documents.plain import aligned
from smoothinfer._display.text import one_line, visible

Links = Callable[[Plot], list[str]]

# Not every dialect lets a backslash escape the second kind, but all of them read an entity.
_BACKSLASHED = re.compile(r"[\\`*\[\]{}|#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )")
_ENTITIES = re.compile(r"[&$@]|<(?![ \d])|^>|(?<! )~|~(?! )|:(?=//)|(?<=www)\.")


def _escaped(text: str) -> str:
    return _ENTITIES.sub(lambda match: f"&#{ord(match[0])};", _BACKSLASHED.sub(r"\\\g<0>", one_line(text)))


def _fenced(text: str, language: str) -> str:
    fence = "`" * max(3, *(len(run) + 1 for run in re.findall("`*", text)))
    return f"{fence}{language}\n{visible(text)}\n{fence}"


def table_markdown(table: Table) -> str:
    cells = [[_escaped(text) for text in row] for row in (table.heads, *table.rows)]
    rows = aligned([cells[0], ["---"] * len(table.heads), *cells[1:]], table.labels)
    dashes = ("-" * (len(text) - 1) for text in rows[1])
    rows[1] = [f":{dash}" if i < table.labels else f"{dash}:" for i, dash in enumerate(dashes)]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [table.title and f"**{_escaped(table.title)}**", grid, _escaped(table.note)]))


def _paragraphs(block: Block, links: Links | None) -> list[str]:
    match block:
        case Paragraph():
            return [_escaped(block.text)]
        case Verbatim():
            return [_fenced(block.text, "text")]
        case Table():
            return [table_markdown(block)]
        case Finding():
            head = f"**{STATUS_LABELS[block.status]}: {_escaped(block.headline)}**"
            text = f"{head} {_escaped(block.evidence)} {_escaped(block.advice)}".rstrip()
            code = _fenced(block.command, "sh") if block.command else _fenced(block.call, "python")
            return [text, code] if block.call else [text]
        case Facts():
            return ["\n".join(f"- **{name}:** {_escaped(text)}" for name, text in block.items.items())]
        case Plot():
            pictures = " ".join(f"![{_escaped(block.title)}]({link})" for link in links(block)) if links else ""
            return [f"### {_escaped(block.title)}", pictures or _fenced(block.call, "python"), _escaped(block.reading)]


def document_markdown(document: Document, links: Links | None = None) -> str:
    """`links` stores a plot's panels and gives their addresses. Without it, a plot shows as its call."""
    parts = [f"# {_escaped(document.title)}", _escaped(document.subtitle)]
    for section in document.sections:
        parts += [f"## {section.title}", *(text for block in section.blocks for text in _paragraphs(block, links))]
    return "\n\n".join(parts)
