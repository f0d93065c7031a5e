"""Columns that doubles would spoil.

R's numbers are doubles, but pandas also has integers of 64 bits, floats of 32, dates, times and periods. As doubles,
long ids merge, the float32 0.2 exceeds 0.2, and a date loses its name. Such a column therefore stays as it is while an
expression is evaluated, and becomes numbers only where arithmetic or a design needs them.
"""

import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._formula.levels import ISO_TIME
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

LONGEST_DOUBLE = 2**53  # every whole number up to this one is a double
EPOCH = pd.Timestamp("1970-01-01").as_unit("s")
TIME_TYPES = (datetime.date, datetime.timedelta, pd.Period)
NO_UNIT = {
    "time": "Times have no natural unit. Use as.Date(t) to count days, or factor(t) for a level at each time. For "
    "another unit, write I((t - t.min()) / pd.Timedelta(hours=1)).",
    "span": "Durations have no natural unit. Choose one, as in I(t / pd.Timedelta(hours=1)).",
    "period": "Periods have no natural unit. Use as.numeric(t) to count them, or factor(t) for a level in each.",
}


@dataclass(frozen=True, eq=False)
class Exact:
    """`kind` is "integer", "single", "date", "time", "period", "span", or "other" for what can only be labels."""

    values: pd.Series
    kind: str
    ndim = 1

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, values=self.values.iloc[rows])

    @property
    def is_time(self) -> bool:
        return self.kind in ("date", "time", "period", "span")

    @cached_property
    def is_long(self) -> bool:
        return self.kind == "integer" and bool((np.abs(self.numbers) >= LONGEST_DOUBLE).any())

    @property
    def has_numbers(self) -> bool:
        return self.kind in ("integer", "single", "date")

    @property
    def precision(self) -> type:
        return float if self.kind != "single" else np.float16 if self.values.dtype == np.float16 else np.float32

    @cached_property
    def numbers(self) -> Array:
        """The values as doubles. As in R, a date is its number of days after 1970-01-01."""
        if self.kind == "date":
            return ((self.values - EPOCH) / np.timedelta64(1, "D")).to_numpy(dtype=float)
        if isinstance(self.values.dtype, np.dtype) and self.values.dtype.kind in "iu":  # which have no gaps
            return self.values.to_numpy().astype(float)
        if self.has_numbers:
            return self.values.to_numpy(dtype=float, na_value=np.nan)
        if self.is_time:
            raise DataError(NO_UNIT[self.kind])
        examples = list({type(item): item for item in self.values.dropna()}.values())
        raise DataError(f"A column must hold only numbers, only text or only logicals, not {listing(examples)}.")

    def factorized(self) -> tuple[Array, pd.Index]:
        """Number the distinct values in order, with -1 for missing."""
        values = self.values
        if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
            numbers = values.to_numpy()
            if (low := int(numbers.min())) >= 0 and numbers.max() - low < len(numbers):  # ids, which need no hashing
                is_used = np.bincount(places := numbers - low) > 0
                codes = places.astype(np.intp, copy=False) if is_used.all() else (np.cumsum(is_used) - 1)[places]
                return codes, pd.Index(np.flatnonzero(is_used) + low, dtype=values.dtype)
        if self.precision is np.float16:  # pandas has no index of these
            values = pd.Series(values.to_numpy().astype(str).astype(np.float32))
        elif self.kind == "single":
            values = values.astype(np.float32)
        try:
            return pd.factorize(values, sort=True)
        except TypeError:  # objects that have no order
            return pd.factorize(values.map(str, na_action="ignore"), sort=True)

    def time_like(self, value: Any) -> Any:
        """Read text or a time as a value of this column of times."""
        if pd.isna(value):
            return pd.NaT
        example = str(next(iter(self.values.dropna()), "2020-05-01")).removesuffix(" 00:00:00")
        problem = DataError(f"{value!r} cannot be compared with these times. Write one as {example!r}.")
        if not isinstance(value, (str, *TIME_TYPES)):
            raise problem
        try:
            if self.kind == "span":
                return pd.Timedelta(value)
            # "01/02/2020" is a different day in different countries, so the year must come first.
            if self.kind == "period" and str(value)[:4].isdigit():
                return pd.Period(value, self.values.array.freq)
            if isinstance(value, str) and not ISO_TIME.fullmatch(value):
                raise problem
            time, zone = pd.Timestamp(value), self.values.dt.tz
            return time if zone is None else time.tz_localize(zone) if time.tz is None else time.tz_convert(zone)
        except (ValueError, TypeError, AttributeError):
            raise problem from None


def exact_column(series: pd.Series, inferred: str) -> Exact:
    """Hold a column that is not doubles, text or logicals. `inferred` is pandas' name for what it holds."""
    if inferred == "integer":
        return Exact(series, "integer")
    if inferred == "floating":
        return Exact(series, "single")
    if isinstance(series.dtype, pd.ArrowDtype) and series.dtype.kind in "Mm":
        series = series.array.__arrow_array__().to_pandas()
    if inferred == "date" and not any(isinstance(item, datetime.datetime) for item in series.dropna().unique()):
        return Exact(pd.Series(series.where(series.notna(), None).to_numpy().astype("datetime64[s]")), "date")
    if types.is_object_dtype(series):
        series = pd.Series(series.where(series.notna(), None).tolist())
    if isinstance(series.dtype, pd.PeriodDtype):
        return Exact(series, "period")
    return Exact(series, {"M": "time", "m": "span"}.get(series.dtype.kind, "other"))


def dates(days: Array) -> Exact:
    """Make dates from their numbers."""
    return Exact(pd.Series(np.floor(days).astype("datetime64[D]").astype("datetime64[s]")), "date")
