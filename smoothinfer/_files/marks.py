"""Choose each column's decimal mark.

"1.234" and "1,234" each have two readings. A column settles them by its own other numbers, such as "2,5" or "0.125".
One that cannot looks to the other columns and to the separator. Taking a mark for one between thousands changes a
number a thousandfold, so that is silent only when both agree. Cells such as "1,2" may be lists, and are no proof.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from smoothinfer._files.cells import Cells, as_cells, cells_with, holds
from smoothinfer._files.notation import COMMA, NOTATIONS, POINT, UNIT, Notation, is_number
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source

_GLANCE, _SAMPLE = 10, 500
_OTHER = {POINT: COMMA, COMMA: POINT}
_LIST = re.compile(r"([1-9]|1[0-2]),([1-9]|1[0-2])")


@dataclass(frozen=True)
class _Evidence:
    """What the cells of one column say."""

    name: str
    proven: Notation | None
    proofs: list[str]  # the cells that only this notation reads
    doubts: dict[Notation, str]  # a cell with two readings, under the notation in which it has decimals

    @property
    def may_be_lists(self) -> bool:
        return self.proven is COMMA and not self.doubts and all(map(_LIST.fullmatch, self.proofs))

    def cite(self, cell: str) -> str:
        return f"{cell!r} in the column {self.name!r}"


def _marked_cells(column: Cells, size: int) -> list[str]:
    """Return the first of the cells that hold each mark, without repeats."""
    cells = [cell for mark in ".," for cell in islice(cells_with(column, mark), size)]
    return list(dict.fromkeys(UNIT.sub("", cell.strip()) for cell in cells if re.search(r"\d", cell)))


def _weigh(name: str, column: Cells, size: int = _GLANCE) -> _Evidence:
    """Weigh the first few marked cells, and more of them unless these settle it."""
    cells = _marked_cells(column, size)
    votes: dict[Notation, list[str]] = {POINT: [], COMMA: []}
    doubts: dict[Notation, str] = {}
    for cell in cells if sum(map(is_number, cells)) > len(cells) / 2 else []:
        readings = [notation for notation in votes if notation.respell(cell)]
        if len(readings) == 2:
            doubts.setdefault(COMMA if "," in cell else POINT, cell)
        elif readings:
            votes[readings[0]].append(cell)
    winner = max(votes, key=lambda notation: len(votes[notation]))
    found = _Evidence(name, winner if votes[winner] else None, votes[winner], doubts)
    is_settled = found.proven and not found.may_be_lists and not holds(column, _OTHER[winner].decimal)
    return found if is_settled or size == _SAMPLE else _weigh(name, column, _SAMPLE)


def _guess(column: _Evidence, cell: str, notation: Notation) -> str:
    return (
        f"The cell {column.cite(cell)} was read as {notation.read(cell):g}. Give the decimal mark: decimal='.' makes "
        f"it {POINT.read(cell):g}, and decimal=',' makes it {COMMA.read(cell):g}."
    )


def _by_itself(column: _Evidence, notation: Notation, reading: Reading) -> str | None:
    """Return the remark, if any, on a column that proves its own mark."""
    cell = column.doubts.get(_OTHER[notation])
    if cell and not any(_OTHER[notation].decimal in proof for proof in column.proofs):
        return _guess(column, cell, notation)
    if column.may_be_lists and reading.sep == ",":
        return (
            f"The cell {column.cite(column.proofs[0])} was read as a number with a decimal comma. "
            f"If it is a list, pass {reading.as_text(column.name)}."
        )
    return None


def _by_others(
    source: Source, column: _Evidence, witnesses: list[_Evidence], usual: Notation, sep: str | None
) -> tuple[Notation, str | None]:
    """Settle a column whose marked cells all have two readings. The witnesses prove `usual`, if there are any."""
    cell = column.doubts.get(_OTHER[usual])
    if cell is None:
        return usual, None
    if not witnesses:
        raise source.error(
            f"the mark in {column.cite(cell)} may stand before decimals or between thousands. "
            "Give the decimal mark: decimal='.' or decimal=','."
        )
    is_weak = all(witness.may_be_lists for witness in witnesses)
    if usual is COMMA and (sep == "," or (is_weak and sep != ";")):
        return POINT, _guess(column, cell, POINT)
    is_sure = not is_weak and len(column.doubts) == 1 and (sep is None or (sep == ";") == (usual is COMMA))
    return usual, None if is_sure else _guess(column, cell, usual)


def _as_given(evidence: list[_Evidence], given: Notation, sep: str | None) -> tuple[list[Notation], list[str]]:
    """Apply the user's mark. A column such as 22.1 and 27.3 is plain numbers whatever the others have."""
    if given is POINT or not any(column.proven is POINT for column in evidence):
        return [given] * len(evidence), []
    doubtful = [column for column in evidence if not column.proven and column.doubts.keys() == {POINT}]
    guess = POINT if sep == "," else COMMA
    return [column.proven or (guess if column in doubtful else COMMA) for column in evidence], [
        f"The cell {column.cite(column.doubts[POINT])} was read as {guess.read(column.doubts[POINT]):g}, in a file "
        "that has both decimal marks. If that is wrong, save the file with one."
        for column in doubtful
    ]


def proven_marks(columns: Iterable[tuple[str, Cells]], reading: Reading) -> set[Notation]:
    """Return the notations that the columns prove by their own cells."""
    evidence = [_weigh(name, column) for name, column in columns if name not in reading.text]
    return {column.proven for column in evidence if column.proven and not column.may_be_lists}


def choose_notations(
    source: Source, columns: Iterable[tuple[str, Cells]], reading: Reading
) -> tuple[list[Notation], list[str]]:
    """Return a notation for each name and its cells, and the guesses that the user must be told of."""
    evidence = [_weigh(name, as_cells([]) if name in reading.text else column) for name, column in columns]
    if reading.decimal:
        return _as_given(evidence, NOTATIONS[reading.decimal], reading.sep)
    points, commas = ([column for column in evidence if column.proven is mark] for mark in (POINT, COMMA))
    if points and commas:
        raise source.error(
            f"it has a decimal point in {points[0].cite(points[0].proofs[0])}, and a decimal comma in "
            f"{commas[0].cite(commas[0].proofs[0])}. Pass decimal=',' to read both as numbers, or "
            f"{reading.as_text(commas[0].name)} if the commas part a list."
        )
    usual = COMMA if commas or (reading.sep == ";" and not points) else POINT
    choices = [
        (usual, _by_itself(column, usual, reading))
        if column.proven
        else _by_others(source, column, points or commas, usual, reading.sep)
        for column in evidence
    ]
    return [notation for notation, _ in choices], [remark for _, remark in choices if remark]
