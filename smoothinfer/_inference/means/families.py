"""Test linear functions of the coefficients in families, with p-values and intervals that allow for their number."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import Estimates, tidy_frame
from smoothinfer._numerics import range_quantile, range_tail
from smoothinfer._typing import Array

ADJUSTMENTS = ("tukey", "holm", "bonferroni", "sidak", "none")


def _adjusted(statistics: Array, df: Array, adjust: str, alpha: float) -> tuple[Array, Array]:
    """Give one family's p-values, and the multiples of the standard errors that make its intervals.

    Holm's rule gives no intervals, so they are Bonferroni's. Tukey's family is all the pairs of some means.
    """
    size, plain = len(statistics), 2 * special.stdtr(df, -np.abs(statistics))
    if adjust == "tukey" and size > 1:
        means, pairs = round((1 + np.sqrt(1 + 8 * size)) / 2), zip(np.sqrt(2) * np.abs(statistics), df, strict=True)
        p_values = np.array([range_tail(value, means, own) for value, own in pairs])
        return p_values, np.array([range_quantile(alpha, means, own) for own in df]) / np.sqrt(2)
    p_values, level = plain, alpha
    if adjust == "sidak":
        with np.errstate(divide="ignore"):
            p_values, level = -np.expm1(size * np.log1p(-plain)), -np.expm1(np.log1p(-alpha) / size)
    elif adjust in ("holm", "bonferroni"):
        p_values, level, order = size * plain, alpha / size, np.argsort(plain)
        if adjust == "holm":
            p_values[order] = np.maximum.accumulate(plain[order] * np.arange(size, 0, -1))
    return np.minimum(p_values, 1), -special.stdtrit(df, level / 2)


def adjusted_table(
    estimates: Estimates, labels: list[str], functions: Array, shift: Array, size: int, adjust: str, alpha: float
) -> pd.DataFrame:
    """Each run of `size` rows is a family. A function that the data do not determine is NaN, and counts in none."""
    estimable = estimates.estimable(functions)
    contrasts = functions[estimable][:, estimates.information.kept]
    values, errors, df, p_values, multiples = np.full((5, len(functions)), np.nan)
    values[estimable] = contrasts @ estimates.coefficients + shift[estimable]
    errors[estimable] = np.sqrt(estimates.variance(contrasts))
    if (is_tested := errors > 0).any():
        df[is_tested] = estimates.contrast_df(contrasts[is_tested[estimable]])
    statistics = values / np.where(is_tested, errors, np.nan)
    for start in range(0, len(functions), size):
        if len(rows := start + np.flatnonzero(is_tested[start : start + size])):
            p_values[rows], multiples[rows] = _adjusted(statistics[rows], df[rows], adjust, alpha)
    reach = multiples * errors
    table = tidy_frame(labels, values, errors, statistics, p_values, values - reach, values + reach)
    return table.assign(df=df, estimable=estimable)
