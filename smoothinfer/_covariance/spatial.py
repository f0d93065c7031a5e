"""Correlation that falls with the distance between rows (Pinheiro and Bates 2000, section 5.3.2).

Two rows at distance d have the correlation (1 - nugget) ρ(d / range). No recursion whitens that, so each group's matrix
is factorised whole. Groups of equal size are stacked and factorised together. The time grows with the cube of a group's
size, and the memory with its square.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from smoothinfer._checks import listing, rows_named
from smoothinfer._core.working import Working
from smoothinfer._covariance.decorrelators import Decorrelator
from smoothinfer._covariance.family import CorrelationFamily
from smoothinfer._covariance.specification import Specification
from smoothinfer._formula import Factor, Node, as_numbers
from smoothinfer._formula.groups import Layout
from smoothinfer._numerics import check_memory
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

METRICS = ("euclidean", "maximum", "manhattan")
_STACKED = 40  # rows, above which a group is factorised by itself


class Decay(NamedTuple):
    """A correlation as a function of the distance in ranges, and its derivative by the log of the range."""

    title: str
    correlation: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    is_compact: bool = False  # whether it is zero beyond the range, which gives the likelihood many peaks


DECAYS = {
    "cor_exp": Decay("Exponential", lambda s: np.exp(-s), lambda s: s * np.exp(-s)),
    "cor_gaus": Decay("Gaussian", lambda s: np.exp(-s * s), lambda s: 2 * s * s * np.exp(-s * s)),
    "cor_spher": Decay(
        "Spherical",
        lambda s: np.maximum(1 - s, 0) ** 2 * (1 + s / 2),
        lambda s: 1.5 * s * np.maximum(1 - s * s, 0),
        True,
    ),
    "cor_lin": Decay("Linear", lambda s: np.maximum(1 - s, 0), lambda s: s * (s < 1), True),
    "cor_ratio": Decay("Rational quadratic", lambda s: 1 / (1 + s * s), lambda s: 2 * (s / (1 + s * s)) ** 2),
}


def distances(one: Array, other: Array, metric: str) -> Array:
    """Measure between points whose coordinates are on the first axis."""
    total = np.zeros(np.broadcast_shapes(one.shape, other.shape)[1:])
    for a, b in zip(one, other, strict=True):
        if metric == "maximum":
            np.maximum(total, np.abs(a - b), out=total)
        else:
            total += np.square(a - b) if metric == "euclidean" else np.abs(a - b)
    return np.sqrt(total, out=total) if metric == "euclidean" else total


def coordinates_of(values: dict[Node, Any], layout: Layout) -> Array:
    """Stack the coordinates of the sorted rows. Without any, a row's place in its group is its coordinate."""
    for node, value in values.items():
        if isinstance(value, Factor):
            raise DataError(f"The coordinate {node} must be numeric, but it holds {listing(value.levels, 3)}.")
    columns = [as_numbers(value)[layout.order] for value in values.values()]
    return np.column_stack(columns or [layout.position.astype(float)]).T


def _inverse_roots(stack: Array) -> Array:
    """Invert the Cholesky factor of each matrix, which may be overwritten."""
    if stack.shape[1] <= _STACKED:
        return np.linalg.solve(np.linalg.cholesky(stack), np.eye(stack.shape[1])[None])
    for matrix in stack:
        if lapack.dpotrf(matrix.T, overwrite_a=True)[1] or lapack.dtrtri(matrix.T, overwrite_c=True)[1]:
            raise np.linalg.LinAlgError("The correlation matrix is not positive definite.")
    return stack


@dataclass(frozen=True, eq=False)
class Blockwise(Decorrelator):
    """Any correlation within groups. For each size of group, `rows` has a line for each group."""

    rows: list[Array]
    inverse_roots: list[Array]

    def _apply(self, step: Callable[[Array, Array], Array], values: Array) -> Array:
        result = np.empty(values.shape, order="F")
        for rows, roots in zip(self.rows, self.inverse_roots, strict=True):
            result[rows] = step(roots, values[rows])
        return result

    def whiten(self, values: Array) -> Array:
        return self._apply(np.matmul, values)

    def colour(self, values: Array) -> Array:
        def step(roots: Array, parts: Array) -> Array:
            if roots.shape[1] <= _STACKED:
                return np.linalg.solve(roots, parts)
            return np.array([lapack.dtrtrs(root.T, part, trans=1)[0] for root, part in zip(roots, parts, strict=True)])

        return self._apply(step, values)

    def solve(self, values: Array) -> Array:
        return self._apply(lambda roots, parts: roots.transpose(0, 2, 1) @ (roots @ parts), values)

    @cached_property
    def log_determinant(self) -> float:
        return -2 * float(sum(np.log(roots.diagonal(axis1=1, axis2=2)).sum() for roots in self.inverse_roots))


