"""A table of models, and the formats that it can take."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from smoothinfer._display.documents import (
    Table,
    blocks_html,
    csv_text,
    table_latex,
    table_markdown,
    table_text,
    whole_page,
)
from smoothinfer._display.documents.word import table_word
from smoothinfer._files import format_of, write_atomically

_NOTEBOOK_ROWS = 100  # of coefficients, which take two each


class ModelTable:
    """Models, means or tests, from `table`. It prints as text, and shows as HTML in a notebook. R: ``modelsummary``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
    >>> print(models)
    ------------------...
    (Intercept)        0.2400
    ...
    """

    def __init__(self, shown: Table, numbers: pd.DataFrame, words: dict[str, list[Any]]) -> None:
        self._shown = shown
        self._numbers = numbers
        self._words = words

    def to_frame(self) -> pd.DataFrame:
        """Give the unrounded numbers, with a column for each model. R: ``modelsummary(output = "data.frame")``.

        Returns
        -------
        DataFrame
            Rows are indexed by ``term`` and ``statistic``. A term has the statistics of ``tidy()``. The term
            ``"(model)"`` has those of ``glance()``, and each model's own, such as the SDs of random effects. The table
            of one frame has that frame's numeric columns, and is indexed by its labels.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> models.to_frame().loc["x", "estimate"].round(3).to_dict()
        {'(1)': 0.931}
        """
        return self._numbers.copy()

    def as_text(self) -> str:
        """Give the table as plain text. R: ``print(modelsummary(...))``.

        Returns
        -------
        str
            The lines that ``print`` shows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> models.as_text().splitlines()[5].split()
        ['x', '0.9314**']
        """
        return table_text(self._shown)

    def as_markdown(self) -> str:
        """Give the table as Markdown. R: ``modelsummary(output = "markdown")``.

        Returns
        -------
        str
            A table with bars between its columns, and its note.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> models.as_markdown().startswith("|")
        True
        """
        return table_markdown(self._shown)

    def as_html(self) -> str:
        """Give the table as HTML. R: ``modelsummary(output = "html")``.

        Returns
        -------
        str
            A whole page, which needs no other file.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> "<table" in models.as_html()
        True
        """
        return whole_page(self._shown.title or "Models", blocks_html([self._shown]))

    def as_latex(self) -> str:
        """Give the table as LaTeX. R: ``modelsummary(output = "latex")``.

        It compiles with pdflatex, also with Greek letters, signs and accents. A character that pdflatex lacks, such as
        a Chinese one, prints as its code there, and as itself in XeLaTeX or LuaLaTeX.

        Returns
        -------
        str
            A tabular for a document that loads booktabs. With a title, it is a numbered table.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> models.as_latex().splitlines()[-1].endswith("end{tabular}")
        True
        """
        return table_latex(self._shown)

    def as_csv(self) -> str:
        """Give the numbers of `to_frame` as CSV. R: ``write.csv``.

        Returns
        -------
        str
            The unrounded numbers. A spreadsheet would read a printed ``(1.5)`` as -1.5.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> models.as_csv().splitlines()[0]
        '"term","statistic","(1)"'
        """
        numbers = self._numbers
        rows = [[*labels, *values] for labels, values in zip(numbers.index, numbers.to_numpy().tolist(), strict=True)]
        margin = ["(model)"] * (numbers.index.nlevels - 1)
        words = [[*margin, name, *texts] for name, texts in self._words.items()]
        return csv_text([[*numbers.index.names, *numbers.columns], *rows, *words])

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the table in the format that the file's extension names. R: ``modelsummary(output = "t.docx")``.

        Parameters
        ----------
        path : path
            A ``.txt``, ``.md``, ``.html``, ``.tex``, ``.csv`` or ``.docx`` file. The last is for Word, and needs
            ``pip install "smoothinfer[word]"``.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import smoothinfer as si
        >>> models = si.table([si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})])
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     models.save(f"{folder}/models.tex").name
        'models.tex'
        """
        chosen = format_of(path, ("text", "markdown", "html", "latex", "csv", "word"))
        content = table_word(self._shown) if chosen == "word" else getattr(self, f"as_{chosen}")() + "\n"
        return write_atomically(path, content)

    def _abridged(self) -> Table:
        shown, size = self._shown, len(self._shown.rows) if self._shown.rule is None else self._shown.rule
        if size <= _NOTEBOOK_ROWS:
            return shown
        note = f"{size - _NOTEBOOK_ROWS:,} more lines of coefficients are left out. print() shows them. {shown.note}"
        rows = [*shown.rows[:_NOTEBOOK_ROWS], *shown.rows[size:]]
        return replace(shown, rows=rows, rule=shown.rule and _NOTEBOOK_ROWS, note=note)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(table_text(self._abridged()))

    def _repr_html_(self) -> str:
        return blocks_html([self._abridged()])
