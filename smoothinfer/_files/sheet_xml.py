"""Look in an .xlsx file for what calamine does not tell: formulas without results, and sizes before they are loaded."""

import io
import posixpath
import re
import zipfile
from collections.abc import Collection
from functools import cached_property
from xml.etree import ElementTree

from smoothinfer._files.source import Source

_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|.*?</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\b[^>]*>([^<]*))?", re.DOTALL
)
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_FILLED_PLACE = re.compile(rb""" r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
_FAR_PLACE = re.compile(rb""" r=["'][A-Z](?:[A-Z]|\d{7})""")
_SHARED_TEXT = re.compile(rb""" t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


class WorkbookXml:
    """The parts of an .xlsx file."""

    def __init__(self, source: Source) -> None:
        self._source, self._archive = source, zipfile.ZipFile(io.BytesIO(source.content))
        self._part = next(name for name in self._archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name))
        self._book = ElementTree.fromstring(self._archive.read(self._part))

    def sheet(self, title: str) -> bytes:
        keys = next(sheet.attrib for sheet in self._book.iterfind("{*}sheets/*") if sheet.get("name") == title)
        link = next(value for key, value in keys.items() if key.endswith("}id"))
        links = ElementTree.fromstring(self._archive.read(f"xl/_rels/{posixpath.basename(self._part)}.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        return self._archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])

    @cached_property
    def _text_sizes(self) -> list[int]:
        parts = [name for name in self._archive.namelist() if name.lower() == "xl/sharedstrings.xml"]
        return [len(text) for name in parts for text in self._archive.read(name).split(b"si>")[1::2]]

    def check_size(self, sheet: bytes) -> None:
        """calamine holds the whole rectangle of a sheet, and a copy of a shared text for each cell that has it."""
        if _FAR_PLACE.search(sheet) and (places := _FILLED_PLACE.findall(sheet)):
            width = max(map(_column_number, {letters for letters, _ in places}))
            self._source.check_size(max(int(row) for _, row in places), width)
        if len(sheet) / _SHORTEST_CELL > self._source.most_rows(1, max(self._text_sizes, default=0)):
            sizes = dict(enumerate(self._text_sizes))
            self._source.check_bytes(sum(sizes.get(int(number), 0) for number in _SHARED_TEXT.findall(sheet)))

    def check_calculated(self, sheet: bytes, skip: Collection[int]) -> None:
        """Refuse formulas without results. Some programs store 0 for each, and ask the spreadsheet to calculate it."""
        if b"f>" not in sheet:
            return
        is_pending = any(each.get("fullCalcOnLoad") in ("1", "true") for each in self._book.iterfind("{*}calcPr"))
        for match in _FORMULA.finditer(sheet):
            attributes, result = match.groups()
            is_text = re.search(rb"""\bt=["'](?:str|inlineStr)["']""", attributes)
            if (not result and not is_text) or (is_pending and result == b"0"):
                place = _PLACE.search(attributes)
                if place is None or int(place[2]) not in skip:
                    cell = f"cell {(place[1] + place[2]).decode()}" if place else "a cell"
                    raise self._source.error(
                        f"the formula in {cell} has never been calculated. Open the workbook in a spreadsheet, "
                        "recalculate it, and save it."
                    )