class Spatial(CorrelationFamily):
    """The free parameters are the log of the range, in typical distances, and half the logit of the nugget."""

    limit = 12.0

    def __init__(self, structure: Specification, working: Working, group: Array) -> None:
        super().__init__(layout := Layout.of(group))
        self.decay, self.has_nugget = DECAYS[structure.function], structure.nugget
        self.title, self.names = f"{self.decay.title} spatial correlation", ("range", "nugget")[: 1 + self.has_nugget]
        self.has_kinks = structure.function == "cor_lin"
        cells = float(np.square(layout.sizes.astype(float)).sum())
        check_memory(
            64 * cells,
            f"{structure!r} on a group of {layout.sizes.max():,} rows",
            "Split the rows into independent groups after '|', or fit a subset. Along one axis, cor_car1 has no limit.",
        )
        values = {node: working.frame.variables[str(node)][working.active] for node in structure.covariates}
        points = coordinates_of(values, layout)
        self.rows = [layout.starts[layout.sizes == size, None] + np.arange(size) for size in np.unique(layout.sizes)]
        self.distances = [distances(points[:, r, None], points[:, r[:, None]], structure.metric) for r in self.rows]
        self.largest = max(float(stack.max()) for stack in self.distances)
        self.nearest, repeated = np.empty(len(layout)), np.zeros(len(layout), dtype=bool)
        for rows, stack in zip(self.rows, self.distances, strict=True):
            is_apart = stack > 1e-14 * np.abs(points).max()
            repeated[rows], self.nearest[rows] = (
                (~is_apart).sum(axis=2) > 1,
                stack.min(2, initial=np.inf, where=is_apart),
            )
        if repeated.any() and not self.has_nugget:
            named = rows_named(working.index[layout.order[repeated]])
            raise DataError(
                f"The coordinates of {structure!r} are repeated in {named}, so those rows would have a correlation of "
                "1. Pass nugget=True, "
                + ("or keep one row for each place." if structure.parts.groups else "or name the groups after '|'.")
            )
        self.nearest = self.nearest[np.isfinite(self.nearest)]
        self.unit = float(np.sqrt(np.median(self.nearest) * self.largest)) if len(self.nearest) else 1.0
        self.is_quick = cells * layout.sizes.max() < 1e8
        self.searches = (8 if self.is_quick else 3) if self.decay.is_compact else 2 if self.is_quick else 1

    def curve(self, free: Array, distance: Array) -> Array:
        """Give the correlation of two rows at these distances."""
        share = special.expit(-2 * free[1]) if self.has_nugget else 1.0
        return share * self.decay.correlation(distance / (self.unit * np.exp(free[0])))

    def whitener(self, free: Array) -> Blockwise:
        roots = []
        for stack in self.distances:
            matrices = self.curve(free, stack)
            np.einsum("gii->gi", matrices)[:] = 1
            roots.append(_inverse_roots(matrices))
        return Blockwise(self.rows, roots)

    def _spanning(self, count: int) -> Array:
        """Space the log of the range evenly, from almost no correlation to twice the largest distance."""
        low = np.quantile(self.nearest, 0.05) * (1.05 if self.decay.is_compact else 0.3) if len(self.nearest) else 1
        return np.log(np.geomspace(low, max(2 * self.largest, 2 * low), count) / self.unit)

    def log_ranges(self) -> Array:
        """Give a grid that shows the likelihood's peaks. Beyond the data it is smooth, and needs few points."""
        within = self._spanning((80 if self.decay.is_compact else 24) // (1 if self.is_quick else 3))
        return np.r_[within[0] - 1, within, within[-1] + np.arange(1, 5)]

    def starts(self, resid: Array) -> Sequence[Array]:
        count = (60 if self.is_quick else 12) if self.decay.is_compact else 10 if self.is_quick else 5
        ranges = self._spanning(count)
        nuggets = [special.logit([0.6, 0.25, 0.03][: 2 + self.is_quick]) / 2] * self.has_nugget
        return [np.array(point) for point in itertools.product(ranges, *nuggets)]

    def natural(self, free: Array) -> Array:
        return np.append(self.unit * np.exp(free[0]), special.expit(2 * free[1:]))

    def free(self, natural: Array) -> Array:
        if natural[0] <= 0 or not ((natural[1:] > 0) & (natural[1:] < 1)).all():
            raise OptionError(f"value={natural.tolist()} needs a positive range, and a nugget between 0 and 1.")
        free = np.append(np.log(natural[0] / self.unit), special.logit(natural[1:]) / 2)
        try:
            self.whitener(free)
        except np.linalg.LinAlgError:
            raise OptionError(
                f"value={natural.tolist()} gives a correlation matrix that is not positive definite. Choose a shorter "
                "range, or a nugget."
            ) from None
        return free

    def gradient(self, free: Array, values: Array, whitener: Decorrelator) -> Array:
        assert isinstance(whitener, Blockwise)
        solved, result, scale = whitener.solve(values), np.zeros(2), self.unit * np.exp(free[0])
        for rows, stack, roots in zip(self.rows, self.distances, whitener.inverse_roots, strict=True):
            weights = roots.transpose(0, 2, 1) @ roots
            weights -= solved[rows] @ solved[rows].transpose(0, 2, 1)
            np.einsum("gii->gi", weights)[:] = 0
            result[0] += np.vdot(weights, self.decay.slope(stack / scale))
            result[1] += np.vdot(weights, self.curve(free, stack)) if self.has_nugget else 0
        if not self.has_nugget:
            return result[:1]
        return result * [special.expit(-2 * free[1]), -2 * special.expit(2 * free[1])]

    def is_on_kink(self, free: Array) -> bool:
        reach = self.natural(free)[0]
        return self.has_kinks and any((np.abs(stack - reach) < 1e-4 * reach).any() for stack in self.distances)

    def obstacle(self) -> str | None:
        return super().obstacle() or (None if len(self.nearest) else "all the rows of each group are at one place")
