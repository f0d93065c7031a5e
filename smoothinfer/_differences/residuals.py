"""Pseudo-residuals by row, and what they show: outliers, and a variance that changes.

A pseudo-residual is one difference of neighbouring responses, scaled to have the errors' variance. It needs no fitted
curve, but it shares rows with its neighbours, so both the outlier screen and the degrees of freedom allow for overlap.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._differences.estimator import Estimator
from smoothinfer._typing import Array

_MEDIAN_SIZE = special.ndtri(0.75)  # of a standard normal variable
_MEDIAN_EFFICIENCY = 0.3675  # of the median size as an estimate of σ, under normal errors


class PseudoResiduals(NamedTuple):
    """Each has variance σ². They are in the estimator's order."""

    rows: Array  # positions in that order
    values: Array
    reach: Array  # a column for each, of the cells that it draws on


def pseudo_residuals(estimator: Estimator, z: Array) -> PseudoResiduals:
    """Compare a replicate with its cell's mean, and give any other row the difference that is anchored at it."""
    cells, band = estimator.cells, next(iter(estimator.bands), None)
    unexplained = 1 - cells.loadings**2
    rows = np.flatnonzero(unexplained > 0)
    values = cells.within(z)[rows] / np.sqrt(unexplained[rows])
    reach = cells.repeat(np.arange(len(cells)))[None, rows]
    if band is None:
        return PseudoResiduals(rows, values, reach)
    taps = band.cells
    alone = cells.sizes[taps[band.anchor]] == 1
    rows = np.append(rows, np.cumsum(cells.sizes)[taps[band.anchor, alone]] - 1)
    values = np.append(values, band.differences(cells.means(z))[alone])
    reach = np.hstack([reach.repeat(len(taps), axis=0), taps[:, alone]])
    order = np.argsort(rows, kind="stable")
    return PseudoResiduals(rows[order], values[order], reach[:, order])


def residual_df(estimator: Estimator) -> float:
    """Return roughly the degrees of freedom of the pseudo-residuals' mean square. It is exact without replicates."""
    cells, band = estimator.cells, next(iter(estimator.bands), None)
    if band is None:
        return cells.pure_df
    evenly = replace(band, shares=np.full(len(band), 1 / len(band)))
    alone = np.mean(cells.sizes[band.cells[band.anchor]] == 1)
    return float(cells.pure_df + alone * replace(estimator, bands=(evenly,)).band_df)


class Outliers(NamedTuple):
    rows: Array
    statistics: Array
    p_values: Array
    tests: int


def screen(estimator: Estimator, z: Array, alpha: float) -> Outliers:
    """Find the rows behind the pseudo-residuals that pass Bonferroni's limit, on a robust scale.

    An outlier spoils every difference that draws on it. So in each round only the largest of overlapping
    pseudo-residuals counts. It is traced to the row whose correction would lower the estimate most, and that row
    is corrected before the next round.
    """
    cells, z = estimator.cells, z.copy()
    _, values, reach = pseudo_residuals(estimator, z)
    sigma, df = _robust_sigma(values, residual_df(estimator))
    limit = -special.stdtrit(df, alpha / 2 / len(values)) * sigma
    diagonal = np.maximum(estimator.diagonal(), np.finfo(float).tiny)
    cell_of = cells.repeat(np.arange(len(cells)))
    statistics, is_open = np.zeros(len(z)), np.ones(len(values), dtype=bool)
    while len(flagged := np.flatnonzero(is_open & (np.abs(values) > limit))):
        leaders = flagged[_unrivalled(np.abs(values[flagged]), reach[:, flagged], len(cells))]
        pull = estimator.apply(z)
        gains = np.where(statistics == 0, pull**2 / diagonal, -1)
        best_in_cell = np.lexsort([gains, cell_of])[np.cumsum(cells.sizes) - 1]
        suspects = best_in_cell[reach[:, leaders]]
        rows = suspects[gains[suspects].argmax(axis=0), np.arange(len(leaders))]
        is_new = statistics[rows] == 0
        statistics[rows[is_new]] = np.copysign(values[leaders], pull[rows])[is_new] / sigma
        z[rows] -= pull[rows] / diagonal[rows]
        is_open[leaders] = False
        values = pseudo_residuals(estimator, z).values
    rows = np.flatnonzero(statistics)
    rows = rows[np.argsort(-np.abs(statistics[rows]), kind="stable")]
    return Outliers(rows, statistics[rows], 2 * special.stdtr(df, -np.abs(statistics[rows])), len(values))


def _robust_sigma(values: Array, df: float) -> tuple[float, float]:
    """Estimate σ from the median size, and give the degrees of freedom of an equally precise chi-square."""
    spread = np.sqrt(np.mean(values**2))
    sigma = np.median(np.abs(values)) / _MEDIAN_SIZE
    if sigma <= 1e-10 * spread:  # a coarse response can make most differences zero
        return spread, df
    # The constants come from simulation: sizes are less correlated than squares, and small samples beat the limit.
    return sigma, 2 + _MEDIAN_EFFICIENCY * min(len(values), 1.5 * df)


def _unrivalled(sizes: Array, reach: Array, cells: int) -> Array:
    """Mark the pseudo-residuals that share no cell with a larger one."""
    ranks = np.argsort(np.argsort(sizes))
    highest = np.zeros(cells, dtype=np.intp)
    for tap in reach:
        np.maximum.at(highest, tap, ranks)
    return (highest[reach] == ranks).all(axis=0)


def running_mean_square(x: Array, values: Array, span: float) -> tuple[Array, Array, Array]:
    """Return each distinct x, with the mean square and number of the values within `span` / 2 of it in rank.

    Tied points enter a window together.
    """
    points, groups, sizes = np.unique(x, return_inverse=True, return_counts=True)
    counts, sums = np.append(0, sizes.cumsum()), np.append(0, np.bincount(groups, values**2).cumsum())
    ranks, half = counts[1:] - sizes / 2, span * len(x) / 2
    first, last = np.searchsorted(ranks, ranks - half), np.searchsorted(ranks, ranks + half, side="right")
    inside = counts[last] - counts[first]
    return points, (sums[last] - sums[first]) / inside, inside
