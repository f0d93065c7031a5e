"""R's functions that make and take apart text and dates."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_integer
from smoothinfer._formula.exact import Exact, dates
from smoothinfer._formula.levels import ISO_TIME
from smoothinfer._formula.values import Factor, as_factor, as_numbers, held, is_column, items_of, text_factor
from smoothinfer.errors import DataError


def labels_by_row(value: Any) -> Any:
    """Give a column or a constant as an array of text, with None for missing."""
    return as_factor(value if is_column(value) else items_of(value)).labels()


def as_text(x: Any) -> Factor:
    return text_factor(as_factor(x).labels())


def by_level(function: Callable[[str], Any], x: Any) -> Any:
    """Apply a function to the text of each distinct value."""
    factor = as_factor(x if is_column(x) else items_of(x))
    results = np.array([*map(function, factor.levels), None], dtype=object)[factor.codes]
    return held(results) if is_column(x) else results.tolist()


def substring(x: Any, first: Any, last: Any) -> Any:
    start, stop = max(check_integer("start", first, 0), 1), check_integer("stop", last, 0)
    return by_level(lambda text: text[start - 1 : stop], x)


def paste(*columns: Any, sep: str = " ") -> Any:
    """As in R, a missing value becomes the text "NA"."""
    parts = [np.where(pd.isna(labels), "NA", labels) for labels in map(labels_by_row, columns)]
    joined = parts[0]
    for part in parts[1:]:
        joined = joined + sep + part
    return text_factor(joined) if any(map(is_column, columns)) else joined.tolist()


def format_times(x: Any, format: str = "%Y-%m-%d") -> Factor:
    if not (isinstance(x, Exact) and x.kind in ("date", "time", "period")):
        raise DataError("format() takes dates or times here. Use as.Date() on text, and as.character() on numbers.")
    codes, times = x.factorized()
    return text_factor(np.array([*times.strftime(format), None], dtype=object)[codes])


def _date(text: Any, format: str | None) -> Any:
    if not isinstance(text, str):
        return None if pd.isna(text) else pd.Timestamp(text).date()
    try:
        if format is None and not ISO_TIME.fullmatch(text):
            raise ValueError
        return (pd.Timestamp(text) if format is None else datetime.datetime.strptime(text, format)).date()
    except ValueError:
        advice = "Put the year first, or give a format such as '%d/%m/%Y'" if format is None else "Check the format"
        raise DataError(f"{text!r} is not read as a date. {advice}.") from None


def as_date(x: Any, format: str | None = None, *, origin: Any = "1970-01-01") -> Any:
    """Read text, take the day of a time or the first day of a period, or count days from `origin`."""
    if isinstance(x, str | datetime.date):
        return _date(x, format)
    if isinstance(x, list):
        return [as_date(item, format, origin=origin) for item in x]
    if isinstance(x, Factor):
        days = [as_numbers(_date(level, format)) for level in x.levels]
        return dates(np.append(days, np.nan)[x.codes])
    if isinstance(x, Exact) and x.kind in ("date", "time", "period"):
        times = x.values.dt.start_time if x.kind == "period" else x.values.dt.tz_localize(None)
        return Exact(times.dt.normalize().dt.as_unit("s"), "date")
    found = dates(np.atleast_1d(as_numbers(x)) + as_numbers(_date(origin, None)))
    return found if is_column(x) else items_of(found)[0]
