"""Write a document as Markdown, with pipe tables."""

import re
import textwrap
from collections.abc import Callable

from smoothinfer._display.documents.blocks import (
    Block,
    Code,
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


def _shown(plot: Plot, links: Links | None, shows_calls: bool) -> str:
    pictures = " ".join(f"![{_escaped(plot.title)}]({link})" for link in links(plot)) if links else ""
    return pictures or _fenced(plot.call, "python") * shows_calls


def _finding_paragraphs(finding: Finding, links: Links | None, shows_calls: bool) -> list[str]:
    if finding.line:
        return [f"- **{finding.label}:** {_escaped(finding.line)}"]
    parts = [f"**{finding.label}: {_escaped(finding.headline)}** {_escaped(finding.text)}"]
    parts += [finding.code and _fenced(finding.code, "sh" if finding.command else "python"), _escaped(finding.effect)]
    if finding.plot:
        parts.append(_shown(finding.plot, links, shows_calls and finding.plot.call != finding.code))
    text = "\n\n".join(filter(None, parts))
    return [textwrap.indent(text, "> ", lambda line: True) if finding.explained_by else text]


def _paragraphs(block: Block, links: Links | None, shows_calls: bool) -> list[str]:
    match block:
        case Paragraph():
            return [_escaped(block.text)]
        case Verbatim():
            return [_fenced(block.text, "text")]
        case Code():
            return [_escaped(block.lead), _fenced(block.text, "sh" if block.is_shell else "python")]
        case Table():
            return [table_markdown(block)]
        case Finding():
            return _finding_paragraphs(block, links, shows_calls)
        case Facts():
            return ["\n".join(f"- **{name}:** {_escaped(text)}" for name, text in block.items.items())]
        case Plot():
            return [f"### {_escaped(block.title)}", _shown(block, links, shows_calls), _escaped(block.reading)]


def document_markdown(document: Document, links: Links | None = None) -> str:
    """`links` stores a plot's panels and gives their addresses. Without it, a plot shows as its call."""
    parts = [f"# {_escaped(document.title)}", _escaped(document.subtitle)]
    for section in document.sections:
        parts.append(f"## {section.title}")
        if document.plot_command and not links and any(isinstance(block, Plot) for block in section.blocks):
            parts += ["To see the plots:", _fenced(document.plot_command, "sh")]
        parts += [text for block in section.blocks for text in _paragraphs(block, links, not document.plot_command)]
    return "\n\n".join(filter(None, parts))
