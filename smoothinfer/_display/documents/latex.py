"""Write a table as LaTeX, with the rules of the booktabs package."""

import re
from collections.abc import Sequence

from smoothinfer._display.documents.blocks import Table
from smoothinfer._display.text import one_line

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "²": r"\textsuperscript{2}"}
)


def _escaped(text: str) -> str:
    """Braces keep a bracket or a star from being read as an argument of the line break before it."""
    return re.sub(r"-(?=-)|^ *\*", r"{\g<0>}", one_line(text).translate(_ESCAPES))


def _row(cells: Sequence[str], labels: int) -> str:
    texts = [_escaped(text) for text in cells]
    return " & ".join(texts[:labels] + [re.sub(r"(?<![\w])-(?=\d)", "$-$", text) for text in texts[labels:]]) + r" \\"


def table_latex(table: Table) -> str:
    """Give a tabular environment, inside a table environment if there is a title for its caption."""
    size = len(table.heads)
    body = [_row(row, table.labels) for row in table.rows]
    if table.rule is not None:
        body.insert(table.rule, r"\midrule")
    lines = [rf"\begin{{tabular}}{{{'l' * table.labels}{'r' * (size - table.labels)}}}", r"\toprule"]
    lines += [_row(table.heads, size), r"\midrule", *body, r"\bottomrule"]
    sentences = re.split(r"(?<=\.) ", table.note) if table.note else []  # a row each, as a cell does not wrap
    lines += [rf"\multicolumn{{{size}}}{{l}}{{\footnotesize {_escaped(text)}}} \\" for text in sentences]
    lines.append(r"\end{tabular}")
    if table.title:
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{_escaped(table.title)}}}", *lines, r"\end{table}"]
    return "\n".join([r"% Needs \usepackage{booktabs}", *lines])
