"""Convert R's vectors and data frames to pandas."""

import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._files.columns import distinct_names
from smoothinfer._files.r_objects import RValue

_ATOMIC = ("logical", "integer", "double", "character")


def _factor(value: RValue) -> pd.Categorical:
    levels = ["NA" if level is None else level for level in value.attribute("levels").texts()]  # addNA() makes one
    codes = np.nan_to_num(value.numbers()).astype(int) - 1
    return pd.Categorical.from_codes(codes, pd.Index(levels), ordered="ordered" in value.classes)


def _times(value: RValue) -> pd.DatetimeIndex:
    zone = "".join(value.attribute("tzone").texts()[:1])
    times = pd.to_datetime((value.numbers() * 1e6).round(), unit="us", utc=True)
    return times.tz_convert(zone) if zone in zoneinfo.available_timezones() else times


def r_column(value: RValue) -> Any:
    """Convert a vector. A Date stays a date, which a formula counts in days as R does."""
    if "factor" in value.classes:
        return _factor(value)
    if value.kind == "character":
        return np.array([np.nan if text is None else text for text in value.texts()], dtype=object)
    if "POSIXct" in value.classes:
        return _times(value)
    numbers = value.numbers()
    if "Date" in value.classes:
        return np.floor(np.where(np.isfinite(numbers), numbers, np.nan)).astype("datetime64[D]").astype(object)
    if "integer64" in value.classes:
        whole = numbers.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole) if whole.min() == -(2**63) else whole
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


def _columns(name: str, value: RValue) -> Iterator[tuple[str, Any]]:
    """Yield a column, or those of a matrix or an inner frame under the names that write.csv gives them."""
    shape = value.attribute("dim").numbers()
    if "data.frame" in value.classes:
        for inner, column in value.items():
            yield from _columns(f"{name}.{inner}" if name else inner, column)
    elif value.kind not in _ATOMIC or len(shape) > 2:
        warn(f"The column {name!r} holds R's {value.description}, which a table cannot, and was left out.")
    elif len(shape) == 2:
        columns = list(np.asarray(r_column(value)).reshape(shape.astype(int), order="F").T)
        labels = value.attribute("dimnames").items()
        suffixes = (labels[1][1].texts() if labels else []) or range(1, len(columns) + 1)
        for suffix, column in zip(suffixes, columns, strict=True):
            yield name if len(columns) == 1 else f"{name}.{suffix}", column
    else:
        yield name, r_column(value)


def r_frame(value: RValue) -> pd.DataFrame:
    index = r_index(value.attribute("row.names"))
    value.source.check_size(len(index), len(value.items()))
    columns = list(_columns("", value))
    names = distinct_names(value.source, [name for name, _ in columns])
    return pd.DataFrame({name: column for name, (_, column) in zip(names, columns, strict=True)}, index=index)
