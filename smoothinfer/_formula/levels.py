"""Name and order the levels of a factor, and recognise one level under two spellings.

A level is known by its name, as in R. One value can get two names, because the name follows the column's type: the
integer 100000 is "100000" and the double is "1e+05". New rows and constants often have another type than the fitted
column, so a name that matches no level is tried again by what it means.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._numbers import as_character

ISO_TIME = re.compile(r"\d{4}([-/])\d\d?\1\d\d?([ T]\d\d?:\d\d.*)?")
_SCIENTIFIC = re.compile(r"-?\d(\.\d+)?e\+\d\d")
_WHOLE = re.compile(r"-?\d+\.0")
_LONG_FRACTION = re.compile(r"-?\d+\.\d{7,}(e-\d\d)?")
_PUNCTUATION = "\t\n\v\f\r _-\u2013\u2014,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%`´^°©®+±÷×<=>¬|~≤≥¤¢$£¥€"
_SPELLED = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "ð": "d\u0336"}
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"


@cache
def _ranked(character: str) -> str:
    """Put punctuation first, then other symbols, then digits and letters."""
    if (symbol := _PUNCTUATION.find(character)) >= 0:
        return f"0{symbol:c}"
    return f"{2 if character.isalnum() else 1}{character}"


def collation_key(text: str) -> tuple[str, str, bytes, str]:
    """Order text as an English locale does: by letters, then by accents, then lower case first."""
    cases = bytes(map(str.isupper, text))
    if text.isascii():  # as most ids are, and there may be a million
        return "".join(map(_ranked, text.lower())), "\0" * len(text), cases, text
    letters, accents = "", ""
    for character in unicodedata.normalize("NFKD", "".join(_SPELLED.get(c, c) for c in text.lower())):
        if unicodedata.combining(character):
            accents += chr(_ACCENTS.find(character) + 1 or ord(character))
        else:
            letters += _ranked(character)
            accents += "\0"
    return letters, accents, cases, text


def level_name(value: Any) -> str:
    """Name a level as R's as.character does, but never give two whole numbers one name."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        number = float(str(value))  # a float32 stands for the decimal that it prints as
        name = as_character(number)
        return str(int(number)) if 1e15 <= abs(number) < 1e20 and number % 1 == 0 and float(name) != number else name
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    return str(value)


def level_names(values: Any) -> list[str]:
    """Name the distinct values of a column. Times show their hours unless all are at midnight."""
    if isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
        return list(values.astype(str))
    return [level_name(value) for value in (values.to_numpy() if values.dtype == np.float32 else values.tolist())]


def _meanings(name: str) -> list[Any]:
    if _SCIENTIFIC.fullmatch(name):
        return [format(Decimal(name), "f")]
    if ISO_TIME.fullmatch(name):
        with suppress(ValueError):
            time = pd.Timestamp(name)
            return [time, time.tz_localize(None)]  # the instant, or else the time on the clock
    if _LONG_FRACTION.fullmatch(name) and as_character(float(single := np.float32(name))) == name:
        return [level_name(single)]  # a float32 that was widened
    return [name[:-2] if _WHOLE.fullmatch(name) else name.removesuffix(" 00:00:00")]


def respelled(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Write each name as `known` does, if it is there under another spelling."""
    exact = set(known)
    if exact.issuperset(names):
        return list(names)
    spelling = {meaning: name for name in reversed(known) for meaning in _meanings(name)}
    # Two zones' clocks can agree at different instants, so a time with a zone is only looked up as an instant.
    return [name if name in exact else spelling.get(_meanings(name)[0], name) for name in names]
