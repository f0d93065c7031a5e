"""Find the ends of a profile interval for any function of a deviance's coordinates.

A profile interval holds the values at which the ML deviance, at its best over all else, has risen by less than a
chi-square quantile. Holding one standard deviation or correlation would need other coordinates for each. Instead a
penalty pulls it towards a target, in the coordinates of the fit. Wherever that search ends is an exact point of the
profile, and the target is moved until the rise there is the right one.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from smoothinfer._checks import warn
from smoothinfer._numerics import jacobian, minimise
from smoothinfer._numerics.search import Objective
from smoothinfer._progress import Tick
from smoothinfer._typing import Array


class Profiler:
    def __init__(self, objective: Objective, start: Array, limits: Array, rows: int, alpha: float, tick: Tick) -> None:
        self.objective, self.limits, self.rows = objective, limits, rows
        self.tick, self.reach = tick, -special.ndtri(alpha / 2)
        self.best = minimise(objective, [start], limits, rows, tick)

    def _pulled(self, measure: Callable[[Array], float], target: float, stiffness: float, start: Array) -> Array:
        def objective(at: Array) -> tuple[float, Array]:
            value, gradient = self.objective(at)
            gap = measure(at) - target
            return value + stiffness * gap**2, gradient + 2 * stiffness * gap * jacobian(measure, at)

        return minimise(objective, [start], self.limits, self.rows, self.tick).at

    def _end(
        self, measure: Callable[[Array], float], bound: float, side: int, stiffness: float
    ) -> tuple[Array | None, bool]:
        from scipy.optimize import brentq

        centre, visited = measure(self.best.at), {0.0: (self.best.at, -self.reach)}

        def excess(step: float) -> float:
            if step not in visited:
                start = visited[max(known for known in visited if known < step)][0]
                at = self._pulled(measure, centre + side * step, stiffness, start)
                visited[step] = at, np.sqrt(max(self.objective(at)[0] - self.best.value, 0)) - self.reach
            return visited[step][1]

        low, high = 0.0, self.reach * np.sqrt(2 / stiffness)
        while excess(high) < 0:
            if side * (bound - measure(visited[high][0])) < 1e-7 or high > 1e9:
                return None, True
            low, high = high, high * min(max(1.1 * self.reach / (excess(high) + self.reach + 1e-9), 1.2), 4)
        brentq(lambda step: excess(step) * (abs(excess(step)) > 2e-6), low, high, xtol=1e-7 * high)
        at, miss = min(visited.values(), key=lambda found: abs(found[1]))
        return at, abs(miss) < 1e-3

    def end(self, measure: Callable[[Array], float], bound: float, side: int, groups: int) -> Array | None:
        """Find the point where the interval ends, or None if it reaches `bound`. A weak pull can jump over the end."""
        for stiffness in (20.0 + 2 * groups) * np.array([1, 30, 1000]):
            at, is_found = self._end(measure, bound, side, stiffness)
            if is_found:
                return at
        return np.full(len(self.limits), np.nan)

    def ends(self, measure: Callable[[Array], float], width: float, groups: int, bound: float = 12) -> Array:
        """Give both limits of a measure. A change of `width` is large, and one of `bound` times that is infinite."""
        centre, ends = measure(self.best.at), []
        for side in (-1, 1):
            end = self.end(lambda at: (measure(at) - centre) / width, side * bound, side, groups)
            ends.append(side * np.inf if end is None else np.nan if np.isnan(end).any() else measure(end))
        return np.array(ends)


def warn_of_lost_limits(names: list[str]) -> None:
    if names:
        warn(f"The profile of {', '.join(names)} jumps from one peak to another, so a limit is NaN. Use bootstrap().")
