"""Write the pages of the manual that hold measured figures."""

import subprocess
from pathlib import Path

import pandas as pd

PAGES = Path(__file__).resolve().parent.parent / "docs" / "validation"


def r_version() -> str:
    return subprocess.check_output(["Rscript", "-e", "cat(format(getRversion()))"], text=True)


def markdown_table(table: pd.DataFrame) -> str:
    """Lay out a frame's columns. Floats get one decimal, so give text where that is too few."""

    def line(cells: list[object]) -> str:
        texts = ("" if pd.isna(cell) else f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(text.replace('|', '&#124;') for text in texts)} |"

    rule = ["--:" if pd.api.types.is_numeric_dtype(kind) else "---" for kind in table.dtypes]
    return "\n".join(map(line, [list(table.columns), rule, *map(list, table.itertuples(index=False))]))


def causes_table(differing: pd.DataFrame, example: str) -> str:
    """Count the rows of each outcome, the commonest first, and name one of them by its column `example`."""
    causes = differing.groupby("Outcome")[example].agg(Cases="size", Example="first")
    return markdown_table(causes.sort_values("Cases", ascending=False, kind="stable").reset_index())


def sections(tables: dict[str, pd.DataFrame]) -> list[str]:
    return [f"## {heading}\n\n{markdown_table(table)}" for heading, table in tables.items()]


def _span(figures: pd.Series) -> str:
    """Give the lowest and the highest figure, or one if they print alike."""
    if figures.isna().all():
        return ""
    decimals = 0 if pd.api.types.is_integer_dtype(figures) else 1
    low, high = f"{figures.min():.{decimals}f}", f"{figures.max():.{decimals}f}"
    return low if low == high else f"{low}–{high}"


def ranges(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Give the range of each numeric column, over the rows that agree in the columns `by`."""
    figures = table.drop(columns=by).select_dtypes("number").columns
    return table.groupby(by, sort=False)[figures].agg(_span).reset_index()


def ranges_by_figure(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Give a row to each numeric column, with its range in each of the tables."""
    spans = {heading: table.select_dtypes("number").apply(_span) for heading, table in tables.items()}
    return pd.concat(spans, axis=1).reset_index(names="figure")


def write_page(name: str, title: str, command: str, paragraphs: list[str], full: list[str] | None = None) -> None:
    """Write a page and print it. If the page only sums up the tables `full`, those are printed instead."""
    origin = f"`{command}` writes this page, and prints every run." if full else f"`{command}` writes this page."
    text = "\n\n".join([f"# {title}", origin, *paragraphs]) + "\n"
    draft = PAGES / f".{name}.part"
    draft.write_text(text, encoding="utf-8")
    draft.replace(PAGES / f"{name}.md")
    print("\n\n".join(full) if full else text)
