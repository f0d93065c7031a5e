"""The cumulative link model (McCullagh 1980), with MASS's signs: the link of P(Y ≤ k) is ζ_k - x'β.

A row's likelihood is the chance that a latent variable falls between two limits, and each limit is a linear predictor.
"""

from functools import partial
from typing import Any

import numpy as np

from smoothinfer._formula import Design
from smoothinfer._mle import LATENTS, Derivatives, Latent, LinearPredictor, LogLikelihood, SearchAxes, weighted_basis
from smoothinfer._models.ordinal.levels import OrderedLevels
from smoothinfer._numerics import check_memory
from smoothinfer._typing import Array


def _derivatives(latent: Latent, top: int, codes: Array, upper: Array, lower: Array) -> Derivatives:
    """The lowest level has no lower limit, and the `top` one no upper."""
    high, low, is_top, is_bottom = latent.at(upper), latent.at(lower), codes == top, codes == 0
    # The difference is taken in the nearer tail, where it loses no digits.
    is_high = is_top | (~is_bottom & (lower > 0))
    larger = np.where(is_high, low.log_above, high.log_below)
    smaller = np.where(is_top | is_bottom, -np.inf, np.where(is_high, high.log_above, low.log_below))
    value = larger + np.log(-np.expm1(smaller - larger))
    up = np.where(is_top, 0, np.exp(high.log_density - value))
    down = np.where(is_bottom, 0, -np.exp(low.log_density - value))
    second = {(0, 0): up * (high.bend - up), (0, 1): -up * down, (1, 1): down * (low.bend - down)}
    return Derivatives(value, [up, down], second)


def limit_columns(codes: Array, n_thresholds: int, shared: Array, own: Array) -> Array:
    """Give the columns of the limit that is threshold `codes`, or none. Each threshold has coefficients for `own`."""
    width, size = shared.shape[1], own.shape[1]
    check_memory(24 * len(codes) * (width + n_thresholds * size), "The thresholds", "Merge some levels.")
    columns = np.empty((len(codes), width + n_thresholds * size), order="F")
    np.negative(shared, out=columns[:, :width])
    for k in range(n_thresholds):
        np.multiply(own, (codes == k)[:, None], out=columns[:, width + k * size : width + (k + 1) * size])
    return columns


def limits_likelihood(
    link: str, codes: Array, weights: Array, offset: Array | None, shared: Array, own: Array
) -> LogLikelihood:
    top = int(codes.max())
    predictors = [LinearPredictor(limit_columns(k, top, shared, own), slice(None), offset) for k in (codes, codes - 1)]
    return LogLikelihood(partial(_derivatives, LATENTS[link], top), codes, weights, predictors)


def ordinal_likelihood(link: str, design: Design, levels: OrderedLevels) -> tuple[LogLikelihood, SearchAxes, Array]:
    """`design` has an intercept, whose place the thresholds take. The search has the other columns centred."""
    frame, n_thresholds = design.frame, len(levels.thresholds)
    codes = np.searchsorted(levels.values, frame.response[frame.active])
    weights = np.ones(len(codes)) if frame.weights is None else frame.weights[frame.active]
    basis = weighted_basis(design, weights)
    triangle, width = basis.triangle, basis.triangle.rank - 1
    offset = None if frame.offset is None else -frame.offset[frame.active]
    likelihood = limits_likelihood(link, codes, weights, offset, basis.columns[:, 1:], np.ones((len(codes), 1)))

    turn = np.eye(width + n_thresholds)
    turn[:width, :width], turn[width:, :width] = triangle.r[1:, 1:], -triangle.r[0, 1:] / triangle.r[0, 0]
    kept = np.append(triangle.kept[1:], len(design.names) + np.arange(n_thresholds)) - 1
    alias = np.vstack([triangle.alias[1:], np.tile(-triangle.alias[0], (n_thresholds, 1))])

    start = np.append(np.zeros(width), LATENTS[link].quantile(np.cumsum(np.bincount(codes, basis.shares))[:-1]))
    if offset is not None:  # undo as much of it as the columns can
        start += np.append(basis.nearest(offset)[1:], np.full(n_thresholds, -(basis.shares @ offset)))
    return likelihood, SearchAxes(turn, kept, triangle.aliased - 1, alias), start


class Cumulative:
    """The distribution of each row's level, from its limits. Those have a row for each threshold."""

    def __init__(self, link: str, limits: Array) -> None:
        latent, ends = LATENTS[link].at(limits), np.zeros((1, limits.shape[1]))
        self._below = np.vstack([ends, np.exp(latent.log_below), ends + 1])
        self._above = np.vstack([ends + 1, np.exp(latent.log_above), ends])
        self._rows = np.arange(limits.shape[1])

    def cdf(self, k: Any) -> Array:
        return self._below[k + 1, self._rows]

    def sf(self, k: Any) -> Array:
        return self._above[k + 1, self._rows]

    def pmf(self, k: Any) -> Array:
        return np.where(self.cdf(k) < 0.5, self.cdf(k) - self.cdf(k - 1), self.sf(k - 1) - self.sf(k))

    def ppf(self, q: Array) -> Array:
        return (self._below[1:-1] < q).sum(axis=0)
