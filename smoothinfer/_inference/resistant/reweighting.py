"""Iteratively reweighted least squares, which solves sum(psi(r / s) x) = 0 from a start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smoothinfer._inference.resistant.problem import RobustProblem
from smoothinfer._inference.resistant.psi import BisquarePsi, Psi
from smoothinfer._typing import Array

MAX_STEPS = 5000

_TOLERANCE = 1e-11  # the length of the last step, in about standard errors
_NEWTON_TOLERANCE = 1e-6  # what is left after a step of Newton's method is about its square
_NEXT_STEP = 1e-7  # were it to shrink only as much as the last did. Newton's shrink by far more
_ROUNDING = 4 * np.finfo(float).eps
_SETTLED_SCALE = 1e-4  # a scale that falls faster is on its way to zero, however short the steps have become
_SAME_CURVATURE = 0.02  # in scales: after a typical move this short, the last step's curvature still serves
_MANY_ROWS = 20_000  # with fewer, the curvature is cheap, and a few rows can change it
_NEWTON_SAFE = 0.1  # in scales: psi' changes little over this distance, so the objective need not be checked
_NEWTON_REACH = 0.75  # in scales: a longer move might cross to another minimum


@dataclass(frozen=True, eq=False)
class MEstimate:
    """Where the iteration stopped."""

    coefficients: Array
    scale: float
    converged: bool
    steps: int


def _newton_step(
    problem: RobustProblem, psi: BisquarePsi, u: Array, weights: Array, curvature: Array
) -> tuple[Array, Array] | None:
    """Give Newton's step and the moves of the fitted values, in scales, if it leads down to the nearby minimum."""
    step = problem.solve(curvature, weights * u)
    if step is None:
        return None
    moves = problem.x @ step
    far = np.flatnonzero(np.abs(moves) > _NEWTON_SAFE)
    is_rejected = (np.abs(u[far]) > psi.c) & (np.abs(u[far] - moves[far]) > psi.c)
    reach = np.abs(moves[far[~is_rejected]]).max(initial=0)
    if _NEWTON_REACH < reach <= 2 * _NEWTON_REACH:
        step, moves, reach = step * (_NEWTON_REACH / reach), moves * (_NEWTON_REACH / reach), _NEWTON_REACH
    if reach > _NEWTON_REACH or (reach > 0 and psi.loss(u - moves).sum() >= psi.loss(u).sum()):
        return None
    return step, moves


def reweight(
    problem: RobustProblem,
    psi: Psi,
    start: Array,
    scale_of: Callable[[Array, float | None], float],
    *,
    newton: bool = False,
) -> MEstimate:
    """Iterate to convergence. Before each step, `scale_of` is given the residuals and the last scale.

    Reweighting converges only linearly. With `newton`, Newton's method takes over near the solution. That needs the
    bisquare, which is smooth, and a scale that is fixed or at its minimum there.
    """
    coefficients, length, found = start, np.inf, None
    residuals = problem.residuals(coefficients)
    scale = scale_of(residuals, None)
    for steps in range(1, MAX_STEPS + 1):
        if scale <= problem.resolution:
            return MEstimate(coefficients, scale, False, steps - 1)
        u = residuals / scale
        weights = psi.weight(u)
        if newton and isinstance(psi, BisquarePsi):
            if found is None or len(u) < _MANY_ROWS or length > _SAME_CURVATURE * np.sqrt(len(u)):
                curvature = problem.gram(psi.derivative(u))
            found = _newton_step(problem, psi, u, weights, curvature)
        if found is None:
            step = problem.least_squares(weights, u)
            moves, tolerance = problem.x @ step, _TOLERANCE
        else:
            step, moves = found
            tolerance = _NEWTON_TOLERANCE
        coefficients = coefficients + scale * step
        last_length, length = length, np.sqrt((weights * moves) @ moves)
        if found is not None and np.isfinite(last_length):
            tolerance = max(tolerance, np.sqrt(_NEXT_STEP * last_length))
        if length >= last_length:  # the steps may have shrunk to rounding error
            tolerance += _ROUNDING * np.linalg.norm(np.sqrt(weights) * problem.magnitudes(coefficients) / scale)
        residuals = problem.residuals(coefficients)
        last_scale, scale = scale, scale_of(residuals, scale)
        if length <= tolerance and abs(scale - last_scale) <= _SETTLED_SCALE * scale:
            return MEstimate(coefficients, scale, True, steps)
    return MEstimate(coefficients, scale, False, MAX_STEPS)
