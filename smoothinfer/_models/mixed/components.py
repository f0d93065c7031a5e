"""The standard deviations and correlations of the random effects, with their intervals.

A profile interval holds the values at which the ML deviance, at its best over all else, has risen by less than a
chi-square quantile. Holding one standard deviation or correlation would need other coordinates for each. Instead a
penalty pulls it towards a target, in the coordinates of the fit. Wherever that search ends is an exact point of the
profile, and the target is moved until the rise there is the right one.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, warn
from smoothinfer._core import NormalLikelihood
from smoothinfer._covariance import FittedStructures, has_curvature, interval_table, wald_limits
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._numerics import jacobian, minimise
from smoothinfer._progress import Tick
from smoothinfer._typing import Array


class Component(NamedTuple):
    """A standard deviation, or the correlation of two effects."""

    group: str
    effect: str
    other: str | None
    row: int
    column: int
    lowest: float  # that it can be

    @property
    def name(self) -> str:
        """As lme4's confint names it."""
        return (
            f"sd_{self.effect}|{self.group}" if self.other is None else f"cor_{self.other}.{self.effect}|{self.group}"
        )

    def value(self, sigma: Array) -> float:
        i, j = self.row, self.column
        if i == j:
            return float(np.sqrt(sigma[i, i]))
        return float(np.clip(sigma[i, j] / spread, -1, 1)) if (spread := np.sqrt(sigma[i, i] * sigma[j, j])) else np.nan

    def linked(self, value: float, margin: float = 0.0) -> float:
        """Map the range to the real line. A margin keeps its ends finite."""
        if self.other is None:
            return float(np.log(value**2 + margin) / 2)
        return float(np.log((value - self.lowest + margin) / (1 - value + margin)) / 2)

    def unlinked(self, linked: Array) -> Array:
        return np.exp(linked) if self.other is None else self.lowest + (1 - self.lowest) * special.expit(2 * linked)


def components_of(random: RandomDesign) -> list[Component]:
    """List one for each parameter. Effects that share theirs are named by their terms."""
    found = []
    for block in random.blocks:
        group, names, start = random.levels[block.level].term.name, block.design.names, block.columns.start
        places = [(i, i) for i in range(block.size)]
        if block.pattern == "general":
            places += [(i, j) for j, i in combinations(range(block.size), 2)]
        lowest = -1 / (block.size - 1) if block.pattern == "compound" else -1
        if block.pattern in ("identity", "compound"):
            names, places = (
                ["+".join(term.name for term in block.design.terms)] * 2,
                [(0, 0), (1, 0)][: len(block.shapes)],
            )
        found += [
            Component(group, names[j], None if i == j else names[i], start + i, start + j, 0 if i == j else lowest)
            for i, j in places
        ]
    return found


class _Profile:
    """A point's last coordinate is the log of the errors' variance, in the units of the deviance."""

    def __init__(self, deviance: MixedDeviance, point: Array, alpha: float, tick: Tick) -> None:
        self.deviance, self.tick, self.reach = deviance, tick, -special.ndtri(alpha / 2)
        self.limits = np.append(deviance.limits, 200)
        start = np.append(point, np.log(deviance.evaluate(point, "ML").best.scale))
        self.best = minimise(deviance.with_scale, [start], self.limits, deviance.rows, tick)

    def _pulled(self, measure: Callable[[Array], float], target: float, stiffness: float, start: Array) -> Array:
        def objective(at: Array) -> tuple[float, Array]:
            value, gradient = self.deviance.with_scale(at)
            gap = measure(at) - target
            return value + stiffness * gap**2, gradient + 2 * stiffness * gap * jacobian(measure, at)

        return minimise(objective, [start], self.limits, self.deviance.rows, self.tick).at

    def _end(
        self, measure: Callable[[Array], float], bound: float, side: int, stiffness: float
    ) -> tuple[Array | None, bool]:
        from scipy.optimize import brentq

        centre, visited = measure(self.best.at), {0.0: (self.best.at, -self.reach)}

        def excess(step: float) -> float:
            if step not in visited:
                start = visited[max(known for known in visited if known < step)][0]
                at = self._pulled(measure, centre + side * step, stiffness, start)
                visited[step] = at, np.sqrt(max(self.deviance.with_scale(at)[0] - self.best.value, 0)) - self.reach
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


