"""Checks of arguments, and the wording that their messages share."""

import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from types import FrameType
from typing import Any

import numpy as np

from smoothinfer.errors import OptionError, SmoothinferWarning


def caller() -> tuple[FrameType, int]:
    """Return the nearest frame outside this package, and how far above the calling function it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _TRANSPARENT:
        if frame.f_code.co_filename.startswith("<doctest"):
            break
        frame, depth = frame.f_back, depth + 1
    return frame, depth


_TRANSPARENT = ("smoothinfer", "functools")


def warn(message: str, category: type[SmoothinferWarning] = SmoothinferWarning) -> None:
    """Warn at the user's own line."""
    warnings.warn(message, category, stacklevel=caller()[1] + 1)


def listing(items: Collection[Any], limit: int = 5) -> str:
    """Show the first few of `items`, such as row labels, and count the rest."""
    shown = ", ".join(repr(str(i)) if isinstance(i, str) else str(i) for i in islice(items, limit))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def rows_named(labels: Collection[Any]) -> str:
    """Say 'row 3' or 'rows 3, 4'."""
    return f"row{'' if len(labels) == 1 else 's'} {listing(labels)}"


def count(number: int, noun: str) -> str:
    """Say '1 row' or '2 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Offer the names nearest to a misspelt one, or nothing."""
    by_lower = {option.lower(): option for option in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=3, cutoff=0.55)
    return f" Did you mean {' or '.join(repr(by_lower[c]) for c in close)}?" if close else ""


def check_choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not among `options`."""
    if not isinstance(value, str | numbers.Integral | None) or value not in options:
        raise OptionError(f"{name}={value!r} is not offered. Choose one of {listing(options, 30)}.")


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return a finite number between the limits, which count as inside only when `closed`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (closed and low <= number <= high):
            return number
    above, below = ("at least", "at most") if closed else ("above", "below")
    limits = [f"{word} {limit:g}" for word, limit in ((above, low), (below, high)) if math.isfinite(limit)]
    raise OptionError(f"{name} must be a finite number {' and '.join(limits)}".rstrip() + f", not {value!r}.")


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return a whole number from `low` to `high`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and math.isfinite(value) and value == int(value) and low <= value <= high:
        return int(value)
    limits = f"from {low} to {high:.0f}" if math.isfinite(high) else f"of at least {low}"
    raise OptionError(f"{name} must be a whole number {limits}, not {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    """Return True or False, and refuse what is merely truthy, such as the string 'False'."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_alpha(alpha: Any) -> float:
    """Return one minus a confidence level."""
    return check_number("alpha", alpha, 0, 1)


def check_rng(rng: Any) -> np.random.Generator:
    """Return the generator of a seed, or the generator itself."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise OptionError(f"rng must be a whole number of at least 0 or a numpy Generator, not {rng!r}.") from None


def check_unused(context: str, **options: Any) -> None:
    """Refuse options that were given but would have no effect."""
    for name, value in options.items():
        if value is not None:
            raise OptionError(f"{name}= has no effect {context}. Leave it out.")
