"""Read numbers as R and spreadsheets write them.

"1.234" and "1,234" each have two readings. A file settles them by its other numbers, such as "2,5" or "0.125".
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from smoothinfer._files.source import Source

JOINT = "\0"  # between the cells of a column; decoding removes this character, so no cell holds it

_SAMPLE = 500
_SPACERS = " '\u2019"


def _pattern(decimal: str, groupers: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{groupers}]\d{{3}})+(?:{point}\d*)?|" if groupers else ""
    plain = rf"(?:\d+(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{grouped}{plain}|inf|infinity)|-?nan|#n/a", re.ASCII | re.IGNORECASE)


def _plain(cell: str) -> str:
    """Replace full-width digits, no-break spaces and the typeset minus. Superscripts are not digits."""
    if cell.isascii():
        return cell
    wide = (unicodedata.normalize("NFKC", c) if c.isspace() or c > "\uff00" else c for c in cell)
    return "".join(wide).replace("\u2212", "-")


@dataclass(frozen=True)
class Notation:
    """A decimal mark, and the marks that may stand between thousands."""

    decimal: str
    groupers: str
    pattern: re.Pattern[str]

    def respell(self, cell: str) -> str | None:
        """Write a cell's number as Python reads it, or return None if it holds none."""
        cell = _plain(cell)
        if not self.pattern.fullmatch(cell):
            return None
        for mark in self.groupers:
            cell = cell.replace(mark, "")
        return "nan" if cell[0] == "#" else cell.replace(self.decimal, ".")

    def read(self, cell: str) -> float | None:
        return None if (numeral := self.respell(cell)) is None else float(numeral)


POINT = Notation(".", "," + _SPACERS, _pattern(".", "," + _SPACERS))
COMMA = Notation(",", "." + _SPACERS, _pattern(",", "." + _SPACERS))
UNGROUPED = Notation(".", "", _pattern(".", ""))
NOTATIONS = {".": POINT, ",": COMMA}


def is_number(cell: str) -> bool:
    return POINT.read(cell) is not None or COMMA.read(cell) is not None


def is_amount(cell: str) -> bool:
    """Say whether a cell is a number, perhaps with a currency, a per cent sign or an accountant's minus."""
    bare = re.sub(r"^[-\u2212]?[$€£¥₹]\s*|\s*[%$€£¥₹]$|(?<=\d)-$", "", cell)
    return is_number(bare[1:-1] if bare.startswith("(") and bare.endswith(")") else bare)


def _marked_cells(column: str) -> list[str]:
    """Return the first of the cells that hold a point or a comma, without repeats."""
    matches = re.finditer(rf"(?<![^{JOINT}])[^.,{JOINT}]*+[.,][^{JOINT}]*", column)
    return list(dict.fromkeys(match[0].strip() for match in islice(matches, _SAMPLE)))


def find_notation(source: Source, columns: Iterable[tuple[str, str]], usual: Notation) -> Notation:
    """Choose the decimal mark by the numbers that have only one reading. `columns` are names and joined cells."""
    proofs: dict[Notation, str] = {}
    doubts: dict[str, str] = {}
    for name, column in columns:
        cells = _marked_cells(column) if "," in column or "." in column else []
        if sum(map(is_number, cells)) <= len(cells) / 2:
            continue
        votes: dict[Notation, list[str]] = {POINT: [], COMMA: []}
        for cell in cells:
            readings = [notation for notation in votes if notation.read(cell) is not None]
            if len(readings) == 2:
                doubts.setdefault("," if "," in cell else ".", f"{cell!r} in the column {name!r}")
            elif readings:
                votes[readings[0]].append(cell)
        winner = max(votes, key=lambda notation: len(votes[notation]))
        if votes[winner]:
            proofs.setdefault(winner, f"{votes[winner][0]!r} in the column {name!r}")
    if len(proofs) == 1:
        return next(iter(proofs))
    if proofs:
        raise source.error(
            f"it has a decimal point in {proofs[POINT]}, and a decimal comma in {proofs[COMMA]}. "
            "Pass decimal='.' or decimal=','."
        )
    if doubts.keys() - {usual.decimal}:
        raise source.error(
            f"the mark in {doubts[usual.groupers[0]]} may stand before decimals or between thousands. "
            "Give the decimal mark: decimal='.' or decimal=','."
        )
    return usual
