"""Read numbers as R and spreadsheets write them."""

import re
import unicodedata
from dataclasses import dataclass

UNIT = re.compile(r"[$€£¥₹]\s?(?=[-\d.(])|(?<=\d)\s?[%$€£¥₹]$")

_PLACEHOLDER = re.compile(
    r"[-\u2013\u2014.?*/_:]*|n[./]?[ad]\.?|k\.a\.|-?nan|null|none|nil|missing|unknown|\\N|\.[a-z]|#[\w/]+[!?]?",
    re.IGNORECASE,
)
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

    def amount(self, cell: str) -> tuple[str, str] | None:
        """Part a cell such as "5%" or "($1,200)" into a numeral and a sign of per cent or currency, if it has one."""
        unit, bare = "".join(UNIT.findall(cell)).strip(), UNIT.sub("", cell)
        if unit not in ("", "%") and (owed := re.fullmatch(r"\((.+)\)|(.+)-", bare)):
            bare = "-" + (owed[1] or owed[2])
        return None if (numeral := self.respell(bare)) is None else (numeral, unit)


POINT = Notation(".", "," + _SPACERS, _pattern(".", "," + _SPACERS))
COMMA = Notation(",", "." + _SPACERS, _pattern(",", "." + _SPACERS))
UNGROUPED = Notation(".", "", _pattern(".", ""))
NOTATIONS = {".": POINT, ",": COMMA}


def is_number(cell: str) -> bool:
    return bool(POINT.pattern.fullmatch(cell := _plain(cell)) or COMMA.pattern.fullmatch(cell))


def is_amount(cell: str) -> bool:
    """Say whether a cell is a number, perhaps with a currency, a per cent sign or an accountant's minus."""
    bare = UNIT.sub("", cell).removesuffix("-")
    return is_number(bare[1:-1] if bare.startswith("(") and bare.endswith(")") else bare)


def is_placeholder(cell: str) -> bool:
    """Say whether a cell is one of the things that people write for a value that they do not have."""
    return bool(_PLACEHOLDER.fullmatch(cell))
