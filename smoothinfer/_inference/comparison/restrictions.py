"""Compare nested fits that have no likelihood, by a Wald test in the larger of each pair."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._core import Regression
from smoothinfer._inference.nesting import check_nested, check_same_rows
from smoothinfer._inference.wald import wald_f
from smoothinfer._numerics import added_directions
from smoothinfer.errors import DataError, OptionError


def _step(small: Regression, large: Regression) -> tuple[float, ...]:
    columns, shift = check_nested(small.plain, large.plain)
    directions = added_directions(columns, np.eye(len(shift)))[0]
    if not len(directions):
        raise DataError(f"{small.label!r} and {large.label!r} are the same model, so there is nothing to test.")
    if small.sandwich is not None and large.sandwich is None:
        raise OptionError(
            f"Only some fits have the {small.sandwich.name} covariance. Give it to the larger of each pair."
        )
    statistic, size, df, p_value = wald_f(large.estimates, directions @ large.plain.qr.r, directions @ shift)
    return size, statistic, df, p_value


def wald_table(fits: Sequence[Regression]) -> pd.DataFrame:
    if len({fit.call.function for fit in fits}) > 1:
        functions = listing(dict.fromkeys(f"si.{fit.call.function}" for fit in fits))
        raise OptionError(f"Fits of {functions} are different estimators, so neither holds the other. Use si.table.")
    check_same_rows([fit.frame for fit in fits])
    fits = sorted(fits, key=lambda fit: -fit.estimates.df_resid)
    steps = [(np.nan,) * 4, *(_step(small, large) for small, large in pairwise(fits))]
    rows = [(fit.estimates.df_resid, *step) for fit, step in zip(fits, steps, strict=True)]
    return pd.DataFrame(rows, [fit.label for fit in fits], ["df_resid", "df", "statistic", "df_denom", "p_value"])
