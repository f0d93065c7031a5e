"""The operator of R's interpolated loess surface.

The local polynomial is fitted only at the vertices of a k-d tree, and its values and slopes there are blended. With p
predictors, the smoother's rank is at most p + 1 times the number of vertices, however many rows there are.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from smoothinfer._checks import listing
from smoothinfer._core import LowRank, Operator
from smoothinfer._models.smoothers.local.blending import blended_basis
from smoothinfer._models.smoothers.local.kd_tree import Tree
from smoothinfer._models.smoothers.local.neighbours import Rule
from smoothinfer._models.smoothers.local.polynomial import SingularError, orthogonal_fit
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

DENSE_RANK = 1200
MANY_NOISES = 16  # enough to repay forming the products of pairs
DENSE_SPAN = 0.2  # above which the vertices' fits are so full that dense products are the quicker


def _leverages(left: sparse.csr_array, right: Any) -> Array:
    """Return the diagonal of ``left @ right.T``, which needs `right` only where `left` is not zero."""
    rows = np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))
    return np.bincount(rows, left.data * right[rows, left.indices], left.shape[0])


class FewVertices(LowRank):
    """S = left @ right.T. A search over spans asks only for leverages and their sum, which need no Gram matrix."""

    def __init__(self, left: sparse.csr_array, right: Any, weights: Array, basis: Any) -> None:
        super().__init__(left, np.eye(left.shape[1]), right, weights, basis)

    @cached_property
    def diagonal(self) -> Array:
        return _leverages(self.left, self.right)

    @cached_property
    def trace(self) -> float:
        return float(self.diagonal.sum())

    def variances(self, points: Array, noises: Array) -> Array:
        """Sum over the pairs of coefficients that meet at some point, for all the noises in two matrix products."""
        if len(noises) < MANY_NOISES or sparse.issparse(self.right):
            return super().variances(points, noises)
        basis = self.basis(points)
        first, second = sparse.triu(abs(basis).T @ abs(basis)).nonzero()

        def pairs(rows: Array) -> Array:
            return rows.take(first, axis=1) * rows.take(second, axis=1)

        parts = blocks(len(self.right), len(first), 250_000)
        covariances = sum(noises[:, part] @ pairs(self.right[part]) for part in parts) * np.where(first < second, 2, 1)
        parts = blocks(len(points), len(first), 250_000)
        return np.hstack([covariances @ pairs(basis[part].toarray()).T for part in parts])


class ManyVertices(Operator):
    """S = left @ fits, with so many vertices that even their Gram matrices must stay sparse."""

    def __init__(self, left: Any, fits: Any, weights: Array, basis: Any) -> None:
        self.left, self.fits, self.weights, self.basis = left, fits, weights, basis

    def apply(self, y: Array) -> Array:
        return self.left @ (self.fits @ y)

    def transpose(self, v: Array) -> Array:
        return self.fits.T @ (self.left.T @ v)

    def kernels(self, points: Array) -> Array:
        return (self.basis(points) @ self.fits).toarray()

    def predict(self, points: Array, y: Array) -> Array:
        return self.basis(points) @ (self.fits @ y)

    def _noise_gram(self, noise: Array) -> Any:
        return self.fits @ sparse.diags_array(noise) @ self.fits.T

    def variance(self, points: Array, noise: Array) -> Array:
        basis = self.basis(points)
        return (basis @ self._noise_gram(noise) * basis).sum(axis=1)

    @cached_property
    def diagonal(self) -> Array:
        return _leverages(self.left, self.fits.T.tocsr())

    @cached_property
    def _squared(self) -> Any:
        """A matrix with the traces of the powers of A'A."""
        return self.left.T @ sparse.diags_array(self.weights) @ self.left @ self._noise_gram(1 / self.weights)

    @cached_property
    def gram_trace(self) -> float:
        return float(self._squared.trace())

    @cached_property
    def residual_square_trace(self) -> float:
        plain, squared = self.fits @ self.left, self._squared
        fourth = 2 * (plain * plain.T).sum() - 4 * (plain * squared).sum() + (squared * squared.T).sum()
        return float(len(self.weights) - 4 * self.trace + 4 * self.gram_trace + fourth)


