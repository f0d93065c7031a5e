"""The least-squares problem of a table in partitions, reduced to a triangle.

Each partition gives the triangular factor of its weighted columns [X y 1], and those are stacked and factorised again.
The result has the cross-products of the whole table without their ever being formed, so it keeps the digits that normal
equations lose. Least squares on its few rows gives the same coefficients, rank and sums of squares.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Working
from smoothinfer._formula import Design
from smoothinfer._numerics import QR, Triangle, factorise, triangular_factor
from smoothinfer._partitions.columns import joined_triangles
from smoothinfer._partitions.recipe import DesignRecipe, read_recipe
from smoothinfer._partitions.table import PartitionedTable
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

NEEDS_ROWS = "This needs all the rows in one place. Use fit.sample(), which fits some of them in memory."


class Totals(NamedTuple):
    triangle: Array
    nobs: int
    missing: int
    idle: int
    log_weights: float
    weights: tuple[float, float]  # the least and the greatest
    seen: dict[str, set[str]]  # the levels in the rows used


def white_columns(design: Design, shift: float = 0.0) -> Array:
    """Give the weighted [X y 1] of the active rows, where y has lost its offset and `shift`."""
    plain = Working(design)
    columns = np.empty((len(design.frame), len(design.names) + 2), order="F")
    design.fill(columns)
    columns[:, -2], columns[:, -1] = plain.target - shift, 1
    return plain.whitener.whiten(columns[plain.active])


def _totals(recipe: DesignRecipe, shift: float, rows: pd.DataFrame) -> Totals:
    design = recipe.design(rows)
    frame, weights = design.frame, Working(design).weights
    seen = {name: set(frame.variables[name].used().levels) for name in recipe.levels}
    counts = len(weights), len(frame.missing), len(frame.idle)
    limits = weights.min(initial=np.inf), weights.max(initial=0)
    return Totals(triangular_factor(white_columns(design, shift)), *counts, np.log(weights).sum(), limits, seen)


def _joined(parts: list[Totals]) -> Totals:
    triangles, nobs, missing, idle, logs, limits, seen = zip(*parts, strict=True)
    levels = {name: set().union(*(own[name] for own in seen)) for name in seen[0]}
    ends = min(low for low, _ in limits), max(high for _, high in limits)
    return Totals(joined_triangles(list(triangles)), sum(nobs), sum(missing), sum(idle), sum(logs), ends, levels)


def _needs_rows(self: Any, *arguments: Any) -> NoReturn:
    raise DataError(NEEDS_ROWS)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducedWorking(Working, kind="partitions.working"):
    """The design has no rows, and whatever needs them refuses."""

    triangle: Array
    shift: float  # taken from the response, so that a large mean costs no digits
    counts: dict[str, int]  # of the rows that are "used", "missing" and "idle"
    log_weights: float
    has_unequal_weights: bool

    index = weights = whitener = target = white_target = white_resid = property(_needs_rows)
    qr = resid = fitted = isolated = hat = cases = operator = active = property(_needs_rows)

    @classmethod
    def of(
        cls, table: PartitionedTable, formula: str, options: dict[str, Any], contrasts: Any
    ) -> tuple[DesignRecipe, Self]:
        """A level may turn out to have no row that is used. Then it is dropped, as in R, which takes one more pass."""
        recipe, frame, levels = read_recipe(table, formula, options)
        first = Working(Design(recipe.frame(frame.data), {}, [])).target
        shift = float(np.median(first)) if frame.intercept and len(first) else 0.0
        while True:
            recipe, design = recipe.coded(frame, levels, contrasts)
            totals = table.scan(partial(_totals, recipe, shift), _joined, recipe.columns)
            if not totals.nobs:
                raise DataError("No rows are left: each is outside the subset, has a missing value or has no weight.")
            levels = {name: [level for level in own if level in totals.seen[name]] for name, own in levels.items()}
            if levels == recipe.levels:
                break
        if not np.isfinite(totals.triangle).all():
            raise DataError("The design overflows. Rescale the predictors or the weights.")
        counts = {"used": totals.nobs, "missing": totals.missing, "idle": totals.idle}
        parts: dict[str, Any] = {"triangle": totals.triangle, "shift": shift, "log_weights": float(totals.log_weights)}
        is_unequal = bool(totals.weights[0] < totals.weights[1] or totals.idle)
        return recipe, cls(design, counts=counts, has_unequal_weights=is_unequal, **parts)

    @cached_property
    def _small(self) -> QR:
        return factorise(np.array(self.triangle[:, :-2], order="F"))

    @cached_property
    def information(self) -> Triangle:
        """The Q of the reduced rows must not be taken for that of the table."""
        return Triangle(self._small.r, self._small.kept, self._small.aliased, self._small.alias)

    @cached_property
    def constant_effects(self) -> Array:
        return self._small.q.T @ self.triangle[:, -1]

    @cached_property
    def effects(self) -> Array:
        return self._small.q.T @ self.triangle[:, -2] + self.shift * self.constant_effects

    @cached_property
    def coefficients(self) -> Array:
        coefficients = self.information.solve(self._small.q.T @ self.triangle[:, -2])
        coefficients[:1] += self.shift
        return coefficients

    @cached_property
    def rss(self) -> float:
        return float(np.sum(self._small.residual(self.triangle[:, -2]) ** 2)) if self.df_resid else 0.0

    @property
    def nobs(self) -> int:
        return self.counts["used"]

    @property
    def log_determinant(self) -> float:
        return -self.log_weights
