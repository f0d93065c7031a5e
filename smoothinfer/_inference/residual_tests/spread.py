"""Test whether the variance changes with a variable, and whiten the errors for that.

Each test is the likelihood ratio of a log variance that is linear in the variable's ranks, or in their squared distance
from the middle, or free in each level of a factor. Ranks keep a few far-out rows from deciding. That ratio takes heavy
tails for unequal variances, so Glejser's (1969) test of the residuals' sizes goes with it.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._formula import Factor
from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._typing import Array

SHAPES = {"levels": 1, "rise": 0.75, "bow": 0.25}  # the share of one variable's level that each test gets
_FEWEST_IN_LEVEL, _MOST_LEVELS = 4, 50


class VarianceTrend(NamedTuple):
    name: str
    shape: str
    log_variance: Array  # of the known rows
    deviance: float
    df: int
    p_value: float = 1.0
    robust_p: float = 1.0

    @property
    def gain(self) -> float:
        return self.deviance - self.df * np.log(len(self.log_variance))

    def whitened(self, errors: Errors) -> Errors:
        roots = np.ones(errors.nobs)
        roots[errors.known] = np.exp((self.log_variance.mean() - self.log_variance) / 2)
        return errors.weighted(roots, parameters=self.df)


def _log_linear(squares: Array, z: Array) -> tuple[Array, float]:
    """Fit a log variance b z, and give it with the fall in deviance. The profile of b is convex."""
    z, slope = (z - z.mean()) / z.std(), 0.0
    for _ in range(30):
        weights = squares * np.exp(-slope * z)
        mean = weights @ z / weights.sum()
        step = mean / max(weights @ (z - mean) ** 2 / weights.sum(), 1e-12)
        slope += np.clip(step, -0.5, 0.5)
        if abs(step) < 1e-3:
            break
    return slope * z, max(len(z) * np.log(squares.mean() / np.mean(squares * np.exp(-slope * z))), 0)


def _ranks(value: Array) -> Array:
    """Rank on a fine grid, so that rounding error does not part fitted values that are equal."""
    value = np.round((value - value.mean()) / np.ptp(value), 10)
    marks = np.sort(value[:: 1 + len(value) // 1000] if len(value) > 20_000 else value)
    return (marks.searchsorted(value) + marks.searchsorted(value, "right")) / (2 * len(marks))


def _sizes_p(sizes: Array, explained: float, df: int) -> float:
    share, rest_df = min(explained / sizes.var() / len(sizes), 1 - 1e-15), len(sizes) - df - 1
    return float(special.fdtrc(df, rest_df, share / (1 - share) * rest_df / df))


def _by_level(name: str, value: Factor, sizes: Array) -> Iterator[VarianceTrend]:
    is_rare = np.bincount(value.codes)[value.codes] < _FEWEST_IN_LEVEL
    codes, squares = pd.factorize(np.where(is_rare, -1, value.codes))[0], sizes**2
    if 1 < len(counts := np.bincount(codes)) <= _MOST_LEVELS:
        logs, df = np.log(np.bincount(codes, squares) / counts)[codes], len(counts) - 1
        deviance = max(len(codes) * np.log(squares.mean()) - logs.sum(), 0)
        bartlett = 1 + np.sum(1 / np.maximum(counts - 1, 1)) / df
        explained = np.sum(np.bincount(codes, sizes - sizes.mean()) ** 2 / counts)
        p_value = float(special.chdtrc(df, deviance / bartlett))
        yield VarianceTrend(name, "levels", logs, deviance, df, p_value, _sizes_p(sizes, explained, df))


def _by_rank(name: str, value: Array, sizes: Array) -> Iterator[VarianceTrend]:
    ranks = _ranks(value)
    for shape, z in (("rise", ranks), ("bow", (ranks - ranks.mean()) ** 2)):
        if np.ptp(z) > 1e-9:
            logs, deviance = _log_linear(sizes**2, z)
            explained = ((sizes - sizes.mean()) @ z) ** 2 / z.var() / len(z)
            p_value = float(special.chdtrc(1, deviance))
            yield VarianceTrend(name, shape, logs, deviance, 1, p_value, _sizes_p(sizes, explained, 1))


def _sizes(errors: Errors) -> Array:
    return np.maximum(np.abs(errors.standard), 1e-6)


def variance_trends(errors: Errors, variables: Mapping[str, Array | Factor]) -> list[VarianceTrend]:
    sizes, trends = _sizes(errors), list[VarianceTrend]()
    for name, values in variables.items():
        if isinstance(value := values[errors.known], Factor):
            trends += _by_level(name, value, sizes)
        elif np.ptp(value) > 1e-9 * np.abs(value).max():
            trends += _by_rank(name, value, sizes)
    return trends


def best_variance(
    errors: Errors, variables: Mapping[str, Array | Factor], trends: list[VarianceTrend]
) -> VarianceTrend:
    """Take the best of the trends, and try its variable's own scale too, in the shapes "exp" and "power"."""
    best = max(trends, key=lambda trend: trend.gain)
    if isinstance(value := variables[best.name][errors.known], Factor):
        return best
    forms = {"exp": value} | ({"power": np.log(value)} if value.min() > 0 else {})
    others = [VarianceTrend(best.name, shape, *_log_linear(_sizes(errors) ** 2, z), 1) for shape, z in forms.items()]
    return max([best, *others], key=lambda trend: trend.gain)
