"""The MM estimate: an S estimate for its scale and its resistance, and then an M step for efficiency."""

from dataclasses import dataclass

import numpy as np

from smoothinfer._inference.resistant.problem import CACHE_CELLS, RobustProblem
from smoothinfer._inference.resistant.psi import BisquarePsi
from smoothinfer._inference.resistant.reweighting import reweight
from smoothinfer._inference.resistant.search import SearchEffort, s_estimate
from smoothinfer._inference.resistant.subsamples import canonical_order
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

MM_PSI = BisquarePsi(4.685061)  # robustbase's tuning.psi, for 95% efficiency under normal errors

# robustbase draws as many subsamples, but takes one step and keeps two candidates.
_THOROUGH = SearchEffort(subsamples=500, rounds=((1, 60), (3, 20), (10, 10)), exchanges=True)
_QUICK = SearchEffort(subsamples=20, rounds=((3, 6), (10, 2)), exchanges=False)
_START_ROWS = 5000


@dataclass(frozen=True, eq=False)
class MMEstimate:
    """All that the search finds. `converged` covers both stages, and `steps` counts those of the M step."""

    coefficients: Array
    s_coefficients: Array
    scale: float
    converged: bool
    steps: int


def _ordered_problem(x: Array, y: Array) -> RobustProblem:
    order = canonical_order(x, y)
    if x.flags.f_contiguous:
        return RobustProblem.of(np.take(x.T, order, axis=1).T, y[order])
    ordered = np.empty(x.shape, order="F")
    for part in blocks(len(x), x.shape[1], CACHE_CELLS):  # in pieces, so that a change of layout stays in the cache
        ordered[part] = x[order[part]]
    return RobustProblem.of(ordered, y[order])


def _estimate(problem: RobustProblem, starts: Array, effort: SearchEffort, rng: np.random.Generator) -> MMEstimate:
    first = s_estimate(problem, starts, effort, rng)
    final = reweight(problem, MM_PSI, first.coefficients, lambda *_: first.scale, newton=True)
    converged = first.converged and final.converged
    return MMEstimate(final.coefficients, first.coefficients, first.scale, converged, final.steps)


def _plain_starts(problem: RobustProblem) -> Array:
    """Give least squares, and the constant at the median, which is the exact fit if most responses are tied."""
    sample = problem.take(np.arange(0, len(problem.y), 1 + len(problem.y) // _START_ROWS))
    ones = np.ones(len(sample.y))
    return np.array([sample.least_squares(ones, response) for response in (sample.y, np.median(sample.y) * ones)])


def mm_estimate(x: Array, y: Array, rng: np.random.Generator) -> MMEstimate:
    """Fit a design of full rank. An exact fit to most of the rows raises `DataError`, as do too few rows."""
    problem = _ordered_problem(x, y)
    return _estimate(problem, _plain_starts(problem), _THOROUGH, rng)


def mm_refit(x: Array, y: Array, original: MMEstimate, rng: np.random.Generator) -> MMEstimate:
    """Fit a resample, from the original solution and a few subsamples. One that lost rank raises `DataError`."""
    problem = _ordered_problem(x, y)
    starts = np.vstack([original.s_coefficients, original.coefficients, _plain_starts(problem)])
    return _estimate(problem, starts, _QUICK, rng)
