"""Minimise a deviance by BFGS, restarted from measured curvature (Nocedal and Wright 2006, ch. 3 and 6).

A general optimiser stops when its steps grow small, which also happens in a narrow valley or on a saddle. This
one stops when the measured Hessian says that no more deviance is to be had. That test needs no units.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array

# Gives a deviance and its gradient. The deviance is infinite where it cannot be computed.
Objective = Callable[[Array], tuple[float, Array]]
_Value = TypeVar("_Value")

MAX_RESTARTS = 30
_STEP = 1e-5
_SAME_VALLEY = 1e-2  # a search that comes this near to a known minimum, in each coordinate, would end there
_PLATEAU = 2.0  # beyond this a coordinate may be on its way to a limit, where the deviance levels off
_STEEP = 0.05  # a smaller curvature may be that of a plateau or a valley
_FOLLOWED = 1e-8  # twice the fall in deviance that is left to the last step from a neighbouring problem's minimum
_CLOSE_ENOUGH = 1e-6  # a fall in deviance that no step could realise is put down to rounding, up to this size


class Point(NamedTuple):
    at: Array
    value: float
    gradient: Array


class Minimum(NamedTuple):
    at: Array
    value: float
    converged: bool
    is_flat: bool = False  # some direction has no curvature, so the minimum is not unique
    curvature: Array | None = None  # the Hessian that was measured last, or BFGS's update of one that was given


def counting(function: Callable[[Array], _Value], tick: Tick) -> Callable[[Array], _Value]:
    def counted(at: Array) -> _Value:
        tick()
        return function(at)

    return counted


def jacobian(function: Callable[[Array], Array | float], at: Array, centre: Array | None = None) -> Array:
    """Differentiate along each coordinate, on the first axis. Given the value at `at`, take half the work."""
    steps = _STEP * np.maximum(np.abs(at), 1)
    slopes = []
    for step, move in zip(steps, np.diag(steps), strict=True):
        ahead = function(at + move)
        slopes.append((ahead - function(at - move)) / (2 * step) if centre is None else (ahead - centre) / step)
    return np.array(slopes)


def hessian(objective: Objective, at: Array, gradient: Array | None = None) -> Array:
    matrix = jacobian(lambda point: objective(point)[1], at, gradient).reshape(len(at), len(at))
    return (matrix + matrix.T) / 2


def _is_steep(curvature: Array) -> bool:
    return bool(np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > _STEEP)


class _Search:
    def __init__(
        self, objective: Objective, start: Array, limits: Array, rows: int, known: Iterable[Minimum] = ()
    ) -> None:
        self.objective, self.limits, self.rows = objective, limits, rows
        self.known = [minimum for minimum in known if minimum.converged]
        self.noise = 1e-11 + 1e-14 * rows  # the rounding error in a deviance
        self.point = self.visit(start)

    def visit(self, at: Array) -> Point:
        at = np.minimum(np.maximum(at, -self.limits), self.limits)
        return Point(at, *self.objective(at))

    @property
    def loose(self) -> Array:
        """Which coordinates are not pressed against their limit."""
        at, _, gradient = self.point
        return (np.abs(at) < self.limits) | (gradient * np.sign(at) > _CLOSE_ENOUGH)

    @property
    def rejoined(self) -> Minimum | None:
        """The minimum of an earlier search, if this one is all but there."""
        at, value, _ = self.point
        for old in self.known:
            is_near = np.abs(at - old.at) < _SAME_VALLEY
            is_level = (at * np.sign(old.at) > _PLATEAU) & (np.abs(old.at) > 2 * _PLATEAU)
            if value >= old.value and is_near.all() and not old.is_flat:
                return old
            if 0 <= value - old.value < _SAME_VALLEY and is_level.any() and (is_near | is_level).all():
                return old
        return None

    def advance(self, step: Array, slack: float) -> bool:
        """Shorten a step until the deviance falls. A long one could land on a plateau, so none is taken."""
        step = step / max(1, (np.abs(step) / np.maximum(np.abs(self.point.at) / 2, 1)).max())
        for _ in range(12):
            trial = self.visit(self.point.at + step)
            if trial.value < self.point.value + slack:
                self.point = trial
                return True
            step = self.short_of_limits(step) if self.crosses_limit(step) else step / 4
        return False

    def crosses_limit(self, step: Array) -> bool:
        at = self.point.at
        return bool(((np.abs(at) < self.limits) & (np.abs(at + step) > self.limits * (1 + 1e-9))).any())

    def short_of_limits(self, step: Array) -> Array:
        """End a step at the first limit that it meets. Clipped there instead, it would leave a slanting valley."""
        at = self.point.at
        beyond = (np.abs(at) < self.limits) & (np.abs(at + step) > self.limits)
        room = self.limits * (1 + 1e-12) - at * np.sign(step)
        return step * np.min(room[beyond] / np.abs(step[beyond]), initial=1)

    def is_leaving(self, step: Array) -> bool:
        """Say whether a step took some coordinate further out on a plateau."""
        return bool(((self.point.at * np.sign(step) > _PLATEAU) & (np.abs(step) > 0.1)).any())

    def coast(self, step: Array) -> bool:
        """Repeat a long step for as long as it leaves the deviance lower and still falling. Say whether it moved."""
        start = self.point
        while -step @ self.point.gradient > self.noise:
            trial = self.visit(self.point.at + self.short_of_limits(step))
            if not (trial.value < self.point.value and step @ trial.gradient < 0):
                break
            self.point = trial
            if (np.abs(trial.at) >= self.limits)[step != 0].any():
                break
        return self.point is not start

    def descend(self, inverse: Array, enough: float = 0.0) -> Array:
        """Take BFGS steps while they promise a gain and meet no new limit. Return the updated inverse Hessian."""
        loose, last = self.loose, np.zeros(len(inverse))
        for _ in range(10 + 3 * len(inverse)):
            before = self.point
            step = -inverse @ before.gradient
            if -step @ before.gradient < max(enough, self.noise / 100) or not self.advance(step, self.noise):
                break
            if (self.loose != loose).any() or self.rejoined:
                break
            moved, turned = self.point.at - before.at, (self.point.gradient - before.gradient) * loose
            # Where the deviance levels off exponentially, all steps are alike and each only halves what is left.
            is_steady = np.abs(moved - last).max() < 0.1 * np.abs(moved).max()
            if is_steady and self.is_leaving(moved) and self.coast(4 * moved):
                break
            last = moved
            if (product := moved @ turned) > 0:
                image = inverse @ turned
                half = np.outer(moved, (1 + turned @ image / product) * moved / 2 - image) / product
                inverse = inverse + half + half.T
        return inverse

    def follow(self, curvature: Array) -> Minimum | None:
        """Descend by the Hessian of a neighbouring problem. Give the minimum if it is as plain as that problem's."""
        if not (np.isfinite(self.point.value) and _is_steep(curvature)):
            return None
        inverse = self.descend(np.linalg.solve(curvature, np.eye(len(curvature))), _FOLLOWED)
        at, value, gradient = self.point
        step = -inverse @ gradient
        if not (0 <= -step @ gradient < _FOLLOWED and (np.abs(at + step) < self.limits).all()):
            return None
        sizes, axes = np.linalg.eigh(inverse)
        if not 0 < sizes[0] <= sizes[-1] < 1 / _STEEP:
            return None
        curvature = axes / sizes @ axes.T
        return Minimum(at + step, value + step @ gradient / 2, converged=True, curvature=curvature)

    def approach(self, guess: Callable[[Array], Array]) -> None:
        """Take Newton's steps by a guess of the Hessian while the minimum is far, and then let BFGS correct it."""
        if not np.isfinite(self.point.value):
            return
        for _ in range(MAX_RESTARTS):
            inverse = np.linalg.pinv(guess(self.point.at), hermitian=True)
            step = -inverse @ self.point.gradient
            if -step @ self.point.gradient < 1e-2 * self.rows or not self.advance(step, self.noise):
                break
        self.descend(inverse)

    def run(self) -> Minimum:
        for _ in range(MAX_RESTARTS):
            before, loose = self.point, self.loose
            whole = hessian(self.objective, before.at, before.gradient)
            matrix = whole[np.ix_(loose, loose)]
            if not (np.isfinite(before.value) and np.isfinite(matrix).all()):
                break
            units = np.maximum(np.abs(before.at), 1)
            curvatures, vectors = np.linalg.eigh(matrix * np.outer(units[loose], units[loose]))
            axes = np.diag(units)[:, loose] @ vectors
            inverse = axes / np.maximum(np.abs(curvatures), 1e3 * self.noise) @ axes.T
            promised = before.gradient @ inverse @ before.gradient / 2
            self.descend(inverse)
            if earlier := self.rejoined:
                return earlier
            if promised > 100 * self.noise and self.point.value < before.value - 10 * self.noise:
                continue
            if (loose & ~self.loose).any():
                continue
            is_saddle = curvatures.min(initial=0) < -1e-4
            if not (is_saddle and any(self.advance(side * axes[:, 0], -100 * self.noise) for side in (1, -1))):
                is_flat = curvatures.min(initial=1) < 1e-5
                return Minimum(self.point.at, self.point.value, bool(promised < _CLOSE_ENOUGH), bool(is_flat), whole)
        return Minimum(self.point.at, self.point.value, converged=False)


