"""The bands for one predictor."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smoothinfer._differences.band import Band, sliding_taps, unit_band
from smoothinfer._differences.cells import Cells
from smoothinfer._differences.divided import general_differences
from smoothinfer._differences.recipe import Recipe
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_SAME_DISTANCE = 1 - 1e-9


def sliding_coefficients(x: Array, recipe: Recipe) -> Array:
    """Return a column for each run of neighbours in sorted `x`, or one column for all."""
    if recipe.sequence:
        return recipe.pattern[:, None]
    return general_differences(x, recipe.smoothness, recipe.delta)


def sliding_band(cells: Cells, recipe: Recipe) -> Band:
    coefficients = sliding_coefficients(cells.x[:, 0], recipe)
    taps = sliding_taps(len(cells), len(coefficients) - 1)
    return unit_band(len(cells), taps, coefficients, recipe.anchor, cells.weights)


def local_linear_band(cells: Cells) -> Band:
    """Take each inner point's residual from the line fitted to the three points nearest to it, itself among them.

    Three points leave a line one residual degree of freedom, so that residual is their unit second difference
    times the point's own coefficient in it. The squares of those factors, 1 - leverage, become the shares.
    """
    x, inner = cells.x[:, 0], np.arange(1, len(cells) - 1)
    padded = np.concatenate([[-np.inf], x, [np.inf]])
    before, after = x[inner] - x[inner - 1], x[inner + 1] - x[inner]
    leans_left = x[inner] - padded[inner - 1] < _SAME_DISTANCE * after
    leans_right = padded[inner + 3] - x[inner] < _SAME_DISTANCE * before
    starts = inner - 1 - leans_left + leans_right
    places = (inner - starts + np.arange(3)[:, None]) % 3  # the point itself comes first
    band = unit_band(len(x), starts + places, general_differences(x, 2)[places, starts], 0, cells.weights)
    variances = band.coefficients[0] ** 2
    return replace(band, shares=variances / variances.sum())


class Lags:
    """Tong and Wang's estimator: a band of first differences for each lag, made when it is needed.

    Rice's estimate at each lag is regressed on the same statistic of x, which is its bias under a line of slope 1,
    with the numbers of pairs as weights. The intercept is a sum of those estimates, and has no bias under any line.
    """

    def __init__(self, cells: Cells, lags: int) -> None:
        self._cells = cells
        x = cells.x[:, 0]
        line = (x - x[len(x) // 2]) / (np.ptp(x) or 1) * (1 if cells.weights is None else np.sqrt(cells.weights))
        bands = (self._band(lag, 1) for lag in range(1, lags + 1))
        biases = np.array([np.mean(band.differences(line) ** 2) for band in bands])
        pairs = len(x) - np.arange(1, lags + 1)
        weights = pairs / pairs.sum()
        centred = biases - weights @ biases
        if np.ptp(biases) <= 1e-12 * biases.max():
            raise DataError("method='lagged' needs points that lie further apart at longer lags. Choose 'rice'.")
        self._shares = weights * (1 - (weights @ biases) * centred / (weights @ centred**2))

    def _band(self, lag: int, share: float) -> Band:
        size = len(self._cells)
        return unit_band(size, sliding_taps(size, 1, lag), np.array([[-1.0], [1.0]]), 1, self._cells.weights, share)

    def __iter__(self) -> Iterator[Band]:
        return (self._band(lag, share) for lag, share in enumerate(self._shares, start=1))
