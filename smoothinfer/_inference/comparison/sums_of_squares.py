"""Compare nested linear fits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._inference.comparison.terms import added_directions
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._models.linear.results import LinearResults
from smoothinfer.errors import DataError, OptionError


def _step(small: LinearResults, large: LinearResults, largest: LinearResults) -> tuple[float, ...]:
    if not np.allclose(small._fit.white_resid, large._fit.whiten(small._fit.resid[small._fit.active])):
        raise DataError("The fits have different covariance matrices, so their sums of squares cannot be compared.")
    if large._sandwich is None and (robust := small._sandwich or largest._sandwich):
        raise OptionError(f"Only some fits have the {robust.name} covariance. Give it to the larger of each pair.")
    columns, shift = check_nested(small._fit, large._fit)
    directions = added_directions(columns, np.eye(len(shift)))[0]
    if not (size := len(directions)):
        raise DataError(f"{small.formula!r} and {large.formula!r} are the same model, so there is nothing to test.")
    total = float(np.sum((directions @ (large._fit.effects - shift)) ** 2))
    if large._sandwich is not None:
        statistic, _, _, p_value = large._wald(directions @ large._fit.qr.r, directions @ shift)
        return size, total, statistic, p_value
    statistic = total / size / (largest.scale or np.nan)
    return size, total, statistic, special.fdtrc(size, largest.df_resid, statistic)


def nested_table(fits: Sequence[LinearResults]) -> pd.DataFrame:
    check_same_rows([fit._fit.design.frame for fit in fits])
    fits = sorted(fits, key=lambda fit: -fit.df_resid)
    steps = [(np.nan,) * 4, *(_step(small, large, fits[-1]) for small, large in pairwise(fits))]
    return pd.DataFrame(
        [(fit.df_resid, fit.ssr, *step) for fit, step in zip(fits, steps, strict=True)],
        index=[fit.formula for fit in fits],
        columns=["df_resid", "rss", "df", "sum_sq", "statistic", "p_value"],
    )
