"""Find the lowest point of a criterion.

Newton's method finds a minimum near its start, and GCV often has several. So each parameter is then scanned over its
whole range with the others held, and Newton's method runs again from every other valley that the scans show.
"""

from collections.abc import Iterator

import numpy as np

from smoothinfer._models.additive.selection.objective import Evaluation, SmoothingObjective
from smoothinfer._typing import Array

_FLAT = 1e-6  # a gradient this small is zero, in units of log likelihood
_NEARLY_FLAT = 1e-2  # and this is good enough where rounding stops the search
_LONGEST_STEP = 4.0
_GRID = 1.0  # the spacing of a scan
_PROMISING = 3.0  # a valley this far above the best may still go below it when the other parameters move
_VERY_ROUGH = 4.0  # a start this far below the turning points finds valleys that no scan from a smooth fit shows
_FEW_ROWS = 10_000  # up to which a model with a family can afford that start
_MAX_STEPS, _ROUGH_STEPS = 150, 20


def true_hessian(objective: SmoothingObjective, trial: Evaluation) -> Array:
    """Give the Hessian, from differences of the gradient if the trial's own is only approximate."""
    hessian = trial.jet.hessian.copy()
    for j, step in enumerate([] if objective.is_quadratic else 1e-4 * np.eye(len(hessian))):
        if beside := objective.at(trial.log_sp + step, trial):
            hessian[j] = (beside.jet.gradient - trial.jet.gradient) / step[j]
    return (hessian + hessian.T) / 2


def _pull(objective: SmoothingObjective, trial: Evaluation) -> Array:
    """Give the gradient, without the parts that point beyond the bounds."""
    (low, high), gradient = objective.bounds, trial.jet.gradient
    return np.where(((trial.log_sp <= low) & (gradient > 0)) | ((trial.log_sp >= high) & (gradient < 0)), 0, gradient)


def _newton_step(gradient: Array, hessian: Array, tolerance: float) -> Array:
    step, moving = np.zeros(len(gradient)), np.abs(gradient) + np.abs(hessian.diagonal()) > tolerance / 2
    moving &= gradient != 0
    values, axes = np.linalg.eigh(hessian[moving][:, moving])
    along = gradient[moving] @ axes
    step[moving] = -axes @ (along / np.maximum(np.abs(values), np.abs(along) / _LONGEST_STEP + 1e-300))
    # Where a criterion levels off as exp(-ρ), Newton's steps are all of length 1. Longer ones end the walk sooner.
    is_tail = moving & (np.abs(gradient) < 0.02) & (np.abs(hessian.diagonal() + gradient) < -0.05 * gradient)
    return np.where(is_tail, _LONGEST_STEP, step)


def descend(objective: SmoothingObjective, trial: Evaluation, tolerance: float = _FLAT) -> tuple[Evaluation, bool]:
    """Go down to a local minimum, and say whether it was reached."""
    for count in range(_MAX_STEPS):
        gradient = _pull(objective, trial)
        if (steepest := np.abs(gradient).max(initial=0)) <= tolerance:
            return trial, True
        hessian = trial.jet.hessian if count < _ROUGH_STEPS else true_hessian(objective, trial)
        step, noise = _newton_step(gradient, hessian, tolerance), 1e-13 * abs(trial.value) + 1e-10
        for share in 0.5 ** np.arange(12):
            new = objective.at(np.clip(trial.log_sp + share * step, *objective.bounds), trial)
            fall = trial.value - new.value if new else -np.inf
            # Within rounding, only the gradient can tell.
            if new and (fall > noise or (fall >= -noise and np.abs(_pull(objective, new)).max() < steepest)):
                break
        else:
            return trial, bool(steepest <= _NEARLY_FLAT)
        trial = new
    return trial, bool(np.abs(_pull(objective, trial)).max() <= _NEARLY_FLAT)


def _valleys(objective: SmoothingObjective, best: Evaluation, j: int) -> Iterator[Array]:
    """Give the low points along one parameter that a ridge parts from the best, or that are below it."""
    local, (low, _, high) = objective.around(best), objective.turning_points[:, j]
    grid = np.sort(np.r_[np.arange(low - 5, high + 7, max(_GRID, (high - low) / 20)), best.log_sp[j]])
    points = np.tile(best.log_sp, (len(grid), 1))
    points[:, j] = grid
    values = np.array([trial.value if (trial := local.at(point)) else np.inf for point in points])
    padded = np.r_[np.inf, values, np.inf]
    is_low = (values < padded[:-2]) & (values <= padded[2:]) & (values < best.value + _PROMISING)
    here = np.searchsorted(grid, best.log_sp[j])
    for i in np.flatnonzero(is_low):
        ridge = values[min(i, here) : max(i, here) + 1].max()
        if ridge > values[i] + 1e-5 and i != here:
            yield points[i]


def _starts(objective: SmoothingObjective, best: Evaluation) -> Iterator[Array]:
    for j in range(len(best.log_sp)):
        yield from _valleys(objective, best, j)


def lowest_point(objective: SmoothingObjective) -> tuple[Evaluation, bool] | None:
    """Search for the global minimum, and say whether the search converged. Return None if it cannot start."""
    rough, middle, smooth = objective.turning_points
    starts = (objective.at(start) for start in (middle, smooth, objective.bounds[1]))
    if not (first := next(filter(None, starts), None)):
        return None
    best, is_converged = descend(objective, first)
    pending = [smooth, rough] if len(middle) > 1 else []
    if len(middle) and (objective.is_quadratic or len(objective.criterion.y) <= _FEW_ROWS):
        pending.append(rough - _VERY_ROUGH)
    for _ in range(10):
        before = best
        for start in [*pending, *_starts(objective, best)]:
            if trial := objective.at(start, best):
                trial = descend(objective, trial, 1e-2)[0]
            if trial and trial.value < best.value + 0.05 and np.abs(trial.solved.trace - best.solved.trace) > 0.01:
                trial, is_reached = descend(objective, trial)
                if is_reached and (trial.value < best.value - 1e-6 or not is_converged):
                    best, is_converged = trial, True
        if best is before:
            break
        pending = []
    return best, is_converged