class Surface:
    """Makes the operator for any weights on the rows `x`. `tree` and `rule` work on the predictors over `scales`."""

    def __init__(self, x: Array, tree: Tree, rule: Rule, span: float, scales: tuple[float, ...]) -> None:
        self.tree, self.rule, self.scales = tree, rule, scales
        self._x, self._span, self._left = x, span, blended_basis(tree, x / scales)
        self._order = np.argsort(x[:, 0])
        self._sorted = x[self._order] / scales
        self._windows = rule.windows(tree.vertices)

    def basis(self, points: Array) -> sparse.csr_array:
        if np.array_equal(points, self._x):
            return self._left
        scaled, low, high = points / self.scales, self.tree.low[0], self.tree.high[0]
        if (outside := (scaled < low) | (scaled > high)).any():
            j = outside.any(axis=0).argmax()
            which = f" in predictor {j + 1}" if len(low) > 1 else ""
            raise DataError(
                f"The interpolated loess surface runs from {low[j] * self.scales[j]:.6g} to "
                f"{high[j] * self.scales[j]:.6g}{which}, and has no value at {listing(points[outside[:, j], j])}. "
                "Fit with surface='direct' to extrapolate."
            )
        return blended_basis(self.tree, scaled)

    def _fits_at(self, part: slice, weights: Array) -> list[tuple[Array, Array]]:
        """Fit at some of the vertices.

        The neighbourhoods are fitted together, so the smaller ones are filled up with a row of no weight.
        """
        x, vertices, windows = self._sorted, self.tree.vertices[part], self._windows.of(part)
        reach = [(vertices[:, 0] - windows.width).min(), (vertices[:, 0] + windows.width).max()]
        start, stop = np.searchsorted(x[:, 0], reach)
        found = self.rule.weights(vertices, x[start:stop], windows)
        is_near = found > 0
        counts = is_near.sum(axis=1)
        if not counts.all():
            raise SingularError(vertices[counts.argmin()] * self.scales)
        is_real = np.arange(counts.max()) < counts[:, None]
        kernel, rows = np.zeros(is_real.shape), np.full(is_real.shape, start)
        kernel[is_real], rows[is_real] = found[is_near], np.broadcast_to(np.arange(start, stop), found.shape)[is_near]
        mass = weights.take(rows)
        fits = orthogonal_fit(vertices, x.take(rows, axis=0), mass, kernel, self.rule.degree)
        if (is_singular := np.isnan(fits[0, :, 0])).any():
            raise SingularError(vertices[is_singular.argmax()] * self.scales)
        rows, fits = self._order.take(rows), fits * mass
        return [(rows[j, :count], fit[j, :count]) for j, count in enumerate(counts) for fit in fits]

    def _vertex_fits(self, weights: Array) -> Iterator[tuple[Array, Array]]:
        """Give the rows and their weights for the value and for each slope, at each vertex in turn."""
        weights = weights[self._order]
        looked_at = int(len(weights) * (self._span + 0.05))  # about as many rows as a vertex must consider
        for part in blocks(len(self.tree.vertices), looked_at, 8000):  # pieces that stay in the processor's cache
            yield from self._fits_at(part, weights)

    def operator(self, weights: Array) -> Operator:
        size, rank = self._left.shape
        if self._span > DENSE_SPAN:
            dense = np.zeros((rank, size))
            for line, (rows, fit) in zip(dense, self._vertex_fits(weights), strict=True):
                line[rows] = fit
            return FewVertices(self._left, np.ascontiguousarray(dense.T), weights, self.basis)
        columns, values = zip(*self._vertex_fits(weights), strict=True)
        ends = np.cumsum([0, *map(len, columns)])
        fits = sparse.csr_array((np.concatenate(values), np.concatenate(columns), ends), (rank, size))
        if rank > DENSE_RANK:
            return ManyVertices(self._left, fits, weights, self.basis)
        return FewVertices(self._left, fits.T.tocsr(), weights, self.basis)