def _over_corners(objective: Objective, minimum: Minimum, limits: Array, rows: int, corners: int) -> Minimum:
    """Finish a search that has stalled on a corner: search along that coordinate by values, and the rest in turn."""
    from scipy.optimize import minimize_scalar

    rest, last = np.delete(minimum.at, corners), minimum

    def held(free: Array, value: float) -> tuple[float, Array]:
        deviance, gradient = objective(np.insert(free, corners, value))
        return deviance, np.delete(gradient, corners)

    for _ in range(MAX_RESTARTS):
        value, options = last.at[corners], {"xatol": 1e-11}
        along = minimize_scalar(
            lambda step, rest=rest, value=value, cap=last.value + 1e3: min(held(rest, value + step)[0], cap),
            bounds=(-1e-3, 1e-3),
            options=options,
        )
        value += along.x if along.fun < last.value else 0
        found = _Search(partial(held, value=value), rest, np.delete(limits, corners), rows).run()
        rest, gain = found.at, last.value - found.value
        last = found._replace(at=np.insert(rest, corners, value))
        if not gain > _CLOSE_ENOUGH / 10:
            return last
    return last._replace(converged=False)


def follow(objective: Objective, start: Array, limits: Array, rows: int, curvature: Array) -> Minimum | None:
    """Descend from a neighbouring problem's minimum and Hessian. Give None if a full search is needed."""
    return _Search(objective, start, limits, rows).follow(curvature)


