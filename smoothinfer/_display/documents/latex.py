"""Write tables as LaTeX, with the rules of the booktabs package."""

import re
import textwrap
from collections.abc import Sequence

from smoothinfer._display.documents.blocks import Paragraph, Table
from smoothinfer._display.documents.latex_text import FALLBACK, latex_text

_NOTE_WIDTH = 70  # characters. A cell does not wrap, so a longer line would widen the table.


def _row(cells: Sequence[str], labels: int) -> str:
    texts = [latex_text(text) for text in cells]
    return " & ".join(texts[:labels] + [re.sub(r"(?<![\w])-(?=\d)", "$-$", text) for text in texts[labels:]]) + r" \\"


def _table_lines(table: Table) -> list[str]:
    size = len(table.heads or table.rows[0])
    body = [_row(row, table.labels) for row in table.rows]
    if table.rule is not None:
        body.insert(table.rule, r"\midrule")
    lines = [rf"\begin{{tabular}}{{{'l' * table.labels}{'r' * (size - table.labels)}}}", r"\toprule"]
    lines += [*([_row(table.heads, size), r"\midrule"] if table.heads else []), *body, r"\bottomrule"]
    notes = [line for sentence in re.split(r"(?<=\.) ", table.note) for line in textwrap.wrap(sentence, _NOTE_WIDTH)]
    lines += [rf"\multicolumn{{{size}}}{{l}}{{\footnotesize {latex_text(text)}}} \\" for text in notes]
    lines.append(r"\end{tabular}")
    if table.title:
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{latex_text(table.title)}}}", *lines, r"\end{table}"]
    return lines


def _whole(lines: list[str]) -> str:
    head = [r"% Needs \usepackage{booktabs}"]
    if any(r"\charorcode{" in line for line in lines):
        head += ["% pdflatex prints a character that it lacks as its code. XeLaTeX and LuaLaTeX keep it.", FALLBACK]
    return "\n".join([*head, *lines])


def table_latex(table: Table) -> str:
    """Give a tabular environment, inside a table environment if there is a title for its caption."""
    return _whole(_table_lines(table))


def blocks_latex(blocks: Sequence[Table | Paragraph]) -> str:
    """Give tables and paragraphs, centred one below the other."""
    parts = [_table_lines(block) if isinstance(block, Table) else [latex_text(block.text)] for block in blocks]
    return _whole([line for part in parts for line in (r"\begin{center}", *part, r"\end{center}")])
