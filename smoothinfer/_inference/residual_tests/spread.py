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
    codes: Array  # put the known rows in cells of one variance
    logs: Array  # of each cell's variance
    deviance: float
    df: int
    p_value: float = 1.0
    robust_p: float = 1.0

    @property
    def log_variance(self) -> Array:
        return self.logs[self.codes]

    @property
    def gain(self) -> float:
        return self.deviance - self.df * np.log(len(self.codes))

    def whitened(self, errors: Errors) -> Errors:
        roots = np.ones(errors.nobs)
        roots[errors.known] = np.exp((self.log_variance.mean() - self.logs) / 2)[self.codes]
        return errors.weighted(roots, parameters=self.df)


def _standardised(z: Array, counts: Array) -> Array:
    centred = z - counts @ z / counts.sum()
    return centred / np.sqrt(counts @ centred**2 / counts.sum())


def _log_linear(squares: Array, z: Array, counts: Array) -> tuple[Array, float]:
    """Fit a log variance b z to cells' sums of squares, and give its fall in deviance. The profile of b is convex."""
    z, slope = _standardised(z, counts), 0.0
    for _ in range(30):
        weights = squares * np.exp(-slope * z)
        mean = weights @ z / weights.sum()
        step = mean / max(weights @ (z - mean) ** 2 / weights.sum(), 1e-12)
        slope += np.clip(step, -0.5, 0.5)
        if abs(step) < 1e-3:
            break
    return slope * z, max(counts.sum() * np.log(squares.sum() / (squares @ np.exp(-slope * z))), 0)


def _rank_cells(value: Array) -> tuple[Array, Array]:
    """Give each row's cell, and each cell's rank. Many rows are ranked among a thousand of them.

    The values are put on a fine grid, so that rounding error does not part fitted values that are equal.
    """
    value = np.round((value - value.mean()) / np.ptp(value), 10)
    marks = np.append(np.sort(value[:: 1 + len(value) // 1000] if len(value) > 20_000 else value), np.inf)
    below = marks.searchsorted(value)
    twice = below + np.where(marks[below] == value, marks.searchsorted(marks, "right")[below], below)
    is_used = np.bincount(twice) > 0
    return (np.cumsum(is_used, dtype=np.int32) - 1)[twice], np.flatnonzero(is_used) / (2 * len(marks) - 2)


def _sizes_p(sizes: Array, explained: float, df: int) -> float:
    share, rest_df = min(explained / sizes.var() / len(sizes), 1 - 1e-15), len(sizes) - df - 1
    return float(special.fdtrc(df, rest_df, share / (1 - share) * rest_df / df))


def _by_level(name: str, value: Factor, sizes: Array) -> Iterator[VarianceTrend]:
    is_rare = np.bincount(value.codes)[value.codes] < _FEWEST_IN_LEVEL
    codes, squares = pd.factorize(np.where(is_rare, -1, value.codes))[0], sizes**2
    if 1 < len(counts := np.bincount(codes)) <= _MOST_LEVELS:
        logs, df = np.log(np.bincount(codes, squares) / counts), len(counts) - 1
        deviance = max(len(codes) * np.log(squares.mean()) - counts @ logs, 0)
        bartlett = 1 + np.sum(1 / np.maximum(counts - 1, 1)) / df
        explained = np.sum(np.bincount(codes, sizes - sizes.mean()) ** 2 / counts)
        p_value = float(special.chdtrc(df, deviance / bartlett))
        yield VarianceTrend(name, "levels", codes, logs, deviance, df, p_value, _sizes_p(sizes, explained, df))


def _by_rank(name: str, value: Array, sizes: Array) -> Iterator[VarianceTrend]:
    codes, ranks = _rank_cells(value)
    counts, squares, excess = (np.bincount(codes, each) for each in (None, sizes**2, sizes - sizes.mean()))
    for shape, z in (("rise", ranks), ("bow", (ranks - counts @ ranks / len(codes)) ** 2)):
        if np.ptp(z) > 1e-9:
            logs, deviance = _log_linear(squares, z, counts)
            explained = float(excess @ _standardised(z, counts)) ** 2 / len(codes)
            p_value = float(special.chdtrc(1, deviance))
            yield VarianceTrend(name, shape, codes, logs, deviance, 1, p_value, _sizes_p(sizes, explained, 1))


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
    rows, squares, ones = np.arange(len(value)), _sizes(errors) ** 2, np.ones(len(value))
    others = [VarianceTrend(best.name, shape, rows, *_log_linear(squares, z, ones), 1) for shape, z in forms.items()]
    return max([best, *others], key=lambda trend: trend.gain)
