"""The standard deviations and correlations of the random effects, with their intervals."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha
from smoothinfer._core import NormalLikelihood
from smoothinfer._covariance import FittedStructures, has_curvature, interval_table, wald_limits
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.profile import Profiler, warn_of_lost_limits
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


def component_limits(
    profile: Profiler, random: RandomDesign, sigma: Callable[[Array], Array], scale: float, unit: Array
) -> list[Array]:
    """Profile them all. `sigma` gives Σ at a point, `scale` is σ², and `unit` a regular factor near the best."""

    def ends_of(own: Component) -> Array:
        groups, highest = next(f.size for f in random.factors if own.row < f.columns.stop), 1.0
        if own.other is None:
            margin, highest = scale * np.square(random.to_user[own.row] * random.noise).sum() / 4, np.inf
        else:
            root = random.to_user @ unit
            margin = 0.05 * (1 - own.value(root @ root.T) ** 2)

        def measure(at: Array) -> float:
            return own.linked(np.nan_to_num(own.value(sigma(at))), margin)

        sides = (-1, own.lowest), (1, highest)
        ends = [(profile.end(measure, own.linked(bound, margin), side, groups), bound) for side, bound in sides]
        return np.array([bound if end is None else own.value(sigma(end)) for end, bound in ends])

    components, limits = components_of(random), []
    deviations = {own.row: ends_of(own) for own in components if own.other is None}
    for own in components:
        if own.other is None:
            limits.append(deviations[own.row])
        elif any(deviations.get(i, [1])[0] == 0 for i in (own.row, own.column)):
            limits.append(np.array([own.lowest, 1]))  # where a standard deviation may be zero, it may be anything
        else:
            limits.append(ends_of(own))
    return limits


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

    def profile(self, alpha: float, tick: Tick) -> pd.DataFrame:
        """A point's last coordinate is the log of the errors' variance, in the units of the deviance."""
        deviance, errors, random = self.deviance, self.deviance.errors, self.deviance.random
        start = np.append(self.point, np.log(deviance.evaluate(self.point, "ML").best.scale))
        bounds, groups = np.append(deviance.limits, 200), deviance.rows // 4
        profile = Profiler(deviance.with_scale, start, bounds, deviance.rows, check_alpha(alpha), tick)
        scale = random.plain.scale * np.exp(profile.best.at[-1])
        limits = component_limits(profile, random, self._sigma, scale, deviance.unit)
        others = np.zeros((2, len(self._errors(profile.best.at))))
        if errors is not None:
            for k in np.flatnonzero(errors.loose).tolist():
                others[:, k] = profile.ends(partial(self._error, k), 1 / errors.units[k], groups)
        table = self._table(self._natural(limits, others, profile.ends(self._log_sigma, 1, groups)))
        is_held = np.concatenate([np.zeros(len(limits), bool), ~errors.loose if errors else [], [False]]).astype(bool)
        warn_of_lost_limits(list(table.index[table[["conf_low", "conf_high"]].isna().any(axis=1) & ~is_held]))
        return table
