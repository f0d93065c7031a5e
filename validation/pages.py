"""Write the pages of the manual that hold measured figures."""

from pathlib import Path

import pandas as pd

PAGES = Path(__file__).resolve().parent.parent / "docs" / "validation"


def markdown_table(table: pd.DataFrame) -> str:
    """Lay out a frame's columns. Floats get one decimal, so give text where that is too few."""

    def line(cells: list[object]) -> str:
        texts = ("" if pd.isna(cell) else f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(text.replace('|', '&#124;') for text in texts)} |"

    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in table.dtypes]
    return "\n".join(map(line, [list(table.columns), rule, *map(list, table.itertuples(index=False))]))


def write_page(name: str, title: str, command: str, paragraphs: list[str]) -> None:
    text = "\n\n".join([f"# {title}", f"`{command}` writes this page.", *paragraphs]) + "\n"
    draft = PAGES / f".{name}.part"
    draft.write_text(text, encoding="utf-8")
    draft.replace(PAGES / f"{name}.md")
    print(text)
