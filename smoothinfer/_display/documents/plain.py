"""Write a document as plain text."""

import re
import textwrap
import unicodedata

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
from smoothinfer._display.text import one_line, visible

WIDTH = 88


def _wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    """Wrap at spaces, but keep 'p = 0.01' on one line."""
    glued = re.sub(" ([=<]) ", lambda match: f"\0{match[1]}\0", one_line(text))
    wrapper = textwrap.TextWrapper(WIDTH, first, rest, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in wrapper.wrap(glued)]


def _width(text: str) -> int:
    """Count a terminal's columns: two for a wide character, and none for an accent."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def aligned(rows: list[list[str]], labels: int) -> list[list[str]]:
    """Pad words on the right and numbers on the left."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def pad(i: int, text: str) -> str:
        gap = " " * (widths[i] - _width(text))
        return text + gap if i < labels else gap + text

    return [[pad(i, text) for i, text in enumerate(row)] for row in rows]


def table_text(table: Table) -> str:
    cells = aligned([[one_line(text) for text in row] for row in (table.heads, *table.rows)], table.labels)
    head, *body = ("  ".join(row) for row in cells)
    line = "-" * _width(head)
    if table.rule is not None:
        body.insert(table.rule, line)
    lines = [*_wrapped(table.title), line, head, line, *body, line, *_wrapped(table.note)]
    return "\n".join(line.rstrip() for line in lines)


def _finding_lines(finding: Finding, shows_calls: bool) -> list[str]:
    if finding.line:
        return _wrapped(f"[{finding.label}] {finding.line}", "", "  ")
    margin = "    " * bool(finding.explained_by)
    lines = _wrapped(f"[{finding.label}] {finding.headline}", margin, inner := f"{margin}  ")
    lines += _wrapped(finding.text, inner, inner)
    lines += [f"      {visible(line)}" for line in finding.code.splitlines()]
    lines += _wrapped(finding.effect, inner, inner)
    if shows_calls and finding.plot and finding.plot.call != finding.code:
        lines.append(f"{inner}Plot: {one_line(finding.plot.call)}")
    return lines


def _lines(block: Block, shows_calls: bool) -> list[str]:
    match block:
        case Paragraph():
            return _wrapped(block.text)
        case Verbatim():
            return [visible(block.text)]
        case Code():
            return [*_wrapped(block.lead), f"      {visible(block.text)}"]
        case Table():
            return [table_text(block)]
        case Finding():
            return _finding_lines(block, shows_calls)
        case Facts():
            width = max(map(len, block.items)) + 3
            wrapped = (_wrapped(text, f"{name}:".ljust(width), " " * width) for name, text in block.items.items())
            return [line for lines in wrapped for line in lines]
        case Plot():
            return [
                f"{block.title}: {one_line(block.call)}" if shows_calls else block.title,
                *_wrapped(block.reading, "  ", "  "),
            ]


def document_text(document: Document) -> str:
    title = one_line(document.title)
    parts = [[title, "=" * min(_width(title), WIDTH), *_wrapped(document.subtitle)]]
    for section in document.sections:
        parts.append(["", section.title, "-" * len(section.title)])
        if document.plot_command and any(isinstance(block, Plot) for block in section.blocks):
            parts.append(["To see the plots:", f"      {visible(document.plot_command)}"])
        shown = [_lines(block, not document.plot_command) for block in section.blocks]
        is_list = all(isinstance(block, Finding) and block.line for block in section.blocks)
        parts += [[line for lines in shown for line in lines]] if is_list else shown
    return "\n\n".join("\n".join(lines) for lines in parts)
