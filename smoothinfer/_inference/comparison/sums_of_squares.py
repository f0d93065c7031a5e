"""Compare nested fits whose covariance is known, by their sums of squares."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import Working, WorkingRegression
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._inference.wald import wald_f
from smoothinfer._numerics import added_directions
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class LeastSquaresFit(WorkingRegression):
    """A fit that is least squares and nothing more."""

    @property
    def least_squares(self) -> Working:
        return self.working

    def nested_effects(self, small: "LeastSquaresFit") -> tuple[Array, Array]:
        """Refuse unless this fit holds the smaller. Give its columns, and its offset less this one's, as effects."""
        check_same_rows([small.frame, self.frame])
        if not np.allclose(small.working.white_resid, self.working.whiten(small.working.resid[small.working.active])):
            raise DataError("The fits have different covariance matrices, so their sums of squares cannot be compared.")
        return check_nested(small.working, self.working)


def _step(small: LeastSquaresFit, large: LeastSquaresFit, largest: LeastSquaresFit) -> tuple[float, ...]:
    columns, shift = large.nested_effects(small)
    if large.sandwich is None and (robust := small.sandwich or largest.sandwich):
        raise OptionError(f"Only some fits have the {robust.name} covariance. Give it to the larger of each pair.")
    directions = added_directions(columns, np.eye(len(shift)))[0]
    if not (size := len(directions)):
        raise DataError(f"{small.label!r} and {large.label!r} are the same model, so there is nothing to test.")
    total = float(np.sum((directions @ (large.working.effects - shift)) ** 2))
    if large.sandwich is not None:
        statistic, _, _, p_value = wald_f(
            large.estimates, directions @ large.estimates.information.r, directions @ shift
        )
        return size, total, statistic, p_value
    statistic = total / size / (largest.working.scale or np.nan)
    return size, total, statistic, special.fdtrc(size, largest.working.df_resid, statistic)


def nested_table(fits: Sequence[LeastSquaresFit]) -> pd.DataFrame:
    fits = sorted(fits, key=lambda fit: -fit.working.df_resid)
    steps = [(np.nan,) * 4, *(_step(small, large, fits[-1]) for small, large in pairwise(fits))]
    return pd.DataFrame(
        [(fit.working.df_resid, fit.working.rss, *step) for fit, step in zip(fits, steps, strict=True)],
        index=[fit.label for fit in fits],
        columns=["df_resid", "rss", "df", "sum_sq", "statistic", "p_value"],
    )
