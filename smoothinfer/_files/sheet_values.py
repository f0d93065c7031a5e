"""Write a sheet's values as text from which they can be read back exactly."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from smoothinfer._files.cells import Cells, as_cells
from smoothinfer._files.decoding import normalised

_WRITERS: dict[type, Callable[[Any], str]] = {
    type(None): lambda _: "",
    str: lambda text: text if text.isprintable() and text.isascii() else normalised(text.encode()).decode(),
    bool: str,
    int: str,
    float: lambda number: repr(number).removesuffix(".0"),
    datetime.date: lambda day: f"{day.isoformat()} 00:00:00",
    datetime.datetime: str,
    datetime.time: str,
    datetime.timedelta: lambda length: str(pd.Timedelta(length)),
}


def _error_code(error: Any) -> str:
    return error.value


def _as_duration(value: Any) -> Any:
    """Under a format such as h:mm, less than a day comes as a time of day, and more as a date in the first year."""
    if isinstance(value, datetime.time):
        return pd.Timedelta(value.isoformat()).to_pytimedelta()
    if not isinstance(value, datetime.date) or value.year not in (1900, 1904):
        return value
    time = pd.Timestamp(value)
    if time.year == 1904:
        return (time - pd.Timestamp("1904-01-01")).to_pytimedelta()
    start = "1899-12-31" if time.month < 3 else "1899-12-30"  # spreadsheets count a 29 February 1900
    return (time - pd.Timestamp(start)).to_pytimedelta()


def written_cells(values: Sequence[Any]) -> Cells:
    """Write one column."""
    kinds = set(map(type, values))
    if kinds & {datetime.time, datetime.timedelta}:
        others = [value for value in values if not isinstance(value, datetime.time)]
        if any(isinstance(_as_duration(value), datetime.timedelta) for value in others):
            values = [_as_duration(value) for value in values]
    return as_cells([_WRITERS.get(type(value), _error_code)(value) for value in values])
