"""Tell codes from quantities, so that cells which differ never become one number in silence."""

import re
from decimal import Decimal

from smoothinfer._checks import warn
from smoothinfer._files.options import Reading

EXACT = 2**53  # floats hold every whole number below this

_SECTION = r"\d+\.[1-9]\d?"
_WELL = r"\d+E\d+"


def may_be_code(numeral: str) -> bool:
    """Say whether a number could be that of a section, as 1.10 is, or the name of a well, as 1E3 is."""
    return bool(re.fullmatch(f"{_SECTION}|{_WELL}", numeral))


def are_long_ids(numerals: list[str]) -> bool:
    """Say whether numerals are long integers that all fit into 64 bits."""
    if not any(re.match(r"[+-]?\d{16}", numeral) for numeral in numerals):
        return False
    exact = (_exactly(numeral) for numeral in numerals if numeral != "nan")
    return all(-(2**63) <= number < 2**63 and number == number.to_integral_value() for number in exact)


def exact_integers(numerals: list[str]) -> list[int | None]:
    return [None if numeral == "nan" else int(_exactly(numeral)) for numeral in numerals]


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
