"""Minimise a deviance by BFGS, restarted from measured curvature (Nocedal and Wright 2006, ch. 3 and 6).

A general optimiser stops when its steps grow small, which also happens in a narrow valley or on a saddle. This
one stops when the measured Hessian says that no more deviance is to be had. That test needs no units.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array

# Gives a deviance and its gradient. The deviance is infinite where it cannot be computed.
Objective = Callable[[Array], tuple[float, Array]]

MAX_RESTARTS = 30
_STEP = 1e-5
_SAME_VALLEY = 1e-2  # a search that comes this near to a known minimum, in each coordinate, would end there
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
    curvature: Array | None = None  # the Hessian that was measured last, if the search could measure one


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


class _Search:
    def __init__(
        self, objective: Objective, start: Array, limits: Array, rows: int, known: Iterable[Minimum] = ()
    ) -> None:
        self.objective, self.limits, self.rows = objective, limits, rows
        self.known = [minimum for minimum in known if minimum.converged and not minimum.is_flat]
        self.noise = 1e-11 + 1e-14 * rows  # the rounding error in a deviance
        self.point = self.visit(start)

    def visit(self, at: Array) -> Point:
        at = np.clip(at, -self.limits, self.limits)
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
        near = (old for old in self.known if value >= old.value and np.abs(at - old.at).max() < _SAME_VALLEY)
        return next(near, None)

    def advance(self, step: Array, slack: float) -> bool:
        """Shorten a step until the deviance falls. A long one could land on a plateau, so none is taken."""
        step = step / max(1, np.max(np.abs(step) / np.maximum(np.abs(self.point.at) / 2, 1)))
        for _ in range(12):
            trial = self.visit(self.point.at + step)
            if trial.value < self.point.value + slack:
                self.point = trial
                return True
            step /= 4
        return False

    def descend(self, inverse: Array) -> None:
        """Take BFGS steps from an inverse Hessian, while they promise a gain and meet no new limit."""
        loose = self.loose
        for _ in range(10 + 3 * len(inverse)):
            before = self.point
            step = -inverse @ before.gradient
            if -step @ before.gradient < self.noise / 100 or not self.advance(step, self.noise):
                return
            if (self.loose != loose).any() or self.rejoined:
                return
            moved, turned = self.point.at - before.at, (self.point.gradient - before.gradient) * loose
            if (product := moved @ turned) > 0:
                image = inverse @ turned
                half = np.outer(moved, (1 + turned @ image / product) * moved / 2 - image) / product
                inverse = inverse + half + half.T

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


def minimise(
    objective: Objective,
    starts: Iterable[Array],
    limits: Array,
    rows: int,
    tick: Tick = no_progress,
    corners: int | None = None,
    guess: Callable[[Array], Array] | None = None,
) -> Minimum:
    """Search from each start, between minus and plus `limits`. In each coordinate, 1 should be a large step.

    `tick` counts the evaluations, and `corners` is a coordinate along which the objective is not smooth. `guess`
    gives a cheap positive stand-in for the Hessian, so that the true one need be measured only at the minimum.
    """

    def counted(at: Array) -> tuple[float, Array]:
        tick()
        return objective(at)

    minima: list[Minimum] = []
    for start in starts:
        search = _Search(counted, start, limits, rows, minima if corners is None else ())
        if guess is not None:
            search.approach(guess)
        minima.append(search.rejoined or search.run())
    if corners is not None:
        minima = [
            _over_corners(counted, found, limits, rows, corners)
            if np.isfinite(found.value) and not found.converged
            else found
            for found in minima
        ]
    lowest = min(minimum.value for minimum in minima)
    return max((found for found in minima if found.value <= lowest + _CLOSE_ENOUGH), key=lambda found: found.converged)
