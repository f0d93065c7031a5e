"""The M estimate, from least squares, with the scale taken from the median absolute residual at each step."""

import numpy as np

from smoothinfer._inference.resistant.problem import RobustProblem
from smoothinfer._inference.resistant.psi import BisquarePsi, HampelPsi, HuberPsi, Psi
from smoothinfer._inference.resistant.reweighting import MEstimate, reweight
from smoothinfer._typing import Array

RLM_PSI: dict[str, Psi] = {"huber": HuberPsi(1.345), "hampel": HampelPsi(2, 4, 8), "bisquare": BisquarePsi(4.685)}

_NORMAL_QUARTILE = 0.6745  # to MASS's four digits


def _mad(residuals: Array) -> float:
    return float(np.median(np.abs(residuals))) / _NORMAL_QUARTILE


def m_estimate(x: Array, y: Array, psi: Psi) -> MEstimate:
    """Fit a design of full rank. An exact fit to most of the rows raises `DataError`, as do too few rows."""
    problem = RobustProblem.of(x, y)
    ones = np.ones(len(y))
    start = problem.least_squares(ones, problem.y)
    start += problem.least_squares(ones, problem.residuals(start))  # restores what the normal equations lost
    estimate = reweight(problem, psi, start, lambda residuals, _: _mad(residuals))
    problem.require_scatter(estimate.coefficients, estimate.scale)
    if not estimate.converged:
        # The scale may be creeping to zero. If so, the nearer half of the rows lie on one fit.
        sizes = np.abs(problem.residuals(estimate.coefficients))
        is_near = sizes <= np.sort(sizes)[len(y) // 2]
        step = problem.least_squares(is_near.astype(float), problem.residuals(estimate.coefficients))
        limit = estimate.coefficients + step
        problem.require_scatter(limit, _mad(problem.residuals(limit)))
    return estimate
