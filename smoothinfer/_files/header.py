"""Find the header among the first rows of a text file or a sheet.

The later of those rows show which columns hold numbers. The header is the row of words above the numbers, and anything
narrower above it is a title. When two rows could be the header, or it could be data, the user is asked or told.
"""

import re
from collections import Counter
from collections.abc import Callable
from itertools import filterfalse, groupby, islice, pairwise

from smoothinfer._checks import listing, warn
from smoothinfer._files.cells import Row
from smoothinfer._files.notation import is_amount, is_number, is_placeholder
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source

HEAD = 200

_DATE_OR_LOGICAL = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?:\d\d)([ T:.\d+Z-]*)|true|false", re.IGNORECASE)
_UNITS = re.compile(
    r"[(\[].*[)\]]|[mckµμn][gml]|ms|min|sec|(year|day|hour)s|[%$€£]|°[CF]|\w{1,4}/\w{1,3}", re.IGNORECASE
)
# The last of the rows that Qualtrics and SurveyMonkey put under the names, and how far below the names it stands.
_SURVEYS = {r'\{"ImportId":.*': 2, r"(Open-Ended )?Response": 1}


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def extent(cells: list[str]) -> int:
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)


def lines_of(row: Row, reading: Reading) -> range:
    """Return all the lines of a row, whose cells may hold line breaks."""
    return range(row[0], row[0] + 1 + ("".join(row[1]).count("\n") if reading.sep else 0))


def _usual_width(widths: list[int]) -> int:
    """Return the commonest width. Rows that follow one of their own width count more, as lines of prose seldom do."""
    votes = widths[::-1] + [width for width, below in pairwise(widths) if width == below] * 2
    return Counter([width for width in votes if width > 1] or votes).most_common(1)[0][0]


def _is_value(cell: str) -> bool:
    return is_amount(cell) or bool(_DATE_OR_LOGICAL.fullmatch(cell))


def _are_numbered(names: list[str]) -> bool:
    """Say whether numbers are such as name columns: years, or a count from 0 or 1."""
    if all(re.fullmatch(r"(19|20)\d\d", name) for name in names):
        return len(set(names)) == len(names)
    return len(names) > 1 and any(names == [str(first + i) for i in range(len(names))] for first in (0, 1))


