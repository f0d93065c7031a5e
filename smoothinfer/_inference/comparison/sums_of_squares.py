"""Compare nested fits whose covariance is known, by their sums of squares."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import Regression
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._inference.wald import wald_f
from smoothinfer._numerics import added_directions
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def _nested(small: Regression, large: Regression) -> tuple[Array, Array]:
    if large.offers("partitions"):
        return large.partitions.nested(small)
    if not np.allclose(small.working.white_resid, large.working.whiten(small.working.resid[small.working.active])):
        raise DataError("The fits have different covariance matrices, so their sums of squares cannot be compared.")
    return check_nested(small.working, large.working)


def _step(small: Regression, large: Regression, largest: Regression) -> tuple[float, ...]:
    columns, shift = _nested(small, large)
    if large.sandwich is None and (robust := small.sandwich or largest.sandwich):
        raise OptionError(f"Only some fits have the {robust.name} covariance. Give it to the larger of each pair.")
    directions = added_directions(columns, np.eye(len(shift)))[0]
    if not (size := len(directions)):
        raise DataError(f"{small.label!r} and {large.label!r} are the same model, so there is nothing to test.")
    total = float(np.sum((directions @ (large.working.effects - shift)) ** 2))
    if large.sandwich is not None:
        statistic, _, _, p_value = wald_f(large.estimates, directions @ large.working.qr.r, directions @ shift)
        return size, total, statistic, p_value
    statistic = total / size / (largest.working.scale or np.nan)
    return size, total, statistic, special.fdtrc(size, largest.working.df_resid, statistic)


def nested_table(fits: Sequence[Regression]) -> pd.DataFrame:
    if not any(fit.offers("partitions") for fit in fits):
        check_same_rows([fit.frame for fit in fits])
    fits = sorted(fits, key=lambda fit: -fit.working.df_resid)
    steps = [(np.nan,) * 4, *(_step(small, large, fits[-1]) for small, large in pairwise(fits))]
    return pd.DataFrame(
        [(fit.working.df_resid, fit.working.rss, *step) for fit, step in zip(fits, steps, strict=True)],
        index=[fit.label for fit in fits],
        columns=["df_resid", "rss", "df", "sum_sq", "statistic", "p_value"],
    )
