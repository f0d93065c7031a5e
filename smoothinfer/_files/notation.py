"""Read numbers as R and spreadsheets write them.

"1.234" and "1,234" each have two readings. A file settles them by its other numbers, such as "2,5" or "0.125".
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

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

    def read(self, cell: str) -> float | None:
        """Return a cell's number, or None if it holds none."""
        cell = _plain(cell)
        if not self.pattern.fullmatch(cell):
            return None
        for mark in self.groupers:
            cell = cell.replace(mark, "")
        return float("nan" if cell[0] == "#" else cell.replace(self.decimal, "."))


POINT = Notation(".", "," + _SPACERS, _pattern(".", "," + _SPACERS))
COMMA = Notation(",", "." + _SPACERS, _pattern(",", "." + _SPACERS))
UNGROUPED = Notation(".", "", _pattern(".", ""))


def is_number(cell: str) -> bool:
    return POINT.read(cell) is not None or COMMA.read(cell) is not None


def is_amount(cell: str) -> bool:
    """Say whether a cell is a number, perhaps with a currency, a per cent sign or an accountant's minus."""
    bare = re.sub(r"^[-\u2212]?[$€£¥₹]\s*|\s*[%$€£¥₹]$|(?<=\d)-$", "", cell)
    return is_number(bare[1:-1] if bare.startswith("(") and bare.endswith(")") else bare)