def minimise(
    objective: Objective,
    starts: Iterable[Array],
    limits: Array,
    rows: int,
    tick: Tick = no_progress,
    corners: int | None = None,
    guess: Callable[[Array], Array] | None = None,
    curvature: Array | None = None,
) -> Minimum:
    """Search from each start, between minus and plus `limits`. In each coordinate, 1 should be a large step.

    `tick` counts the evaluations, and `corners` is a coordinate along which the objective is not smooth. `guess`
    gives a cheap positive stand-in for the Hessian, so that the true one need be measured only at the minimum.
    If the start is the minimum of a neighbouring problem, its `curvature` usually saves measuring any.
    """
    counted = counting(objective, tick)
    minima: list[Minimum] = []
    for start in starts:
        search = _Search(counted, start, limits, rows, minima if corners is None else ())
        if guess is not None:
            search.approach(guess)
        followed = search.follow(curvature) if curvature is not None and corners is None else None
        minima.append(followed or search.rejoined or search.run())
    if corners is not None:
        minima = [
            _over_corners(counted, found, limits, rows, corners)
            if np.isfinite(found.value) and not found.converged
            else found
            for found in minima
        ]
    lowest = min(minimum.value for minimum in minima)
    return max((found for found in minima if found.value <= lowest + _CLOSE_ENOUGH), key=lambda found: found.converged)
