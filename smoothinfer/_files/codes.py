"""Tell codes from quantities, so that cells which differ never become one number in silence."""

import re
from decimal import Decimal

from smoothinfer._checks import warn
from smoothinfer._files.notation import JOINT
from smoothinfer._files.options import Reading

EXACT = 2**53  # floats hold every whole number below this

_PADDED = re.compile(rf"{JOINT} *0\d+ *(?={JOINT})")
_SECTION = r"\d+\.[1-9]\d?"
_WELL = r"\d+E\d+"
_ALL_CODES = re.compile(rf"(?: *(?:{_SECTION}|{_WELL}|NA|) *{JOINT})*+")


def may_be_codes(column: str) -> bool:
    """Say quickly whether a column of numerals is worth a closer look."""
    return bool(_PADDED.search(JOINT + column + JOINT) or _ALL_CODES.fullmatch(column + JOINT))


def whole_numbers(numerals: list[str]) -> list[int | None] | None:
    """Return long ids as integers, if they all fit into 64 bits."""
    if not any(re.match(r"[+-]?\d{16}", numeral) for numeral in numerals):
        return None
    exact = [None if numeral.lower().endswith("nan") else _exactly(numeral) for numeral in numerals]
    if all(n is None or (n.copy_abs() < 2**63 and n == n.to_integral_value()) for n in exact):
        return [None if n is None else int(n) for n in exact]
    return None


def _exactly(numeral: str) -> Decimal:
    return Decimal(float(numeral) if re.search(r"[eE][+-]?\d{4}", numeral) else numeral)


def _merged(numerals: list[str]) -> tuple[str, str] | None:
    first: dict[float, str] = {}
    return next(((first[float(n)], n) for n in numerals if first.setdefault(float(n), n) != n), None)


def _why_labels(numerals: list[str]) -> str | None:
    """Say how numbers would lose what the cells tell apart."""
    whole = [numeral for numeral in numerals if numeral.lstrip("+-").isdigit()]
    if long := next((n for n in whole if len(n.strip("+-0")) > 15 and f"{abs(float(n)):.0f}" != n.lstrip("+-0")), None):
        return f"{long[:40]!r} has more digits than a number can hold"
    is_numbering = all(re.fullmatch(_SECTION, n) for n in numerals) and any(
        numeral.endswith(".10") and {f"{numeral[:-2]}{k}" for k in range(1, 10)} <= set(numerals)
        for numeral in numerals[:1000]
    )
    if (is_numbering or all(map(str.isdigit, numerals))) and (pair := _merged(numerals)):
        return f"{pair[0]!r} and {pair[1]!r} would be the same number"
    return None


def are_labels(name: str, numerals: list[str], reading: Reading) -> bool:
    """Decide whether a column of numerals stays text, and tell the user of any doubt."""
    if reason := _why_labels(numerals):
        warn(f"The column {name!r} was kept as text, because {reason}. Pass {reading.as_text(name)} to confirm it.")
        return True
    padded = [n for n in numerals if n[0] == "0" and len(n) > 2] if all(map(str.isdigit, numerals)) else []
    if doubtful := padded or (numerals if all(re.fullmatch(_WELL, numeral) for numeral in numerals) else []):
        warn(
            f"The cell {doubtful[0]!r} in the column {name!r} was read as the number {float(doubtful[0]):.15g}. "
            f"If the column holds codes, pass {reading.as_text(name)}."
        )
    return False
