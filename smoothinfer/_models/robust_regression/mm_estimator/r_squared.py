"""The robust coefficient of determination of Renaud and Victoria-Feser (2010)."""

import numpy as np

from smoothinfer._typing import Array

_CONSISTENCY = 1.207617  # E[psi(u) / u] / E[psi'(u)] for normal u, at the M step's constant


def robust_r_squared(
    response: Array, residuals: Array, weights: Array, rank: int, *, has_intercept: bool
) -> tuple[float, float]:
    """Give R-squared and its adjusted form, from the robustness weights.

    For R's figures, pass the response and the residuals as observed: with the offset, and without prior weights.
    """
    if has_intercept and rank == 1:
        return 0.0, 0.0
    roots = np.sqrt(weights)
    centre = np.average(response, weights=weights) if has_intercept else 0.0
    total = np.sum((roots * (response - centre)) ** 2)
    unexplained = np.sum((roots * residuals) ** 2)
    r_squared = float((total - unexplained) / (total + (_CONSISTENCY - 1) * unexplained))
    rows = len(response)
    return r_squared, 1 - (1 - r_squared) * (rows - int(has_intercept)) / (rows - rank)
