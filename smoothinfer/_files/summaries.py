"""Point out rows that are no observations: totals, means, notes at the foot, and a header that comes again.

A label is enough at the foot of a table. Elsewhere "Total protein" may be an ordinary level, so the row's numbers must
also be the sums or the means of others. Such rows are never dropped: the warning says how to leave them out.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import listing, warn
from smoothinfer._files.cells import Cells, cells_like
from smoothinfer._files.notation import is_amount, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._typing import Array

_FOOT = 12
_MAX_ADVISED = 200
_TOTAL = (
    "(?:sub-?)?totals?|totale?n?|totaal|totaux|sums?|summ[ae]|suma|somme|gesamt|insgesamt|razem|итого|всего|合[计計]"
)
_MEAN = "means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|среднее|平均"
_WORD = re.compile(rf"\b(?:{_TOTAL}|{_MEAN})\b")
_SUMMARY = re.compile(rf"(?:(?:grand|overall|column) )?(?:{_TOTAL}|{_MEAN}|median|overall)(?: ?[(±].*)?")
_STATISTIC = re.compile(
    r"s\.?[de]\.?m?|st(?:an)?d?(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)?|var(?:iance)?|cv ?%?|n|count|all|range"
    r"|m(?:in|ax)(?:imum)?|iqr|q[13]|\d\d ?%(?: ci)?"
)
_NOTE = re.compile(r"(?:sources?|notes?|quelle|fuente|legend)\b ?[:.].*|[*#†©].*\w.*|(?:\S+ ){3,}\S+", re.DOTALL)


@dataclass(frozen=True)
class Body:
    """What is needed of a table to judge its rows."""

    words: list[tuple[str, Any]]  # the name and the values of each column that holds text
    cells: list[Cells]  # the cells of each of those, perhaps without repeats
    numbers: list[Array]  # the other columns, and the numbers among strays
    lines: Array

    def texts(self, row: int) -> list[str]:
        return [cell for _, column in self.words if isinstance(cell := column[row], str)]

    def label(self, row: int) -> str:
        return next((cell for cell in self.texts(row) if not is_amount(cell) or cell.endswith("%")), "")

    def is_new(self, row: int) -> bool:
        label = self.label(row)
        return not any((column[:row] == label).any() for _, column in self.words if column[row] == label)

    def agreements(self, row: int, others: slice | Array) -> tuple[int, int]:
        """Count the columns in which a row holds the sum or the rounded mean of others, and those where it does not."""
        verdicts = []
        for column in self.numbers:
            value, rest = float(column[row]), column[others]
            if np.isfinite(value) and len(rest := rest[np.isfinite(rest)]) > 1 and rest.min() < rest.max():
                with np.errstate(over="ignore", invalid="ignore"):
                    total = float(rest.sum(dtype=float))
                results = [total, *(round(total / len(rest), digits) for digits in (1, 2, 3, 4, 15))]
                is_trivial = value == 0 or np.count_nonzero(rest) < 2
                verdicts.append(not is_trivial and any(abs(value - r) <= 1e-6 * abs(value) for r in results))
        return sum(verdicts), len(verdicts) - sum(verdicts)


def _key(label: str) -> str:
    return label.lower().strip(" :.*=")


def _is_note(body: Body, row: int) -> bool:
    texts = body.texts(row)
    if len(texts) != 1 or not body.numbers or not all(np.isnan(column[row]) for column in body.numbers):
        return False
    is_apart = row > 0 and body.lines[row] > body.lines[row - 1] + 1
    is_prose = body.label(0).count(" ") < 2 and bool(_NOTE.fullmatch(texts[0].lower()))
    return is_prose or (is_apart and body.is_new(row))


def _at_foot(body: Body) -> list[int]:
    size = len(body.lines)
    start = size
    for row in range(size - 1, max(size - 1 - _FOOT, 0), -1):
        key = _key(body.label(row))
        if not (_is_note(body, row) or ((_SUMMARY.fullmatch(key) or _STATISTIC.fullmatch(key)) and body.is_new(row))):
            break
        start = row
    rows = list(range(start, size))
    if len(rows) > 2 or any(_SUMMARY.fullmatch(_key(body.label(row))) or _is_note(body, row) for row in rows):
        return rows
    return []


def _unlabelled_total(body: Body, row: int) -> bool:
    """Judge the last row by its numbers alone. A row with no gaps needs more columns that agree."""
    has_gap = len(body.texts(row)) < len(body.texts(0)) or any(np.isnan(column[row]) for column in body.numbers)
    if row < 4 or not (has_gap or row < 10_000):
        return False
    agreed, others = body.agreements(row, slice(row))
    return not others and agreed >= (1 if has_gap and row > 9 else 2 if has_gap else 3)


def _worded(body: Body) -> Array:
    """Return the rows that have a word for a total or a mean in one of the first columns of text."""
    found = np.zeros(len(body.lines), bool)
    for (_, column), cells in zip(body.words[:3], body.cells, strict=False):
        likely = dict.fromkeys(cells_like(cells, f"(?i){_TOTAL}|{_MEAN}"))
        for level in [level for level in likely if _WORD.search(level.lower())][:_MAX_ADVISED]:
            found |= column == level
    return np.flatnonzero(found)


def _within(body: Body) -> Iterator[int]:
    """Yield the worded rows, if most of the first few sum up the rows above them, below them or everywhere else."""
    rows, size = _worded(body), len(body.lines)
    if not len(rows):
        return
    edges, others = [-1, *rows, size], np.delete(np.arange(size), rows)
    proofs = 0
    for above, row, below in list(zip(edges, edges[1:], edges[2:], strict=False))[:_FOOT]:
        counts = [body.agreements(row, span) for span in (slice(above + 1, row), slice(row + 1, below), others)]
        proofs += any(agreed and agreed >= against - 1 for agreed, against in counts)
    if 2 * proofs >= min(len(rows), _FOOT):
        for row in rows:
            yield row
            while row + 1 < size and _STATISTIC.fullmatch(_key(body.label(row := row + 1))):
                yield row


def _repeated_headers(body: Body, names: list[str]) -> Array:
    named = [(name, column) for name, column in body.words if name in names]
    if len(named) < max(len(names), 2):
        return np.empty(0, int)
    return np.flatnonzero(np.all([column == name for name, column in named], axis=0))


def _under_header(body: Body) -> Iterator[int]:
    """Yield the first rows while they have only words where the others have numbers, as units and questions do."""
    mixed = [column for _, column in body.words if isinstance(column[-1], float) and not np.isnan(column[-1])]
    for row in range(min(3, len(body.lines) // 2) if len(mixed) > 1 else 0):
        cells = [cell for column in mixed if isinstance(cell := column[row], str) and not re.search(r"^\W*\d", cell)]
        if len(cells) < len(body.numbers) or all(map(is_placeholder, cells)):
            return
        yield row


def check_observations(source: Source, body: Body, names: list[str], reading: Reading) -> list[int]:
    """Warn of the rows that seem to be no observations, and return their positions."""
    rows = {*_under_header(body), *_at_foot(body), *_repeated_headers(body, names)}
    last = max(set(range(max(len(body.lines) - _FOOT - 1, 0), len(body.lines))) - rows, default=0)
    rows |= {*_within(body), *([last] if _unlabelled_total(body, last) else [])}
    if not (found := sorted(map(int, rows))):
        return []
    labels, lines = list(dict.fromkeys(filter(None, map(body.label, found)))), body.lines[found]
    subject = f"Line {lines[0]:,}" if len(found) == 1 else f"Lines {listing(lines)}"
    labelled = f", labelled {listing([label[:40] for label in labels], 3)}," if labels else ""
    remedy = f"with {reading.skipping(lines)}" if len(found) <= _MAX_ADVISED else "of the file, or of the fit"
    warn(
        f"{subject} of {source.name}{labelled} may hold a summary, a note or a header, but "
        f"{'was' if len(found) == 1 else 'were'} read as data. Leave out what is no observation {remedy}."
    )
    return found
