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
from smoothinfer._numerics import SHARED_WIDTH, check_memory, flip, one_thread
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

METRICS = ("euclidean", "maximum", "manhattan")
_MOST_KEPT = 4e6  # cells of the eigenvectors at all the ranges of the grid
_STACKED = 40  # rows, above which a group is factorised by itself


class Decay(NamedTuple):
    """A correlation as a function of the distance in ranges, and from both its derivative by the log of the range."""

    title: str
    correlation: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]
    is_compact: bool = False  # whether it is zero beyond the range, which gives the likelihood many peaks


DECAYS = {
    "cor_exp": Decay("Exponential", lambda s: np.exp(-s), lambda s, c: s * c),
    "cor_gaus": Decay("Gaussian", lambda s: np.exp(-s * s), lambda s, c: 2 * s * s * c),
    "cor_spher": Decay(
        "Spherical",
        lambda s: np.maximum(1 - s, 0) ** 2 * (1 + s / 2),
        lambda s, _: 1.5 * s * np.maximum(1 - s * s, 0),
        True,
    ),
    "cor_lin": Decay("Linear", lambda s: np.maximum(1 - s, 0), lambda s, _: s * (s < 1), True),
    "cor_ratio": Decay("Rational quadratic", lambda s: 1 / (1 + s * s), lambda s, c: 2 * (s * c) ** 2),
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
    """Invert the Cholesky factor of each matrix, once its diagonal is 1. The stack is overwritten."""
    np.einsum("gii->gi", stack)[:] = 1
    if stack.shape[1] <= _STACKED:
        return np.linalg.solve(np.linalg.cholesky(stack), np.eye(stack.shape[1])[None])
    with one_thread(stack.shape[1] < SHARED_WIDTH):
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


@dataclass(frozen=True, eq=False)
class _Sloped(Blockwise):
    """With the derivatives of the correlations, apart from the nugget, by the log of the range."""

    slopes: list[Array]


class _Spectrum(NamedTuple):
    """The correlations at one range and without a nugget, for one size of group."""

    rows: Array
    values: Array
    vectors: Array
    slope: Array  # by the log of the range, in the basis of the eigenvectors


@dataclass(frozen=True, eq=False)
class _Rotated(Decorrelator):
    """A nugget moves only the eigenvalues. So at a range that is tried again and again, one factorisation serves."""

    spectra: list[_Spectrum]
    nugget: float
    share: float  # one minus the nugget

    @cached_property
    def variances(self) -> list[Array]:
        return [(self.share * spectrum.values + self.nugget)[:, :, None] for spectrum in self.spectra]

    def _apply(self, step: Callable[[Array, Array, Array], Array], values: Array) -> Array:
        result = np.empty(values.shape, order="F")
        for spectrum, variances in zip(self.spectra, self.variances, strict=True):
            result[spectrum.rows] = step(spectrum.vectors, variances, values[spectrum.rows])
        return result

    def whiten(self, values: Array) -> Array:
        return self._apply(lambda vectors, variances, parts: flip(vectors) @ parts / np.sqrt(variances), values)

    def colour(self, values: Array) -> Array:
        return self._apply(lambda vectors, variances, parts: vectors @ (parts * np.sqrt(variances)), values)

    def solve(self, values: Array) -> Array:
        return self._apply(lambda vectors, variances, parts: vectors @ (flip(vectors) @ parts / variances), values)

    @property
    def log_determinant(self) -> float:
        return float(sum(np.log(variances).sum() for variances in self.variances))

    def gradient(self, values: Array) -> Array:
        result = np.zeros(2)
        for (rows, own, vectors, slope), variances in zip(self.spectra, self.variances, strict=True):
            solved, precisions = flip(vectors) @ values[rows] / variances, 1 / variances[:, :, 0]
            result[0] += np.einsum("gi,gii->", precisions, slope) - np.vdot(solved, slope @ solved)
            result[1] += np.vdot(precisions - np.square(solved).sum(axis=2), 1 - own)
        return result * self.share * np.array([1, 2 * self.nugget])


def _precisions(roots: Array) -> Array:
    """Give the lower triangles of the inverses, from the inverse Cholesky factors."""
    if roots.shape[1] <= _STACKED:
        return np.tril(flip(roots) @ roots)
    lower = roots.copy()
    with one_thread(roots.shape[1] < SHARED_WIDTH):
        for matrix in lower:
            lapack.dlauum(matrix.T, overwrite_c=True)
    return lower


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
        self.dense_work = float((layout.sizes.astype(float) ** 3).sum())
        self.is_quick = cells * layout.sizes.max() < 1e8
        self.searches = (8 if self.is_quick else 3) if self.decay.is_compact else 2 if self.is_quick else 1
        self._spectra: dict[float, list[_Spectrum]] = {}

    def _share(self, free: Array) -> float:
        return special.expit(-2 * free[1]) if self.has_nugget else 1.0

    def _in_ranges(self, log_range: float, distance: Array) -> Array:
        return distance / (self.unit * np.exp(log_range))

    def curve(self, free: Array, distance: Array) -> Array:
        """Give the correlation of two rows at these distances."""
        return self._share(free) * self.decay.correlation(self._in_ranges(free[0], distance))

    def whitener(self, free: Array) -> Blockwise:
        return Blockwise(self.rows, [_inverse_roots(self.curve(free, stack)) for stack in self.distances])

    def _sloped(self, free: Array) -> _Sloped:
        roots, slopes = [], []
        for stack in self.distances:
            reach = self._in_ranges(free[0], stack)
            matrices = self.decay.correlation(reach)
            slopes.append(self.decay.slope(reach, matrices))
            matrices *= self._share(free)
            roots.append(_inverse_roots(matrices))
        return _Sloped(self.rows, roots, slopes)

    @cached_property
    def _kept_ranges(self) -> set[float]:
        """The ranges at which the best nugget is sought, for the data and for each resample whose range runs away."""
        grid, cells = self.log_ranges(), sum(stack.size for stack in self.distances)
        return set(grid) if self.has_nugget and cells * len(grid) <= _MOST_KEPT else set()

    def _spectrum(self, log_range: float, rows: Array, stack: Array) -> _Spectrum:
        reach = self._in_ranges(log_range, stack)
        values, vectors = np.linalg.eigh(matrices := self.decay.correlation(reach))
        return _Spectrum(rows, values, vectors, flip(vectors) @ self.decay.slope(reach, matrices) @ vectors)

    def search_whitener(self, free: Array) -> Decorrelator:
        if (log_range := free[0]) not in self._kept_ranges:
            return self._sloped(free)
        if log_range not in self._spectra:
            self._spectra[log_range] = [
                self._spectrum(log_range, *own) for own in zip(self.rows, self.distances, strict=True)
            ]
        return _Rotated(self._spectra[log_range], special.expit(2 * free[1]), self._share(free))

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
        if isinstance(whitener, _Rotated):
            return whitener.gradient(values)
        assert isinstance(whitener, _Sloped)
        result = np.zeros(2)
        for rows, slope, roots in zip(self.rows, whitener.slopes, whitener.inverse_roots, strict=True):
            white, lower = roots @ values[rows], _precisions(roots)
            solved = flip(roots) @ white
            result[0] += 2 * np.vdot(lower, slope) - np.vdot(solved, slope @ solved)  # the slope's diagonal is zero
            # A nugget scales C - I, and tr(C⁻¹ C) is the number of rows.
            result[1] += rows.size - np.einsum("gii->", lower) - np.vdot(white, white) + np.vdot(solved, solved)
        if not self.has_nugget:
            return result[:1]
        return result * [self._share(free), -2 * special.expit(2 * free[1])]

    def is_on_kink(self, free: Array) -> bool:
        reach = self.natural(free)[0]
        return self.has_kinks and any((np.abs(stack - reach) < 1e-4 * reach).any() for stack in self.distances)

    def obstacle(self) -> str | None:
        return super().obstacle() or (None if len(self.nearest) else "all the rows of each group are at one place")
