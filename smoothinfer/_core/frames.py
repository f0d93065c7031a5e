"""The layouts that all estimates and bands share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha
from smoothinfer._formula import ModelFrame
from smoothinfer._typing import Array

TIDY_COLUMNS = ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]

BAND_KINDS = ("pointwise", "prediction", "simultaneous")


def t_quantile(alpha: float, df: Any) -> Any:
    """Return the multiple of a standard error that gives a two-sided interval."""
    return -special.stdtrit(df, check_alpha(alpha) / 2)


def f_tail(statistic: float, size: float, df: float) -> float:
    """Return the p-value of an F statistic. On infinite `df` it is that of a chi-square over its `size`."""
    return float(special.chdtrc(size, size * statistic) if np.isinf(df) else special.fdtrc(size, df, statistic))


def f_quantile(alpha: float, size: int, df: float) -> float:
    """Return the statistic at which `f_tail` is `alpha`."""
    if np.isinf(df):
        return float(special.chdtri(size, check_alpha(alpha)) / size)
    return float(df * (1 / special.betaincinv(df / 2, size / 2, check_alpha(alpha)) - 1) / size)


def band_frame(fit: Array, se: Array, half_width: Array, index: pd.Index) -> pd.DataFrame:
    """Lay out a band. `se` is always the standard error of the fit."""
    return pd.DataFrame({"fit": fit, "se": se, "lower": fit - half_width, "upper": fit + half_width}, index=index)


def tidy_frame(terms: Iterable[Any], *columns: Any) -> pd.DataFrame:
    """Lay out estimates. `columns` are the numeric ones of `TIDY_COLUMNS`, in order."""
    return pd.DataFrame(dict(zip(TIDY_COLUMNS, [list(map(str, terms)), *map(np.asarray, columns)], strict=True)))


def row_series(frame: ModelFrame, values: Array) -> pd.Series:
    """Copy values on all the rows used, and give them the rows' labels."""
    return pd.Series(values, index=frame.index, copy=True)
