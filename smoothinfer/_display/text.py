"""The pieces of a summary, laid out as R's are."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._numbers import format_column, format_p_values
from smoothinfer._storage import Stored
from smoothinfer._typing import Array

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_HEAD, _TAIL, _WIDEST = 80, 40, 240  # the lines and columns that a notebook shows
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"


@dataclass(frozen=True, repr=False)
class Summary(Stored, kind="display.summary"):
    """The text that ``summary()`` returns. It prints as it is, and shows in a notebook. R: ``summary(fit)``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> print(fit.summary())
    Call:
    lm(formula = y ~ x)
    ...
    """

    text: str

    def as_text(self) -> str:
        """Give the summary as a string. R: ``capture.output(summary(fit))``.

        Returns
        -------
        str
            The lines that ``print`` shows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.summary().as_text().splitlines()[1]
        'lm(formula = y ~ x)'
        """
        return self.text

    def as_html(self) -> str:
        """Give the summary as HTML. R has no equivalent.

        Returns
        -------
        str
            One preformatted block.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.summary().as_html()[:4]
        '<pre'
        """
        return f'<pre style="overflow-x:auto">{html.escape(self.text)}</pre>'

    __repr__ = as_text

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(abridged(self.text))

    def _repr_html_(self) -> str:
        return Summary(abridged(self.text)).as_html()


def abridged(text: str) -> str:
    """Shorten text for a notebook, which stores all that it shows."""
    lines = [line if len(line) <= _WIDEST else f"{line[:_WIDEST]}…" for line in visible(text).splitlines()]
    if (extra := len(lines) - _HEAD - _TAIL) > 1:
        lines[_HEAD:-_TAIL] = [f"[{extra:,} lines are left out. print() shows them.]"]
    return "\n".join(lines)


def summary_of(*paragraphs: Iterable[str]) -> Summary:
    """Join paragraphs of lines, leaving out the empty ones."""
    texts = ("\n".join(line.rstrip() for line in lines) for lines in paragraphs)
    return Summary("\n\n".join(filter(None, texts)))


def table_lines(columns: Mapping[str, Sequence[str]], labels: Iterable[object] | None = None) -> list[str]:
    """Align columns of text to the right, after row labels aligned to the left."""
    cells = [_padded([head, *texts], ">") for head, texts in columns.items()]
    if labels is not None:
        cells.insert(0, _padded(["", *map(str, labels)], "<"))
    return [" ".join(row) for row in zip(*cells, strict=True)]


def _padded(texts: list[str], side: str) -> list[str]:
    width = max(map(len, texts))
    return [format(text, f"{side}{width}") for text in texts]


def significance_stars(p_value: float) -> str:
    return next((mark for level, mark in _STARS if p_value <= level), "")


def coefficient_lines(tidy: pd.DataFrame, df: Array | None = None, letter: str = "t") -> list[str]:
    """Lay out a tidy frame as R's table of coefficients. `df` adds a column of degrees of freedom.

    `letter` names the statistic: t, or z when the scale is known.
    """
    together = {"Estimate": tidy["estimate"], "Std. Error": tidy["std_error"]} | ({} if df is None else {"df": df})
    values = np.concatenate(list(together.values()))
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    decimals = max(1, 3 - math.floor(math.log10(sizes.min()))) if len(sizes) else 3
    texts = format_column(round(float(value), decimals) for value in values)
    columns = {head: texts[i * len(tidy) : (i + 1) * len(tidy)] for i, head in enumerate(together)}
    columns[f"{letter} value"] = format_column(tidy["statistic"].round(3))
    columns[f"Pr(>|{letter}|)"] = format_p_values(tidy["p_value"])
    marks = ["", *map(significance_stars, tidy["p_value"])]
    lines = [f"{line} {mark}" for line, mark in zip(table_lines(columns, tidy["term"]), marks, strict=True)]
    return [*lines, "---", _LEGEND] if any(marks) else lines


def equal_width_lines(heads: Sequence[object], texts: Sequence[str]) -> list[str]:
    """Lay out named values as R prints a named vector."""
    cells = _padded([*map(str, heads), *texts], ">")
    return [" ".join(cells[: len(heads)]), " ".join(cells[len(heads) :])]


def quantile_lines(values: Array) -> list[str]:
    """Lay out the five-number summary of residuals."""
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    if (largest := np.abs(quantiles).max()) > 0:
        quantiles = quantiles.round(max(0, round(5 - math.log10(largest))))
    return equal_width_lines(["Min", "1Q", "Median", "3Q", "Max"], format_column(quantiles))


def visible(text: str) -> str:
    """Spell out the characters that would steer a terminal or reverse the direction of writing."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(text: str) -> str:
    return visible(re.sub("[\t\n\r]+", " ", text))
