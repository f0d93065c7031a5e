"""statsmodels' two layouts of a summary, for any model. Their LaTeX and HTML are ours, which escape every name."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from smoothinfer._checks import count
from smoothinfer._display import Summary
from smoothinfer._results.base import fit_of
from smoothinfer.errors import OptionError

_GLANCED = {"method": "Method", "log_lik": "Log-Likelihood", "aic": "AIC", "bic": "BIC", "sigma": "Residual SD"}

Grid = tuple[list[str], list[list[str]]]  # the heads of a table, if it has any, and its rows


def _blocks(title: str, grids: list[Grid], notes: str) -> list[Any]:
    from smoothinfer._display.documents import Paragraph, Table

    tables = [Table("", heads, rows, labels=1 if heads else len(rows[0])) for heads, rows in grids if rows]
    return [block for block in (Paragraph(title), *tables, Paragraph(notes)) if block != Paragraph("")]


def _latex(blocks: list[Any]) -> str:
    from smoothinfer._display.documents.latex import blocks_latex

    return blocks_latex(blocks)


class TabledSummary(Summary):
    """A summary that also has statsmodels' tables. They are made when first asked for, and are not pickled."""

    def __init__(self, text: str, make_layout: Callable[[], summary.Summary]) -> None:
        super().__init__(text)
        self._make_layout = make_layout

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and self.text == other.text

    __hash__ = Summary.__hash__

    @cached_property
    def _layout(self) -> summary.Summary:
        return self._make_layout()

    @property
    def tables(self) -> list[SimpleTable]:
        """statsmodels' tables. The first describes the fit, and the second has the coefficients."""
        return self._layout.tables

    @property
    def extra_txt(self) -> str:
        """The notes below the tables."""
        return self._layout.extra_txt or ""

    def as_csv(self) -> str:
        """Return the tables as CSV, one after the other."""
        from smoothinfer._display.documents import csv_text

        return "\n\n".join(csv_text(map(_csv_row, _texts(table))) for table in self.tables)

    def as_latex(self) -> str:
        """Return the tables as LaTeX, for a document that loads booktabs."""
        texts = [_texts(table) for table in self.tables]
        grids = [(rows[0], rows[1:]) if i == 1 else ([], rows) for i, rows in enumerate(texts)]
        return _latex(_blocks(self.tables[0].title, grids, self.extra_txt))


def _texts(table: SimpleTable) -> list[list[str]]:
    return [[str(text).strip() for text in row] for row in table.data]


def _csv_row(texts: list[str]) -> list[Any]:
    numbers = pd.to_numeric(pd.Series(texts[1:]), errors="coerce").tolist()
    return [texts[0], *(text if pd.isna(number) else number for text, number in zip(texts[1:], numbers, strict=True))]


class FramedSummary(summary2.Summary):
    """statsmodels' summary whose tables are frames."""

    tables: list[pd.DataFrame]

    def _as_blocks(self) -> list[Any]:
        grids: list[Grid] = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            cells = frame.reset_index(names="") if settings["index"] else frame
            form = settings["float_format"]
            rows = [[form % v if isinstance(v, float) else str(v).strip() for v in row] for row in cells.to_numpy()]
            grids.append((list(map(str, cells.columns)) if settings["header"] else [], rows))
        return _blocks(self.title or "", grids, " ".join(self.extra_txt))

    def as_latex(self, label: str = "") -> str:
        """Return the tables as LaTeX, for a document that loads booktabs. `label` makes them a numbered table."""
        blocks = self._as_blocks()
        if not label:
            return _latex(blocks)
        return "\n".join([r"\begin{table}", rf"\caption{{}}\label{{{label}}}", _latex(blocks), r"\end{table}"])

    def as_html(self) -> str:
        """Return the tables as HTML."""
        from smoothinfer._display.documents import blocks_html

        return blocks_html(self._as_blocks())


def coefficient_names(result: Any, xname: Sequence[str] | None) -> list[str]:
    names = result.params.index
    if xname is not None and (isinstance(xname, str) or len(xname) != len(names)):
        raise OptionError(f"xname must be a list of {count(len(names), 'name')}, one for each coefficient.")
    return [str(name) for name in (names if xname is None else xname)]


def _facts(result: Any, yname: str | None, slim: bool) -> dict[str, str]:
    from smoothinfer._display.documents import cell

    fit, glanced = fit_of(result), result.glance().iloc[0].dropna()
    facts = {"Dep. Variable": yname or fit.frame.response_name, "Model": fit.title}
    facts |= {"No. Observations": fit.nobs, "Covariance Type": fit.estimates.cov_type}
    if not slim:
        facts |= {label: glanced[name] for name, label in _GLANCED.items() if name in glanced}
        facts |= fit.table_rows
    return {f"{label}:": cell(value, 6) for label, value in facts.items()}


def tabled_layout(
    result: Any, yname: str | None, xname: list[str], title: str | None, alpha: float, slim: bool
) -> summary.Summary:
    """Lay out a fit as ``summary`` does in statsmodels, with only what every model has."""
    layout, facts = summary.Summary(), _facts(result, yname, slim)
    rows, heading = [list(pair) for pair in facts.items()], title or f"{facts['Model:']} results"
    layout.tables.append(SimpleTable(rows, title=heading, txt_fmt={"data_aligns": "lr"}))
    layout.add_table_params(result, yname=facts["Dep. Variable:"], xname=xname, alpha=alpha, use_t=result.use_t)
    if notes := fit_of(result).notes:
        layout.add_extra_txt(notes)
    return layout


def framed_layout(
    result: Any, yname: str | None, xname: list[str], title: str | None, alpha: float, float_format: str
) -> FramedSummary:
    """Lay out a fit as ``summary2`` does in statsmodels, with only what every model has."""
    layout, facts = FramedSummary(), _facts(result, yname, False)
    layout.add_dict(facts)
    layout.add_df(summary2.summary_params(result, None, xname, alpha, result.use_t), float_format=float_format)
    layout.add_title(title or f"Results: {facts['Model:']}")
    for note in fit_of(result).notes:
        layout.add_text(note)
    return layout
