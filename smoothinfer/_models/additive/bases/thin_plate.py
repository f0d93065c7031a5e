"""Thin-plate regression splines of one or two predictors (Wood 2003).

A thin-plate spline is a plane plus Σ δⱼ η(|x - uⱼ|), where δ is orthogonal to planes at the knots u, and its penalty is
δ'Eδ, with E holding η between the knots. The regression spline keeps δ among the k leading eigenvectors of E.

With one predictor η(r) = r³ / 12. A sum over the knots is then a few running sums, so E is never formed, and each
function is a piecewise cubic that costs a row no more than a basis of k knots would.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from smoothinfer._inference.resampling import RRandom, open_stream
from smoothinfer._models.additive.bases.basis import Piecewise, SmoothBasis
from smoothinfer._numbers import as_character
from smoothinfer._numerics import blocks, by_row, one_thread
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

MAX_KNOTS = 2000


@lru_cache(maxsize=4)
def _sampled(size: int) -> Array:
    """Give the sorted positions of R's ``set.seed(1); sample(size, 2000)``, by which mgcv thins its knots."""
    stream: Any = open_stream(RRandom(1), MAX_KNOTS)
    pool, drawn = np.arange(size), []
    for left in range(size, size - MAX_KNOTS, -1):
        place = stream.twister.integers(left, 1)[0]
        drawn.append(pool[place])
        pool[place] = pool[left - 1]
    return np.sort(drawn)


def _thinned(points: Array) -> Array:
    if len(points) <= MAX_KNOTS:
        return points
    if points.shape[1] == 2:  # mgcv draws from the pairs in the order of their text
        points = points[np.argsort([f"{_text(x)} {_text(z)}" for x, z in points.tolist()], kind="stable")]
    return points[_sampled(len(points))]


def _text(value: float) -> str:
    return f"{value:.15g}" if 1e-3 <= abs(value) < 1e5 else as_character(value)


def _leading(product: Callable[[Array], Array], count: int, size: int) -> tuple[Array, Array]:
    """Find the `size` eigenvalues of largest magnitude, in rising order, and their vectors."""
    start = np.random.default_rng(0).standard_normal(count)
    if count <= 4 * size:
        values, vectors = np.linalg.eigh(product(np.eye(count)))
    else:
        with one_thread():
            values, vectors = eigsh(LinearOperator((count, count), product, dtype=float), size, v0=start)
    chosen = np.argsort(-np.abs(values))[:size]
    chosen = chosen[np.argsort(values[chosen])]
    return values[chosen], vectors[:, chosen] * np.where(start @ vectors[:, chosen] < 0, -1, 1)


def _truncated(product: Callable[[Array], Array], knots: Array, size: int) -> tuple[Array, Array]:
    """Return δ for each penalised function, and the root of the penalty, in which the plane's columns come last."""
    values, vectors = _leading(product, len(knots), size)
    plane = np.column_stack([np.ones(len(knots)), knots])
    free = np.linalg.qr(vectors.T @ plane, mode="complete")[0][:, plane.shape[1] :][:, ::-1]
    try:
        root = np.linalg.cholesky(free.T @ (values[:, None] * free)).T
    except np.linalg.LinAlgError:
        raise DataError(
            f"Its values are too bunched for a thin-plate basis of k = {size}, as when a few lie very far out. "
            "Transform the predictor, lower k, or use bs='cr' or te()."
        ) from None
    return vectors @ free, np.hstack([root, np.zeros((len(root), plane.shape[1]))])


def _signed_sums(knots: Array, weights: Array, power: int) -> Array:
    """Return Σⱼ ±weightsⱼ (uᵢ - uⱼ)^power at each sorted knot uᵢ, with the plus sign where j ≤ i."""
    column, total = by_row(knots, weights), np.zeros(weights.shape)
    for order in range(power + 1):
        running = np.cumsum((-column) ** order * weights, axis=0)
        total += comb(power, order) * column ** (power - order) * (2 * running - running[-1])
    return total


def _curve(knots: Array, centre: float, size: int) -> Piecewise:
    unit = knots[-1] - knots[0]
    scaled = (knots - centre) / unit
    weights, root = _truncated(lambda v: _signed_sums(scaled, v, 3) / 12, scaled, size)
    cubics = np.zeros((4, len(knots), size))
    for power in range(4):  # Taylor's coefficients at each knot
        cubics[power, :, :-2] = comb(3, power) / 12 * _signed_sums(scaled, weights, power)
    cubics[3, :, -2], cubics[3, :, -1], cubics[2, :, -1] = 1, scaled, 1
    cubics /= (unit ** np.arange(3.0, -1, -1))[:, None, None]
    return Piecewise.straight_beyond(root, knots, cubics[:, :-1])


def _radial(points: Array, knots: Array) -> Array:
    """Return η(r) = r² log(r) / 8π between points and knots of two predictors."""
    squares = np.subtract.outer(points[:, 0], knots[:, 0]) ** 2
    squares += np.subtract.outer(points[:, 1], knots[:, 1]) ** 2
    squares *= np.log(np.maximum(squares, 1e-300))
    return squares / (16 * np.pi)


@dataclass(frozen=True, eq=False)
class ThinSurface(SmoothBasis):
    centre: Array
    knots: Array
    weights: Array  # δ
    combinations: Array

    def at(self, values: Sequence[Any]) -> Array:
        points = np.column_stack(values) - self.centre
        columns = np.ones((len(points), len(self.combinations)))
        for part in blocks(len(points), len(self.knots), 40_000):
            columns[part, :-3] = _radial(points[part], self.knots) @ self.weights
        columns[:, -2:] = points
        return columns @ self.combinations

    def times(self, matrix: Array) -> Self:
        return replace(self, roots=[root @ matrix for root in self.roots], combinations=self.combinations @ matrix)


def _surface(knots: Array, centre: Array, size: int) -> ThinSurface:
    if np.linalg.matrix_rank((knots - knots[0]) / np.ptp(knots, axis=0), 1e-7) < 2:
        raise DataError("Its two predictors lie on one line, so they carry no surface. Smooth only one of them.")
    between = _radial(knots, knots)
    weights, root = _truncated(lambda v: between @ v, knots, size)
    return ThinSurface([root], centre, knots, weights, np.eye(size))


def thin_plate_basis(values: Sequence[Array], distinct: Array, size: int) -> tuple[Any, Array]:
    """Build ``bs="tp"`` on these distinct points, one a row. Give its columns at `values` too, of mean square 1."""
    centre = np.array([np.mean(value, dtype=np.longdouble) for value in values], dtype=float)
    if len(values) == 1:
        basis: Piecewise | ThinSurface = _curve(_thinned(distinct)[:, 0], centre[0], size)
    else:
        basis = _surface(_thinned(distinct - centre), centre, size)
    columns = basis.at(values)
    scales = np.sqrt(len(columns) / np.einsum("ij,ij->j", columns, columns))
    columns *= scales
    return basis.times(np.diag(scales)), columns