class Head:
    """The first rows of a file that are not empty, with their cells trimmed."""

    def __init__(self, source: Source, rows: list[Row], reading: Reading) -> None:
        self.source, self.reading, self._missing = source, reading, reading.missing
        self.spans = [lines_of(row, reading) for row in rows]
        self.lines = [line for line, _ in rows]
        self.rows = [[cell.strip() for cell in cells] for _, cells in rows]
        self.width = _usual_width([len(cells) for cells in self.rows])
        source.check_size(1, self.width)
        body = [cells for cells in self.rows[len(rows) // 2 :] if len(cells) == self.width]
        self._columns = [[cell for cell in column if cell not in self._missing] for column in zip(*body, strict=True)]
        self._in_use = sum(map(any, zip(*body, strict=True)))
        self._numeric, self._valued = self._mostly(is_number), self._mostly(_is_value)
        if reading.sep == " " and reading.header is not False:
            self._drop_label()

    def _mostly(self, test: Callable[[str], bool]) -> list[int]:
        lasts = [list(islice(filterfalse(is_placeholder, reversed(column)), 9)) for column in self._columns]
        return [j for j, cells in enumerate(lasts) if sum(map(test, cells)) > len(cells) / 2]

    def _above(self, cells: list[str], columns: list[int]) -> list[str]:
        """Return a row's known cells in some columns. A short row lacks its first cell."""
        shift = len(cells) == self.width - 1
        return [
            cells[j - shift] for j in columns if 0 <= j - shift < len(cells) and cells[j - shift] not in self._missing
        ]

    def _is_words(self, cells: list[str]) -> bool:
        return {is_number(cell) for cell in self._above(cells, self._numeric)} == {False}

    def _fits(self, cells: list[str]) -> bool:
        return extent(cells) <= self.width <= len(cells)

    def _drop_label(self) -> None:
        """Remove the "#" or "Data:" that stands before the names, in the line above the first numbers."""
        for cells, below in pairwise(self.rows):
            is_labelled = len(cells) == self.width + 1 and (cells[0] == "#" or cells[0].endswith(":"))
            if is_labelled and self._is_words(cells[1:]) and self._fits(below) and all(map(is_number, below)):
                del cells[0]
            if self._fits(cells) and all(map(is_number, cells)):
                return

    def _candidates(self) -> list[int]:
        found: list[int] = []
        for position, cells in enumerate(self.rows):
            is_short = len(cells) == self.width - 1 and all(
                len(row) >= self.width for row in self.rows[position + 1 :][:1]
            )
            is_wide = _filled(cells) > self._in_use / 2 or (self._in_use == 2 and (is_short or not cells[0]))
            if len(cells) < self.width - is_short or extent(cells) > self.width or not (is_wide or found):
                continue
            if (
                found
                and not self._is_words(cells)
                and (is_wide or self._above(cells, self._numeric) or not self._numeric)
            ):
                break
            if is_wide:
                found.append(position)
                if (
                    {is_number(cell) for cell in self._above(cells, self._numeric)} == {True}
                    and cells[0]
                    and not is_short
                ):
                    break
        return found or [0]

    def _is_gap(self, upper: int, lower: int) -> bool:
        return self.lines[lower] > self.spans[lower - 1].stop or not all(map(self._fits, self.rows[upper + 1 : lower]))

    def _is_aside(self, position: int) -> bool:
        """Say whether a row holds units, or stand-ins for missing values, where names would be."""
        cells = self._above(self.rows[position], self._numeric)
        return 2 * sum(is_placeholder(cell) or bool(_UNITS.fullmatch(cell)) for cell in cells) > len(cells)

    def _is_title(self, upper: int, lower: int) -> bool:
        above, names = self.rows[upper], self.rows[lower]
        if self._is_aside(lower):
            return False
        if self._is_gap(upper, lower):
            is_prose = not all(map(self._fits, self.rows[upper + 1 : lower])) or any(map(_is_value, above))
            if is_prose or above[0].startswith("#") or _filled(names) > _filled(above):
                return True
        corner = 0 not in self._numeric and (len(above) < self.width or not above[0])  # row names need no name
        return _filled(names) > _filled(above) + corner

    def _choose(self) -> int:
        *earlier, last = self._candidates()
        rivals = [position for position in earlier if not self._is_title(position, last)]
        if not rivals:
            return last
        upper, lower = self.lines[rivals[0]], self.lines[last]
        notes = self.reading.skipping(line for span in self.spans[rivals[0] + 1 : last + 1] for line in span)
        advice = (
            f"If line {upper:,} names the columns, and units or notes follow it, pass {notes}. "
            f"If it is a title, pass {self.reading.starting_at(lower)}."
        )
        if self._is_gap(rivals[-1], last) and not self._is_aside(last):
            warn(f"Line {lower:,} of {self.source.name} was read as the header, but line {upper:,} could be. {advice}")
            return last
        words = dict.fromkeys(
            word for cells in self.rows[rivals[0] + 1 : last + 1] for word in self._above(cells, self._numeric)
        )
        raise self.source.error(
            f"lines {upper:,} and {lower:,} could both be the header. {advice} If line {lower:,} is data, "
            + (
                f"pass {self.reading.as_missing(words)}."
                if all(map(is_placeholder, words))
                else "name its words in na=."
            )
        )

    def _check_is_names(self, position: int) -> None:
        """Never take a row of data for the header in silence."""
        cells, line = self.rows[position], self.lines[position]
        known = self._above(cells, self._valued)
        values = [cell for cell in known if _is_value(cell)]
        has_words = any(not _is_value(cell) and not is_placeholder(cell) for cell in known)
        is_marked = not cells[0] or self.reading.starts_at_top
        if len(cells) < self.width or (values and _are_numbered(values) and (has_words or is_marked)):
            return
        start = f" and {self.reading.starting_at(line)}" if position else ""
        advice = f"Pass header=False{start} if the columns have no names, or header=True if these are the names."
        if not has_words and not is_marked and any(map(is_number, values)):
            raise self.source.error(
                f"line {line:,} holds numbers, and no line above it names all {self.width} columns. {advice}"
            )
        below = [row for row in self.rows[position + 1 :] if row != cells and len(row) == len(cells)]
        repeats = [cell for j, cell in enumerate(cells) if cell and any(row[j] == cell for row in below)]
        is_blank = bool(self._valued) and not has_words and any(cells[j] for j in self._valued)
        is_bare = bool(self._valued) and not known and bool(cells[0]) and len(self._valued) > 1
        if below and (values or is_blank or is_bare or (not has_words and 2 * len(repeats) >= _filled(cells))):
            warn(
                f"Line {line:,} of {self.source.name} was read as the header, but looks like data "
                f"({listing(cells, 3)}). {advice}"
            )

    def _check_preamble(self, start: int) -> None:
        """Blame all the prose above the table, where the rows from `start` on would be refused one by one."""
        runs = [list(run) for fits, run in groupby(range(len(self.rows)), lambda i: self._fits(self.rows[i])) if fits]
        top = max(runs, key=len)[0]
        misfits = sum(not self._fits(cells) for cells in self.rows[:top])
        if top <= start or not self._numeric or 2 * misfits < top:
            return
        is_named = self._is_words(self.rows[top])
        while (
            is_named and top + 2 < len(self.rows) and self._is_words(self.rows[top + 1]) and not self._is_aside(top + 1)
        ):
            top += 1  # a line of prose that has as many words as the table has columns
        if is_named or self.reading.header is False or (misfits > 3 and top > start + 1):
            options = self.reading.starting_at(self.lines[top]) + ("" if is_named else " and header=False")
            raise self.source.error(
                f"its table of {self.width} columns starts on line {self.lines[top]:,}, below other text. "
                f"Pass {options}."
            )

    def _survey_header(self) -> tuple[int, int] | None:
        for pattern, depth in _SURVEYS.items():
            for position, cells in enumerate(self.rows[1 : depth + 1], 1):
                if any(re.fullmatch(pattern, cell) for cell in cells) and (depth == 2 or not cells[0]):
                    if len(self.rows[0]) != len(cells) or any(map(_is_value, cells[:1])):
                        return None
                    notes = [line for span in self.spans[1 : position + 1] for line in span]
                    warn(
                        f"{self.source.name} is a survey export, and the rows that describe its questions were left "
                        f"out. Pass {self.reading.skipping(notes)} to confirm it."
                    )
                    return 0, position + 1
        return None

    def find(self) -> tuple[int | None, int]:
        """Return the positions of the header, if there is one, and of the first row of data."""
        if self.reading.header is False:
            self._check_preamble(0)
            return None, 0
        if found := self._survey_header():
            return found
        if not self.reading.starts_at_top:
            self._check_preamble(self._candidates()[-1] + 1)
        position = 0 if self.reading.starts_at_top else self._choose()
        if not self.reading.header:
            self._check_is_names(position)
        return position, position + 1
