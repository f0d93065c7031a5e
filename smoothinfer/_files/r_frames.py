"""Convert R's vectors and data frames to pandas."""

import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._files.labels import Declared, declared_frame
from smoothinfer._files.options import Reading
from smoothinfer._files.r_attributes import keep_contrasts, r_declared
from smoothinfer._files.r_objects import RValue, choose_object, load_r
from smoothinfer._files.source import Source
from smoothinfer._typing import Array

_ATOMIC = ("logical", "integer", "double", "character")
_DAY = 86_400
# lubridate keeps only the seconds of a period in the vector itself. These are the lengths that its as.numeric uses.
_PERIOD = {"minute": 60, "hour": 3600, "day": _DAY, "month": 365.25 * _DAY / 12, "year": 365.25 * _DAY}
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # those of the years 1 and 9999, counted from 1970


def _factor(value: RValue) -> pd.Categorical:
    levels = value.attribute("levels").texts()
    unknown = "<NA>" if "NA" in levels else "NA"  # the level that addNA() makes
    codes = np.nan_to_num(value.numbers().ravel(order="F")).astype(int) - 1
    names = pd.Index([unknown if level is None else level for level in levels])
    return pd.Categorical.from_codes(codes, names, ordered="ordered" in value.classes)


def _in_calendar(numbers: Array, per_day: int) -> Array:
    is_outside = (numbers < _FIRST_DAY * per_day) | (numbers >= (_LAST_DAY + 1) * per_day)
    if is_outside.any():
        warn("Dates that are infinite, or outside the years 1 to 9999, were read as missing.")
    return np.where(is_outside, np.nan, numbers)


def dates_from_days(days: Array) -> Array:
    """Convert days since 1970. A formula counts such dates in days, as R does."""
    return np.floor(_in_calendar(days, 1)).astype("datetime64[D]").astype(object)


def times_from_seconds(seconds: Array) -> pd.DatetimeIndex:
    """Convert seconds since 1970."""
    return pd.DatetimeIndex((_in_calendar(seconds, _DAY) * 1e6).round().astype("datetime64[us]"))


def r_column(value: RValue) -> Any:
    """Convert a vector, or the columns of a matrix one after the other."""
    if "factor" in value.classes:
        return _factor(value)
    if value.kind == "character":
        return np.array([np.nan if text is None else text for text in value.texts()], dtype=object)
    if "integer64" in value.classes:
        is_missing = (whole := value.bits()) == np.iinfo(np.int64).min
        return pd.arrays.IntegerArray(whole, is_missing) if is_missing.any() else whole
    numbers = value.numbers().ravel(order="F")
    if "Period" in value.classes:
        return numbers + sum(seconds * value.attribute(slot).numbers() for slot, seconds in _PERIOD.items())
    if "POSIXct" in value.classes:
        zone, times = "".join(value.attribute("tzone").texts()[:1]), times_from_seconds(numbers).tz_localize("UTC")
        return times.tz_convert(zone) if zone in zoneinfo.available_timezones() else times
    if "Date" in value.classes:
        return dates_from_days(numbers)
    is_complete = not np.isnan(numbers).any()
    if value.kind == "logical":
        return numbers.astype(bool) if is_complete else pd.array(numbers, dtype="boolean")
    return numbers.astype(np.int64) if value.kind == "integer" and is_complete else numbers


def r_index(labels: RValue) -> pd.Index:
    """Convert row names. R numbers rows from 1, and abbreviates such names to NA and the number of rows."""
    if labels.kind == "character":
        return pd.Index(labels.texts())
    numbers = labels.numbers()
    if len(numbers) == 2 and np.isnan(numbers[0]):
        return pd.RangeIndex(1, int(abs(numbers[1])) + 1)
    return pd.Index(numbers.astype(np.int64))


def _columns(name: str, value: RValue) -> Iterator[tuple[str, Any, RValue]]:
    """Yield a column, or those of a matrix or an inner frame under the names that write.csv gives them."""
    shape = value.attribute("dim").numbers().astype(int)
    if "data.frame" in value.classes:
        for inner, column in value.items():
            yield from _columns(f"{name}.{inner}" if name else inner, column)
    elif value.kind not in _ATOMIC or len(shape) > 2:
        warn(f"The column {name!r} holds R's {value.description}, which a table cannot, and was left out.")
    elif len(shape) == 2:
        cells, (height, width) = r_column(value), shape
        labels = value.attribute("dimnames").items()
        for j, suffix in enumerate((labels[1][1].texts() if labels else []) or range(1, width + 1)):
            yield name if width == 1 else f"{name}.{suffix}", cells[j * height : (j + 1) * height], value
    else:
        yield name, r_column(value), value


def r_frame(value: RValue, reading: Reading | None = None) -> pd.DataFrame:
    source, index = value.source, r_index(value.attribute("row.names"))
    source.check_size(len(index), len(value.items()))
    found = list(_columns("", value))
    columns: list[tuple[str, Any, Declared]] = [(name, cells, r_declared(r.attribute)) for name, cells, r in found]
    table = declared_frame(source, columns, index, reading or Reading())
    return keep_contrasts(table, [r.attribute("contrasts") for _, _, r in found])


def read_r(source: Source, reading: Reading) -> pd.DataFrame:
    return r_frame(choose_object(source, load_r(source, reading.encoding), reading.name, ["data.frame"]), reading)
