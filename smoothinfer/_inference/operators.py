"""What follows from a fit's operator alone: its scores by cross-validation, and its weights."""

import numpy as np

from smoothinfer._checks import rows_named, warn
from smoothinfer._core import FULL_LEVERAGE, Smoothing
from smoothinfer._inference.region import MAX_ARRAY_CELLS
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def gcv_score(smoothing: Smoothing) -> float:
    weights = smoothing.operator.weights
    if smoothing.interpolates:
        warn("The fit passes through every point, so its GCV score is NaN.")
        return np.nan
    return smoothing.rss / float(weights.sum()) / (1 - smoothing.edf / len(weights)) ** 2


def loocv_score(smoothing: Smoothing) -> float:
    leverages = smoothing.operator.diagonal
    if (isolated := leverages > FULL_LEVERAGE).any():
        warn(f"Leverage is 1 in {rows_named(smoothing.index[isolated])}, so the LOOCV score is NaN.")
        return np.nan
    return float(np.average((smoothing.resid / (1 - leverages)) ** 2, weights=smoothing.operator.weights))


def kernel_matrix(smoothing: Smoothing, points: Array) -> Array:
    """Return the weights at `points` for all rows used, with zeros for those of zero weight."""
    size = len(smoothing.frame)
    if len(points) * size > MAX_ARRAY_CELLS:
        raise DataError(
            f"A matrix of {len(points):,} by {size:,} weights would take {len(points) * size * 8e-9:,.1f} GB. "
            f"Ask effective_kernel for at most {max(MAX_ARRAY_CELLS // size, 1):,} points at a time."
        )
    kernels = np.zeros((len(points), size))
    for part in blocks(len(points), size):
        kernels[part, smoothing.frame.active] = smoothing.operator.kernels(points[part])
    return kernels
