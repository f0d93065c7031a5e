"""The M scale that the S estimator minimises: the s for which sum(chi(r / s)) = (n - p) / 2."""

import numpy as np

from smoothinfer._inference.resistant.problem import RobustProblem
from smoothinfer._inference.resistant.psi import BisquarePsi
from smoothinfer._typing import Array

CHI = BisquarePsi(1.54764)  # robustbase's tuning.chi, which makes the scale consistent for normal errors
BREAKDOWN = 0.5  # robustbase's bb

_NORMAL_QUARTILE = 0.6745
_MAX_STEPS = 200


def rough_scales(problem: RobustProblem, residuals: Array) -> Array:
    """Give a scale for each row of `residuals`, from the quantile that is zero exactly when the M scale is."""
    rows, width = problem.x.shape
    rank = (rows + width - 1) // 2
    sizes = np.abs(residuals)
    sizes.partition(rank, axis=-1)
    return np.maximum(sizes[:, rank] / _NORMAL_QUARTILE, problem.resolution)


def m_scales(problem: RobustProblem, residuals: Array, tolerance: float, starts: Array | None = None) -> Array:
    """Solve for the scale of each row of `residuals`, stopping at the problem's resolution.

    The sum is concave and increasing in 1 / s^2, so Newton's method in that variable overshoots at most at first.
    The error that is left is about the square of `tolerance`.
    """
    rows, width = problem.x.shape
    scales = rough_scales(problem, residuals) if starts is None else starts
    is_exact = 2 * (np.abs(residuals) <= problem.resolution).sum(axis=1) >= rows + width
    for _ in range(_MAX_STEPS):
        complement = CHI.complement(residuals / scales[:, None])
        squares = np.einsum("ij,ij->i", complement, complement)
        cubes = np.einsum("ij,ij->i", complement * complement, complement)
        shortfall = BREAKDOWN * (rows - width) - (rows - cubes)
        slope = np.maximum(3 * (squares - cubes), np.finfo(float).eps)
        change = np.where(is_exact, 0, np.clip(shortfall / slope, -0.75, 100))
        scales = scales / np.sqrt(1 + change)
        if np.abs(change).max() <= tolerance:
            break
    return np.where(is_exact, problem.resolution, np.maximum(scales, problem.resolution))


def m_scale(problem: RobustProblem, residuals: Array, start: float | None) -> float:
    starts = None if start is None else np.array([start])
    return float(m_scales(problem, residuals[None], 1e-7, starts)[0])
