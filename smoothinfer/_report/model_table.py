"""Models side by side."""

import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_flag, check_integer
from smoothinfer._compare import named_results
from smoothinfer._core import TIDY_COLUMNS
from smoothinfer._display import significance_stars
from smoothinfer._display.documents import (
    Table,
    blocks_html,
    cell,
    csv_text,
    table_latex,
    table_markdown,
    table_text,
    whole_page,
)
from smoothinfer._files import format_of, write_atomically
from smoothinfer._numbers import format_p_value
from smoothinfer._plots import all_terms, chosen_terms, level, tidy_by_term
from smoothinfer._results import Result, fit_of, frame_of

_MEASURES = {
    "nobs": "Rows",
    "r_squared": "R²",
    "adj_r_squared": "Adjusted R²",
    "sigma": "Residual SD",
    "log_lik": "Log likelihood",
    "aic": "AIC",
    "bic": "BIC",
}
_BELOW = {
    "std_error": "Standard errors are in parentheses.",
    "statistic": "t statistics are in parentheses.",
    "p_value": "p-values are in parentheses.",
    "conf_int": "{} intervals are in brackets.",
}


class ModelTable:
    """Models side by side, from `table`. It prints as text, and shows as HTML in a notebook."""

    def __init__(self, shown: Table, numbers: pd.DataFrame, words: dict[str, list[str]]) -> None:
        self._shown = shown
        self._numbers = numbers
        self._words = words

    def to_frame(self) -> pd.DataFrame:
        """Give the unrounded numbers, with a column for each model.

        Rows are indexed by ``term`` and ``statistic``. A term has the statistics of ``tidy()``, and the term
        ``"(model)"`` has those of ``glance()``.
        """
        return self._numbers.copy()

    def as_text(self) -> str:
        """Return the table as plain text."""
        return table_text(self._shown)

    def as_markdown(self) -> str:
        """Return the table as Markdown."""
        return table_markdown(self._shown)

    def as_html(self) -> str:
        """Return the table as a page of HTML."""
        return whole_page(self._shown.title or "Models", self._repr_html_())

    def as_latex(self) -> str:
        """Return the table as LaTeX, for a document that loads booktabs."""
        return table_latex(self._shown)

    def as_csv(self) -> str:
        """Return the numbers of `to_frame` as CSV. A spreadsheet would read a printed ``(1.5)`` as -1.5."""
        numbers = self._numbers
        rows = [[*labels, *values] for labels, values in zip(numbers.index, numbers.to_numpy().tolist(), strict=True)]
        words = [["(model)", name, *texts] for name, texts in self._words.items()]
        return csv_text([[*numbers.index.names, *numbers.columns], *rows, *words])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a ``.txt``, ``.md``, ``.html``, ``.tex`` or ``.csv`` file, and return its path."""
        chosen = format_of(path, ("text", "markdown", "html", "latex", "csv"))
        return write_atomically(path, getattr(self, f"as_{chosen}")() + "\n")

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return blocks_html([self._shown])


def _term_cells(row: pd.Series | None, below: str, digits: int, stars: bool) -> tuple[str, str]:
    if row is None:
        return "", ""
    estimate = cell(row["estimate"], digits) + (significance_stars(row["p_value"]).strip(".") if stars else "")
    if math.isnan(row["conf_low" if below == "conf_int" else below]):
        return estimate, ""
    if below == "conf_int":
        return estimate, f"[{cell(row['conf_low'], digits)}, {cell(row['conf_high'], digits)}]"
    return estimate, f"({format_p_value(row[below], 3) if below == 'p_value' else cell(row[below], digits)})"


def _measure_cell(name: str, value: float, digits: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else cell(value)
    if name == "nobs":
        return cell(int(value))
    return f"{value:.1f}" if name in ("log_lik", "aic", "bic") else cell(value, digits)  # only differences matter


def _words(fits: list[Result]) -> dict[str, list[str]]:
    """Say what sets the models apart, beyond their numbers."""
    frames = [frame_of(fit) for fit in fits]
    words = {
        "response": ["" if frame is None else frame.response_name for frame in frames],
        "weights": ["" if f is None or f.weights is None else f.weights_name or "given" for f in frames],
        "likelihood": [
            f.likelihood.method if f.offers("likelihood") and f.is_searched else "" for f in map(fit_of, fits)
        ],
        "covariance": [fit_of(fit).covariance_name for fit in fits],
    }
    return {name: texts for name, texts in words.items() if any(texts)}


def table(
    fits: Any,
    *,
    terms: Any = None,
    below: str = "std_error",
    stars: bool = True,
    digits: int = 4,
    alpha: float = 0.05,
    title: str = "",
) -> ModelTable:
    """Put models side by side, each under its own covariance. R: ``modelsummary::modelsummary``.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys name the columns. To show robust errors, pass ``fit.robust(...)``.
    terms : str or list of str, optional
        The coefficients to show, in order. The default is all.
    below : {"std_error", "statistic", "p_value", "conf_int"}
        What stands below each estimate.
    stars : bool
        Whether to mark p-values up to 0.05, 0.01 and 0.001.
    digits : int
        Significant digits. The frame and the CSV are not rounded.
    alpha : float
        One minus the level of the intervals.
    title : str
        The caption.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> models = si.table({"classical": fit, "HC3": fit.robust("HC3")})
    >>> models.to_frame().loc["x", "std_error"].round(3).to_dict()
    {'classical': 0.16, 'HC3': 0.228}
    """
    check_choice("below", below, _BELOW)
    stars, digits = check_flag("stars", stars), check_integer("digits", digits, 1, 15)
    named = named_results(fits)
    frames = {name: tidy_by_term(fit.tidy(check_alpha(alpha)))[TIDY_COLUMNS[1:]] for name, fit in named.items()}
    frames = {name: frame.astype(float) for name, frame in frames.items()}
    shown = all_terms(frames) if terms is None else chosen_terms(terms, all_terms(frames))
    glances = pd.DataFrame([fit.glance().iloc[0].reindex(list(_MEASURES)) for fit in named.values()], dtype=float)
    measures = {name: glances[name].tolist() for name in _MEASURES if glances[name].notna().any()}
    words = _words(list(named.values()))

    rows: list[list[str]] = []
    for term in shown:
        cells = [_term_cells(f.loc[term] if term in f.index else None, below, digits, stars) for f in frames.values()]
        rows += [row for row in map(list, zip((term, ""), *cells, strict=True)) if any(row)]
    rule = len(rows)
    rows += [[_MEASURES[name], *(_measure_cell(name, v, digits) for v in values)] for name, values in measures.items()]
    rows += [[name.capitalize(), *texts] for name, texts in words.items()]
    note = (
        _BELOW[below].format(level(alpha)) + " Stars mark p-values up to 0.05 (*), 0.01 (**) and 0.001 (***)." * stars
    )

    labels = [(term, column) for term in shown for column in TIDY_COLUMNS[1:]] + [("(model)", m) for m in measures]
    numbers = {
        name: [*frame.reindex(shown).to_numpy().ravel(), *(values[i] for values in measures.values())]
        for i, (name, frame) in enumerate(frames.items())
    }
    index = pd.MultiIndex.from_tuples(labels, names=["term", "statistic"])
    return ModelTable(Table(str(title), ["", *named], rows, note, rule=rule), pd.DataFrame(numbers, index), words)
