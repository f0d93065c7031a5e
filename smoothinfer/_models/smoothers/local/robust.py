"""Loess with R's symmetric family: an M-estimator with Tukey's biweight (Cleveland, Grosse and Shyu 1992)."""

from functools import cached_property

import numpy as np

from smoothinfer._core import Operator
from smoothinfer._typing import Array


def _in_cutoffs(residuals: Array, y: Array) -> Array:
    """Measure residuals by six times their median size. The floor keeps an exact fit's rounding errors small."""
    return np.abs(residuals) / max(6 * np.median(np.abs(residuals)), 1e-11 * np.abs(y).max(), np.finfo(float).tiny)


def has_no_scale(residuals: Array, y: Array) -> bool:
    """Say whether most residuals, but not all, are nothing beside the spread of y."""
    sizes = np.abs(residuals)
    return bool(np.median(sizes) <= 1e-9 * np.ptp(y) + 1e-12 * np.abs(y).max() < 1e-3 * sizes.max())


def robustness_weights(residuals: Array, y: Array) -> Array:
    """Return the biweight of each residual, rounded to 0 and 1 at the two ends as R does.

    Where most residuals are zero there is nothing to measure the others by, and as in R all weights are 1. Rounding
    errors count as zero, unless the rest are so few that they must be outliers from an exact curve.
    """
    size = _in_cutoffs(residuals, y)
    if not np.median(size) or (has_no_scale(residuals, y) and np.mean(size > 1) > 0.1):
        return np.ones(len(y))
    return np.where(size > 0.999, 0, np.where(size > 0.001, (1 - np.minimum(size, 1) ** 2) ** 2, 1))


class Robust(Operator):
    """The `final` pass gives the curve. As in R, the `first` gives the traces and `spread` the standard errors."""

    def __init__(self, first: Operator, final: Operator, spread: Operator, robustness: Array, lost_scale: bool) -> None:
        self.first, self.final, self.spread, self.robustness = first, final, spread, robustness
        self.weights, self.lost_scale = first.weights, lost_scale

    def apply(self, y: Array) -> Array:
        return self.final.apply(y)

    def transpose(self, v: Array) -> Array:
        return self.final.transpose(v)

    def kernels(self, points: Array) -> Array:
        return self.final.kernels(points)

    def predict(self, points: Array, y: Array) -> Array:
        return self.final.predict(points, y)

    def variance(self, points: Array, noise: Array) -> Array:
        return self.spread.variance(points, noise)

    def variances(self, points: Array, noises: Array) -> Array:
        return self.spread.variances(points, noises)

    def covariance(self, points: Array, noise: Array) -> Array:
        return self.spread.covariance(points, noise)

    @cached_property
    def diagonal(self) -> Array:
        return self.first.diagonal

    @cached_property
    def gram_trace(self) -> float:
        return self.first.gram_trace

    @cached_property
    def residual_square_trace(self) -> float:
        return self.first.residual_square_trace

    def pseudo_values(self, y: Array) -> Array:
        """Return the fit plus ψ(residual) / mean ψ', on which least squares behaves as the robust fit does on y."""
        fitted, root = self.apply(y), np.sqrt(self.weights)
        residuals = y - fitted
        if not np.median(np.abs(residuals)):  # the scale is zero, and least squares is all that is left
            return y
        slopes = np.sqrt(self.robustness) * (1 - 5 * _in_cutoffs(root * residuals, root * y) ** 2)
        return fitted + self.robustness * residuals / slopes.mean()