class VarianceIntervals:
    """The parameters are the components, then those of the structures, and last σ."""

    def __init__(
        self, deviance: MixedDeviance, factor: Array, likelihood: NormalLikelihood, structures: FittedStructures | None
    ) -> None:
        self.deviance, self.likelihood, self.structures = deviance.around(factor), likelihood, structures
        self.point, self.components = self.deviance.point(factor), components_of(deviance.random)

    def _sigma(self, extended: Array) -> Array:
        random = self.deviance.random
        root = random.to_user @ self.deviance.factor(extended)
        return random.plain.scale * np.exp(extended[-1]) * root @ root.T

    def _log_sigma(self, extended: Array) -> float:
        return (np.log(self.deviance.random.plain.scale) + extended[-1]) / 2 - self.deviance.common_log(extended[:-1])

    def _errors(self, extended: Array) -> Array:
        errors = self.deviance.errors
        return np.empty(0) if errors is None else errors.covariance.linked(self.deviance.parameters(extended[:-1]))

    def _error(self, place: int, extended: Array) -> float:
        return self._errors(extended)[place]

    def _extended(self, point: Array) -> Array:
        return np.append(point, np.log(self.deviance.evaluate(point).best.scale))

    def _table(self, limits: Array | None) -> pd.DataFrame:
        sigma, structures = self._sigma(self._extended(self.point)), self.structures
        names = [own.name for own in self.components] + (structures.covariance.names if structures else [])
        parts = ["random"] * len(self.components) + (structures.parts if structures else [])
        estimates = [*(own.value(sigma) for own in self.components), *(structures.estimates if structures else [])]
        limits = np.full((2, len(names) + 1), np.nan) if limits is None else limits
        return interval_table(
            [*names, "sigma"], [*parts, "residual"], np.append(estimates, self.likelihood.scale**0.5), limits
        )

    def _natural(self, own: list[Array], errors: Array, log_sigma: Array) -> Array:
        rest = [self.structures.covariance.unlinked(end) for end in errors] if self.structures else errors
        return np.column_stack([*own, rest, np.exp(log_sigma)])

    def wald(self, alpha: float) -> pd.DataFrame:
        def linked(point: Array) -> Array:
            sigma = self._sigma(at := self._extended(point))
            return np.array(
                [*(own.linked(own.value(sigma)) for own in self.components), *self._errors(at), self._log_sigma(at)]
            )

        size, alpha = len(self.components), check_alpha(alpha)
        if not has_curvature(self.likelihood, self.structures):
            return self._table(None)
        by_sigma = np.zeros(len(linked(self.point)))
        by_sigma[:size], by_sigma[-1] = [own.other is None for own in self.components], 1
        ends = wald_limits(self.deviance, linked, self.point, by_sigma, self.likelihood.scale_df, alpha)
        with np.errstate(over="ignore"):
            own = [component.unlinked(end) for component, end in zip(self.components, ends.T, strict=False)]
            return self._table(self._natural(own, ends[:, size:-1], ends[:, -1]))

    def _component_ends(self, profile: _Profile, own: Component) -> Array:
        random, at = self.deviance.random, profile.best.at
        groups, highest = next(f.size for f in random.factors if own.row < f.columns.stop), 1.0
        if own.other is None:
            noise = np.square(random.to_user[own.row] * random.noise).sum()
            margin, highest = random.plain.scale * np.exp(at[-1]) * noise / 4, np.inf
        else:
            unit = random.to_user @ self.deviance.unit
            margin = 0.05 * (1 - own.value(unit @ unit.T) ** 2)

        def measure(extended: Array) -> float:
            return own.linked(np.nan_to_num(own.value(self._sigma(extended))), margin)

        sides = (-1, own.lowest), (1, highest)
        ends = [(profile.end(measure, own.linked(bound, margin), side, groups), bound) for side, bound in sides]
        return np.array([bound if end is None else own.value(self._sigma(end)) for end, bound in ends])

    def _linked_ends(self, profile: _Profile, measure: Callable[[Array], float], width: float) -> Array:
        """`width` is the change in the measure that counts as large."""
        centre, ends = measure(profile.best.at), []
        for side in (-1, 1):
            end = profile.end(lambda at: (measure(at) - centre) / width, side * 12, side, self.deviance.rows // 4)
            ends.append(side * np.inf if end is None else np.nan if np.isnan(end).any() else measure(end))
        return np.array(ends)

    def profile(self, alpha: float, tick: Tick) -> pd.DataFrame:
        profile, errors = _Profile(self.deviance, self.point, check_alpha(alpha), tick), self.deviance.errors
        ends = {own.row: self._component_ends(profile, own) for own in self.components if own.other is None}
        limits = []
        for own in self.components:
            # Where a standard deviation may be zero, its correlations may be anything.
            is_free = any(ends.get(i, [1])[0] == 0 for i in (own.row, own.column))
            if own.other is None:
                limits.append(ends[own.row])
            else:
                limits.append(np.array([own.lowest, 1]) if is_free else self._component_ends(profile, own))
        others = np.zeros((2, len(self._errors(profile.best.at))))
        if errors is not None:
            for k in np.flatnonzero(errors.loose).tolist():
                others[:, k] = self._linked_ends(profile, partial(self._error, k), 1 / errors.units[k])
        table = self._table(self._natural(limits, others, self._linked_ends(profile, self._log_sigma, 1)))
        is_held = np.concatenate([np.zeros(len(limits), bool), ~errors.loose if errors else [], [False]]).astype(bool)
        if len(lost := table.index[table[["conf_low", "conf_high"]].isna().any(axis=1) & ~is_held]):
            warn(
                f"The profile of {', '.join(lost)} jumps from one peak to another, so a limit is NaN. Use bootstrap()."
            )
        return table
