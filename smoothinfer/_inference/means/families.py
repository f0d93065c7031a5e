"""Test linear functions of the coefficients in families, with p-values and intervals that allow for their number."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import Estimates, tidy_frame
from smoothinfer._inference.simultaneous import error_directions
from smoothinfer._numerics import range_quantile, range_tail
from smoothinfer._typing import Array

ADJUSTMENTS = ("tukey", "holm", "bonferroni", "sidak", "fdr", "mvt", "none")


def _largest_t(statistics: Array, df: Array, covariance: Array, alpha: float) -> tuple[Array, Array]:
    """Refer each statistic to the largest of them all, whose distribution depends on their correlations."""
    from scipy.optimize import brentq

    errors, rank = error_directions(covariance)
    peaks = errors.max(axis=0)

    def tail(value: float, own: float) -> float:
        ratios, plain = (value / peaks) ** 2, 2 * special.stdtr(own, -value)
        tails = special.chdtrc(rank, rank * ratios) if np.isinf(own) else special.fdtrc(rank, own, ratios)
        return float(np.clip(tails.mean(), plain, len(statistics) * plain))  # far out, a few draws would decide it

    def multiple(own: float) -> float:
        low, high = -special.stdtrit(own, [alpha / 2, alpha / 2 / len(statistics)])
        return float(brentq(lambda value: tail(value, own) - alpha, 0.99 * low, 1.01 * high, xtol=1e-6))

    multiples = {own: multiple(own) for own in set(df)}
    return np.array(list(map(tail, np.abs(statistics), df))), np.array([multiples[own] for own in df])


def _adjusted(statistics: Array, df: Array, adjust: str, alpha: float) -> tuple[Array, Array]:
    """Give one family's p-values, and the multiples of the standard errors that make its intervals.

    Holm's rule and the false discovery rate give no intervals, so they get Bonferroni's.
    Tukey's family is all the pairs of some means.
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
    elif adjust in ("holm", "bonferroni", "fdr"):
        p_values, level, order = size * plain, alpha / size, np.argsort(plain)
        if adjust == "holm":
            p_values[order] = np.maximum.accumulate(plain[order] * np.arange(size, 0, -1))
        elif adjust == "fdr":
            p_values[order] = np.minimum.accumulate((p_values[order] / np.arange(1, size + 1))[::-1])[::-1]
    return np.minimum(p_values, 1), -special.stdtrit(df, level / 2)


def adjusted_table(
    estimates: Estimates, labels: list[str], rows: Array, families: list[slice], adjust: str, alpha: float
) -> pd.DataFrame:
    """Each row is a gradient and a constant. One that the data do not determine is NaN, and counts in no family."""
    functions, shift = rows[:, :-1], rows[:, -1]
    estimable = np.isfinite(rows).all(axis=1) & estimates.estimable(functions)
    contrasts = functions[estimable][:, estimates.information.kept]
    values, errors, df, p_values, multiples = np.full((5, len(functions)), np.nan)
    values[estimable] = contrasts @ estimates.coefficients + shift[estimable]
    errors[estimable] = np.sqrt(estimates.variance(contrasts))
    if (is_tested := errors > 0).any():
        df[is_tested] = estimates.contrast_df(contrasts[is_tested[estimable]])
    statistics = values / np.where(is_tested, errors, np.nan)
    for family in families:
        own = family.start + np.flatnonzero(is_tested[family])
        if adjust == "mvt" and len(own) > 1:
            kept = functions[own][:, estimates.information.kept]
            p_values[own], multiples[own] = _largest_t(
                statistics[own], df[own], estimates.covariance(kept, kept), alpha
            )
        elif len(own):
            p_values[own], multiples[own] = _adjusted(statistics[own], df[own], adjust, alpha)
    reach = multiples * errors
    table = tidy_frame(labels, values, errors, statistics, p_values, values - reach, values + reach)
    return table.assign(df=df, estimable=estimable)
