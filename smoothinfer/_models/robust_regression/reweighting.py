"""Iteratively reweighted least squares, which solves sum(psi(r / s) x) = 0 from a start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smoothinfer._models.robust_regression.problem import RobustProblem
from smoothinfer._models.robust_regression.psi import Psi
from smoothinfer._typing import Array

MAX_STEPS = 5000

_TOLERANCE = 1e-11  # the length of the last step, in about standard errors
_ROUNDING = 4 * np.finfo(float).eps
_SETTLED_SCALE = 1e-4  # a scale that falls faster is on its way to zero, however short the steps have become
_NEWTON_REACH = 0.1  # in scales: psi' changes little over this distance, so the step stays by the same minimum


@dataclass(frozen=True, eq=False)
class Reweighted:
    """Where the iteration stopped."""

    coefficients: Array
    scale: float
    converged: bool
    steps: int


def _newton_step(problem: RobustProblem, psi: Psi, u: Array, weights: Array) -> Array | None:
    """Give Newton's step in units of the scale, if it is short and the objective is convex here."""
    step = problem.solve(psi.derivative(u), weights * u)
    if step is None:
        return None
    moves = problem.x @ step
    is_rejected = (weights == 0) & (np.abs(moves) < np.abs(u) / 2)
    return step if ((np.abs(moves) <= _NEWTON_REACH) | is_rejected).all() else None


def reweight(
    problem: RobustProblem,
    psi: Psi,
    start: Array,
    scale_of: Callable[[Array], float],
    *,
    newton: bool = False,
) -> Reweighted:
    """Iterate to convergence, taking the scale from the residuals before each step.

    Reweighting converges only linearly. With `newton`, Newton's method takes over near the solution. That needs a
    smooth psi, and a scale that is fixed or at its minimum there.
    """
    coefficients = start
    residuals = problem.residuals(coefficients)
    scale = scale_of(residuals)
    for steps in range(1, MAX_STEPS + 1):
        if scale <= problem.resolution:
            return Reweighted(coefficients, scale, False, steps - 1)
        u = residuals / scale
        weights = psi.weight(u)
        step = _newton_step(problem, psi, u, weights) if newton else None
        if step is None:
            step = problem.least_squares(weights, u)
        coefficients = coefficients + scale * step
        roots = np.sqrt(weights)
        length = np.linalg.norm(roots * (problem.x @ step))
        rounding = _ROUNDING * np.linalg.norm(roots * problem.magnitudes(coefficients) / scale)
        residuals = problem.residuals(coefficients)
        previous, scale = scale, scale_of(residuals)
        if length <= _TOLERANCE + rounding and abs(scale - previous) <= _SETTLED_SCALE * scale:
            return Reweighted(coefficients, scale, True, steps)
    return Reweighted(coefficients, scale, False, MAX_STEPS)
