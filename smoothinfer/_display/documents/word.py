"""Write a table as a Word document, with horizontal rules only, as journals print them."""

import io
import re
from typing import Any

from smoothinfer._display.documents.blocks import Table
from smoothinfer._display.text import one_line
from smoothinfer.errors import FileError

_POINTS = 10  # the size of the type
_PAGE = 468  # the points between the margins


def _text(text: str) -> str:
    """XML cannot hold the last two code points of the basic plane."""
    return re.sub("[\ufffe\uffff]", "\ufffd", one_line(text))


def _widths(columns: list[tuple[str, ...]]) -> list[float]:
    """Fit the columns to the page. Spaces give way first, because Word would break a number between its digits."""

    def points(texts: list[str]) -> float:
        return 0.6 * _POINTS * max(map(len, texts), default=0) + 14

    full = [points(list(texts)) for texts in columns]
    least = [points(" ".join(texts).split()) for texts in columns]
    if sum(full) <= _PAGE:
        return full
    if sum(least) >= _PAGE:
        return [width * _PAGE / sum(least) for width in least]
    share = (_PAGE - sum(least)) / (sum(full) - sum(least))
    return [low + share * (high - low) for low, high in zip(least, full, strict=True)]


def _draw_rules(document: Any, table: Table) -> None:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    rows = document.element.xpath("//w:tr")
    above = {0: 8, 1: 4} | ({} if table.rule is None else {table.rule + 1: 4})  # in eighths of a point
    for position in {*above, len(rows) - 1} & set(range(len(rows))):
        sides = {"top": above.get(position), "bottom": 8 if position == len(rows) - 1 else None}
        lines = "".join(f'<w:{side} w:val="single" w:sz="{size}"/>' for side, size in sides.items() if size)
        for cell in rows[position].tc_lst:
            cell.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{lines}</w:tcBorders>"))
    rows[0].get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))  # repeat it on each page


def table_word(table: Table) -> bytes:
    """Give the bytes of a .docx file."""
    try:
        import docx
    except ImportError:
        raise FileError(
            'Word files need the python-docx package. Install it with: pip install "smoothinfer[word]"'
        ) from None
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt, RGBColor

    document, rows = docx.Document(), [table.heads, *table.rows]
    document.core_properties.author = document.core_properties.comments = ""
    document.sections[0].left_margin = document.sections[0].right_margin = Pt(72)
    normal, caption = document.styles["Normal"], document.styles["Caption"]
    normal.font.size, normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(_POINTS), Pt(1), 1
    caption.font.size, caption.font.color.rgb, caption.paragraph_format.space_after = Pt(11), RGBColor(0, 0, 0), Pt(6)
    if table.title:
        document.add_paragraph(_text(table.title), "Caption").paragraph_format.keep_with_next = True
    grid = document.add_table(len(rows), len(table.heads))
    columns = list(zip(*rows, strict=True))
    widths = _widths(columns)
    for position, (column, texts) in enumerate(zip(grid.columns, columns, strict=True)):
        column.width = width = Pt(widths[position])
        for cell, text in zip(column.cells, texts, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            paragraph.add_run(_text(text))
            if position >= table.labels:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    _draw_rules(document, table)
    note = document.add_paragraph()
    note.paragraph_format.space_before, note.add_run(_text(table.note)).font.size = Pt(4), Pt(_POINTS - 1)
    document.save(stream := io.BytesIO())
    return stream.getvalue()
