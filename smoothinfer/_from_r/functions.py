"""Functions of R that saved formulas often call, and that our own formulas leave to pandas. Each works row by row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._from_r.times import SECONDS, as_times
from smoothinfer.errors import DataError


def _text(x: pd.Series) -> Any:
    return x.astype("string").str


def _format(x: pd.Series, format: str = "%Y-%m-%d") -> pd.Series:
    return as_times(x).dt.strftime(format)


def _difference(time1: Any, time2: Any, units: str = "auto") -> Any:
    if not (known := [seconds for name, seconds in SECONDS.items() if name.startswith(units)]):
        raise DataError("Without units=, R's difftime() chooses them by the rows that it is given.")
    first, second = (as_times(t) if isinstance(t, pd.Series) else pd.Timestamp(t) for t in (time1, time2))
    return (first - second) / pd.Timedelta(seconds=known[0])


def _interval(x: pd.Series, vec: Any) -> Any:
    return np.where(x.isna(), np.nan, np.searchsorted(np.atleast_1d(vec), x, side="right"))


FURTHER: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("identity", "unname", "drop"), lambda x: x),
    "as.vector": lambda x: x.astype(object) if x.dtype == "category" else x,
    "plogis": lambda q: special.expit(q),
    "qlogis": lambda p: special.logit(p),
    "pnorm": lambda q, mean=0, sd=1: special.ndtr((q - mean) / sd),
    "qnorm": lambda p, mean=0, sd=1: mean + sd * special.ndtri(p),
    "gamma": lambda x: special.gamma(x),
    "lgamma": lambda x: special.gammaln(x),
    "factorial": lambda x: special.gamma(x + 1),
    "lfactorial": lambda x: special.gammaln(x + 1),
    "findInterval": _interval,
    "toupper": lambda x: _text(x).upper(),
    "tolower": lambda x: _text(x).lower(),
    "nchar": lambda x: _text(x).len(),
    "substr": lambda x, start, stop: _text(x)[max(int(start), 1) - 1 : int(stop)],
    "startsWith": lambda x, prefix: _text(x).startswith(prefix),
    "endsWith": lambda x, suffix: _text(x).endswith(suffix),
    "format": _format,
    "months": lambda x, abbreviate=False: _format(x, "%b" if abbreviate else "%B"),
    "weekdays": lambda x, abbreviate=False: _format(x, "%a" if abbreviate else "%A"),
    "quarters": lambda x: "Q" + as_times(x).dt.quarter.astype("Int64").astype("string"),
    "difftime": _difference,
}
