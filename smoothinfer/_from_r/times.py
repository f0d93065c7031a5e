"""Give the times in new rows the numbers that R had: days for a Date, seconds for a POSIXct, and a difftime's units.

A saved fit has the class of a column only if the column is a variable by itself. Otherwise the new rows decide, as they
do in R. But pandas holds dates and times alike, and so a column of midnights has two readings. They differ 86,400 times
in size, and the values in the fit nearly always show which is meant.
"""

import datetime
import warnings
import zoneinfo
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._files import RValue
from smoothinfer._formula import Factor, as_numbers
from smoothinfer.errors import DataError, SmoothinferError

SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}

_FAR = 20  # times the range of a variable in the fit


def time_class(value: RValue) -> tuple[str, str] | None:
    """Return R's class for times, with the time zone or the units."""
    for kind, attribute in (("Date", ""), ("POSIXct", "tzone"), ("difftime", "units")):
        if kind in value.classes:
            return kind, "".join(value.attribute(attribute).texts()[:1])
    return None


def _holds_times(column: pd.Series) -> bool:
    kind = types.infer_dtype(column, skipna=True)
    if kind == "string":
        return bool(column.dropna().str.fullmatch(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?").all())
    return kind in ("date", "datetime", "datetime64")


def as_times(column: pd.Series) -> pd.Series:
    if not _holds_times(column):
        raise DataError("This needs dates or times, such as '2020-05-01'.")
    try:
        return pd.to_datetime(column, format="ISO8601")
    except ValueError as error:
        raise DataError(f"{column.name!r} is not read as times: {str(error).splitlines()[0]}") from None


def _seconds(times: pd.Series, zone: str) -> pd.Series:
    """As in R, a time without a zone is in the zone of the fit's column, or else in the computer's own."""
    if times.dt.tz is None and zone in zoneinfo.available_timezones():
        times = times.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if times.dt.tz is None:
        return times.map(lambda time: time.to_pydatetime(warn=False).timestamp(), na_action="ignore").astype(float)
    return (times - pd.Timestamp(0, tz=datetime.UTC)) / pd.Timedelta(seconds=1)


def _distance(value: Any, trained: Any) -> float:
    """Measure how far values lie from those of the fit, in units of their range."""
    if isinstance(value, Factor) or trained is None:
        return 0.0
    value, trained = as_numbers(value), as_numbers(trained)
    return float(np.nanmax(np.abs(value - trained.mean(axis=0))) / (np.ptp(trained) or 1))


def _likeliest(
    readings: list[pd.DataFrame], compute: Callable[[pd.DataFrame], Any], trained: Any
) -> pd.DataFrame | None:
    distances = []
    for reading in readings:
        try:
            with warnings.catch_warnings(action="ignore"):  # the wrong reading extrapolates
                distances.append(_distance(compute(reading), trained))
        except SmoothinferError:
            distances.append(np.inf)
    is_clear = max(distances) > _FAR * max(min(distances), 1) or min(distances) == np.inf
    return readings[np.argmin(distances)] if is_clear else None


def with_times(
    compute: Callable[[pd.DataFrame], Any],
    new: pd.DataFrame,
    classes: Mapping[str, tuple[str, str]],
    subtracted: Collection[str],
    trained: Any,
) -> Any:
    """Compute a variable from the columns in `new`.

    Times stay times where the expression can use them so. The difference of two has units that R chooses by its size,
    so the columns in `subtracted` never become seconds.
    """
    new, times = new.copy(), {}
    for name, column in new.items():
        kind, detail = classes.get(name, ("", ""))
        if kind == "difftime" and types.is_timedelta64_dtype(column):
            new[name] = column / pd.Timedelta(seconds=SECONDS[detail])
        elif kind == "Date" and _holds_times(column):
            new[name] = as_times(column).dt.date
        elif _holds_times(column) and (kind == "POSIXct" or types.infer_dtype(column, skipna=True) != "date"):
            times[name] = as_times(column)
            new[name] = times[name] if kind else column
    try:
        return compute(new)
    except SmoothinferError:
        if not times:
            raise
    seconds = {name: _seconds(t, classes.get(name, ("", ""))[1]) for name, t in times.items() if name not in subtracted}
    as_seconds = new.assign(**times | seconds)
    midnights = [
        name for name, t in times.items() if name not in classes and t.dt.tz is None and t.dt.normalize().equals(t)
    ]
    if not midnights:
        return compute(as_seconds)
    as_days = as_seconds.assign(**{name: times[name].dt.date for name in midnights})
    if (reading := _likeliest([as_days, as_seconds], compute, trained)) is None:
        raise DataError(
            f"R did not save whether {listing(midnights)} held dates or times. For dates, give the column's .dt.date. "
            "For times, give their zone, as in .dt.tz_localize('UTC')."
        )
    return compute(reading)
