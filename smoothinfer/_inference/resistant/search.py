"""The search for the S estimate, which is the fit with the smallest M scale.

The scale has many local minima. Exact fits to random subsamples give the starts, and the best of them are refined
to convergence. A subsample is seldom right in every level of a factor at once, so the winner is then offered
exchanges: it is moved to pass through a row that it rejects, and refined again.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from smoothinfer._inference.resistant.candidates import (
    Rounds,
    best_candidates,
    distinct_candidates,
    scales_of,
    with_ridge,
)
from smoothinfer._inference.resistant.problem import RobustProblem
from smoothinfer._inference.resistant.reweighting import MEstimate, reweight
from smoothinfer._inference.resistant.scale import CHI, m_scale
from smoothinfer._inference.resistant.subsamples import elemental_fits, spanning_rows
from smoothinfer._typing import Array

# robustbase's groups and n.group. Beyond their product, the subsamples are judged on groups of rows.
_GROUPS = 5
_GROUP_ROWS = 400
_ROWS_PER_COEFFICIENT = 10
_GROUP_ROUNDS = ((1, 10), (3, 2))
_UNION_ROUNDS = ((10, 10),)

_SAME_MINIMUM = 0.02  # in scales, between candidates that have nearly converged
_SAME_IN_SAMPLE = 0.25  # in scales: minima of a sample that are this close merge in all the rows
_CONTENDING = 1.1  # a minimum of the sample has a scale in all the rows that is within a few percent of its last
_TIED = 1e-10
_EXCHANGES = 60
_EXCHANGE_LEVERAGE = 0.01  # a row with less has a hundred rows to hold the fit against it


@dataclass(frozen=True)
class SearchEffort:
    """How widely to search."""

    subsamples: int
    rounds: Rounds
    exchanges: bool


def _group_rows(problem: RobustProblem) -> int:
    return max(_GROUP_ROWS, _ROWS_PER_COEFFICIENT * problem.x.shape[1])


def _is_large(problem: RobustProblem) -> bool:
    return len(problem.y) > _GROUPS * _group_rows(problem)


def _refine(problem: RobustProblem, start: Array) -> MEstimate:
    return reweight(problem, CHI, start, partial(m_scale, problem), newton=True)


def _is_better(problem: RobustProblem, rival: MEstimate, best: MEstimate) -> bool:
    """Compare scales. They tie when two rows of a level disagree, and the fit nearer the median response then wins."""
    if abs(rival.scale - best.scale) > _TIED * best.scale:
        return rival.scale < best.scale
    centre = np.median(problem.y)
    ours, theirs = (np.abs(problem.x @ fit.coefficients - centre).sum() for fit in (best, rival))
    return bool(theirs < ours - _SAME_MINIMUM * best.scale)


def _best_minimum(problem: RobustProblem, starts: Array, best: MEstimate | None = None) -> MEstimate:
    for start in starts:
        rival = _refine(problem, start)
        if best is None or _is_better(problem, rival, best):
            best = rival
    assert best is not None
    return best


def _finalists(problem: RobustProblem, starts: Array, effort: SearchEffort) -> Array:
    candidates, scales = best_candidates(problem, starts, effort.rounds)
    return candidates[distinct_candidates(problem, candidates, scales, _SAME_MINIMUM)]


def _finalists_of_groups(
    problem: RobustProblem, starts: Array, effort: SearchEffort, rng: np.random.Generator
) -> Array:
    """Search in groups of rows, refine the groups' winners in their union, and keep those that may win in all rows."""
    drawn = rng.choice(len(problem.y), (_GROUPS, _group_rows(problem)), replace=False)
    spanning = spanning_rows(problem, rng)
    sample = problem.take(np.union1d(drawn, spanning))
    shares = np.array_split(elemental_fits(sample, effort.subsamples, rng), _GROUPS)
    winners = [
        best_candidates(problem.take(np.union1d(rows, spanning)), share, _GROUP_ROUNDS)[0]
        for rows, share in zip(drawn, shares, strict=True)
    ]
    candidates, scales = best_candidates(sample, np.vstack([*winners, starts]), _UNION_ROUNDS)
    candidates = candidates[distinct_candidates(sample, candidates, scales, _SAME_IN_SAMPLE)]
    if len(candidates) == 1:
        return candidates
    scales = scales_of(problem, candidates)
    return candidates[scales <= _CONTENDING * scales.min()]


def _exchanges(problem: RobustProblem, fit: MEstimate, effort: SearchEffort) -> Array:
    """Give starts that each pass through a rejected row of high leverage, and disturb the kept rows least."""
    residuals = problem.residuals(fit.coefficients)
    weights = CHI.weight(residuals / fit.scale)
    rejected = np.flatnonzero(weights == 0)
    rows = np.take(problem.basis.T, rejected, axis=1).T
    directions = rows @ np.linalg.pinv(with_ridge(problem.gram(weights)), hermitian=True)
    leverages = np.einsum("ij,ij->i", rows, directions)
    chosen = np.flatnonzero(leverages > _EXCHANGE_LEVERAGE)
    chosen = chosen[np.argsort(-leverages[chosen], kind="stable")[:_EXCHANGES]]
    moves = directions[chosen] * (residuals[rejected[chosen]] / leverages[chosen])[:, None]
    starts = fit.coefficients + moves @ problem.to_coefficients.T
    if not len(starts):
        return starts
    if not _is_large(problem):
        return _finalists(problem, starts, effort)
    # Steps in all the rows are dear, so only the best start is refined, and only if it is ahead already.
    losses = np.array([CHI.loss(problem.residuals(start) / fit.scale).sum() for start in starts])
    best = np.argsort(losses)[:1]
    return starts[best[losses[best] < CHI.loss(residuals / fit.scale).sum()]]


def _exchanged(problem: RobustProblem, best: MEstimate, effort: SearchEffort) -> MEstimate:
    for _ in range(2 * problem.x.shape[1]):  # a round mends one level, and may unsettle another
        problem.require_scatter(best.coefficients, best.scale)
        rival = _best_minimum(problem, _exchanges(problem, best, effort), best)
        if rival is best:
            break
        best = rival
    return best


def s_estimate(problem: RobustProblem, starts: Array, effort: SearchEffort, rng: np.random.Generator) -> MEstimate:
    """Search from the rows of `starts` and from random subsamples."""
    if _is_large(problem):
        finalists = _finalists_of_groups(problem, starts, effort, rng)
    else:
        finalists = _finalists(problem, np.vstack([starts, elemental_fits(problem, effort.subsamples, rng)]), effort)
    best = _best_minimum(problem, finalists)
    if effort.exchanges:
        best = _exchanged(problem, best, effort)
    problem.require_scatter(best.coefficients, best.scale)
    return best
