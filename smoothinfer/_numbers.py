"""Write numbers as R prints them."""

import math
import sys
from collections.abc import Iterable


def _significant(value: float, digits: int) -> tuple[int, int]:
    """Return how many of `digits` significant digits a value needs, and its decimal exponent."""
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    return max(len(mantissa.replace(".", "").rstrip("0")), 1), int(exponent)


def _special(value: float) -> str:
    return "NA" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def format_column(values: Iterable[float], digits: int = 4) -> list[str]:
    """Give all values one notation and the decimals that show each to `digits` significant digits."""
    numbers = [float(value) + 0.0 for value in values]  # adding zero turns -0.0 into 0.0
    finite = [value for value in numbers if math.isfinite(value)] or [0.0]
    needs = [_significant(value, digits) for value in finite]
    decimals = max(0, *(used - exponent - 1 for used, exponent in needs))
    styles = f".{decimals}f", f".{max(used for used, _ in needs) - 1}e"
    style = min(styles, key=lambda style: max(len(format(value, style)) for value in finite))
    return [format(value, style) if math.isfinite(value) else _special(value) for value in numbers]


def format_number(value: float, digits: int = 4) -> str:
    return format_column([value], digits)[0]


def as_character(value: float) -> str:
    """Write a number as R does in a name or a level."""
    return "NaN" if math.isnan(value) else format_number(value, 15)


def format_p_values(values: Iterable[float], digits: int = 3) -> list[str]:
    """Write a column of p-values. Those below the machine's precision are shown as a bound."""
    numbers = [float(value) for value in values]
    floor = sys.float_info.epsilon
    texts = ["NA"] * len(numbers)
    width = 0
    for low, high in ((1e-4, math.inf), (floor, 1e-4)):
        positions = [i for i, value in enumerate(numbers) if low <= value < high]
        for position, text in zip(positions, format_column([numbers[i] for i in positions], digits), strict=True):
            texts[position], width = text, max(width, len(text))
    bound = "< 2.2e-16" if digits > 3 and not 0 < width < 9 else "< 2e-16" if width > 6 else "<2e-16"
    return [bound if value < floor else text for value, text in zip(numbers, texts, strict=True)]


def format_p_value(value: float, digits: int = 4) -> str:
    return format_p_values([value], digits)[0]


def p_text(p_value: float) -> str:
    """Write a p-value for a sentence."""
    text = format_p_value(p_value, 2)
    return f"p < {text.lstrip('< ')}" if "<" in text else f"p = {text}"
