"""A linear smoother as an operator: fitted = S y, for independent errors with variances σ² / w.

Inference sees only this interface. The defaults need nothing but products with S, and are slow at large n. A
smoother overrides whatever its structure makes cheap.

Traces refer to the whitened smoother A = W^½ S W^-½, which is S itself when the weights are equal.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from smoothinfer._numerics import blocks, by_row
from smoothinfer._typing import Array

_BLOCK_CELLS = 250_000
FULL_LEVERAGE = 1 - 1e-10  # above this, a fit passes through the row whatever its response


class Operator(ABC):
    """Rows are in the user's order, and every weight is positive. `points` has one row for each new point."""

    weights: Array

    @abstractmethod
    def apply(self, y: Array) -> Array:
        """Return S y, for a vector or for each column of a matrix."""

    @abstractmethod
    def transpose(self, v: Array) -> Array:
        """Return S' v, for a vector or for each column of a matrix."""

    @abstractmethod
    def kernels(self, points: Array) -> Array:
        """Return L, whose row j holds the weights that the fit at point j gives to y."""

    def predict(self, points: Array, y: Array) -> Array:
        """Return L y, for a vector or for each column of a matrix."""
        return np.concatenate([self.kernels(points[part]) @ y for part in blocks(len(points), len(y))])

    def variance(self, points: Array, noise: Array) -> Array:
        """Return the diagonal of L diag(noise) L'."""
        return np.concatenate([self.kernels(points[part]) ** 2 @ noise for part in blocks(len(points), len(noise))])

    def variances(self, points: Array, noises: Array) -> Array:
        """Return a row of `variance` for each row of `noises`."""
        return np.array([self.variance(points, noise) for noise in noises])

    def covariance(self, points: Array, noise: Array) -> Array:
        """Return L diag(noise) L'."""
        parts = blocks(len(points), len(noise), 8_000_000)
        return np.hstack([self.predict(points, (self.kernels(points[part]) * noise).T) for part in parts])

    def _unit_vectors(self) -> Iterator[Array]:
        size = len(self.weights)
        return (np.eye(size, part.stop - part.start, -part.start) for part in blocks(size, size))

    @cached_property
    def diagonal(self) -> Array:
        """The leverages."""
        return np.concatenate([(units * self.apply(units)).sum(axis=0) for units in self._unit_vectors()])

    @cached_property
    def trace(self) -> float:
        """tr(S)."""
        return float(self.diagonal.sum())

    @cached_property
    def gram_trace(self) -> float:
        """tr(A'A)."""
        root = np.sqrt(self.weights)[:, None]
        return float(sum(((root * self.apply(units / root)) ** 2).sum() for units in self._unit_vectors()))

    @cached_property
    def residual_trace(self) -> float:
        """tr(R), where R = (I - A)'(I - A) is the quadratic form of the residual sum of squares."""
        return len(self.weights) - 2 * self.trace + self.gram_trace

    @cached_property
    def residual_square_trace(self) -> float:
        """tr(R²)."""
        return float(sum((self.residual_form(units) ** 2).sum() for units in self._unit_vectors()))

    def whitened(self, z: Array) -> Array:
        """Return A z."""
        root = by_row(np.sqrt(self.weights), z)
        return root * self.apply(z / root)

    def whitened_transpose(self, z: Array) -> Array:
        """Return A' z."""
        root = by_row(np.sqrt(self.weights), z)
        return self.transpose(root * z) / root

    def residual_form(self, z: Array) -> Array:
        """Return R z."""
        rest = z - self.whitened(z)
        return rest - self.whitened_transpose(rest)


def gram(left: Any, factors: Array, right: Any) -> Array:
    """Return ``left.T @ diag(factors) @ right`` as a dense matrix, from dense or sparse ones."""
    if sparse.issparse(right):
        product = left.T @ (sparse.diags_array(factors) @ right)
        return product.toarray() if sparse.issparse(product) else product
    if sparse.issparse(left):
        return gram(right, factors, left).T
    if right.size <= _BLOCK_CELLS:
        return left.T @ (factors[:, None] * right)
    parts = blocks(len(factors), right.shape[1], _BLOCK_CELLS)
    return np.asarray(sum(left[part].T @ (factors[part, None] * right[part]) for part in parts))


class LowRank(Operator):
    """S = left @ core @ right.T, where `left` and `right` are tall, and dense or sparse arrays.

    `basis` gives the rows of `left` at new points. Every trace comes from three small Gram matrices.
    """

    def __init__(self, left: Any, core: Array, right: Any, weights: Array, basis: Callable[[Array], Any]) -> None:
        self.left, self.core, self.right, self.weights, self.basis = left, core, right, weights, basis

    def coefficients(self, y: Array) -> Array:
        return self.core @ (self.right.T @ y)

    def apply(self, y: Array) -> Array:
        return self.left @ self.coefficients(y)

    def transpose(self, v: Array) -> Array:
        return self.right @ (self.core.T @ (self.left.T @ v))

    def kernels(self, points: Array) -> Array:
        return (self.right @ (self.basis(points) @ self.core).T).T

    def predict(self, points: Array, y: Array) -> Array:
        return self.basis(points) @ self.coefficients(y)

    def coefficient_covariance(self, noise: Array) -> Array:
        return self.core @ gram(self.right, noise, self.right) @ self.core.T

    def variance(self, points: Array, noise: Array) -> Array:
        basis = self.basis(points)
        return _paired(basis, self.coefficient_covariance(noise), basis)

    def covariance(self, points: Array, noise: Array) -> Array:
        basis = self.basis(points)
        return basis @ (basis @ self.coefficient_covariance(noise)).T

    @cached_property
    def diagonal(self) -> Array:
        return _paired(self.left, self.core, self.right)

    @cached_property
    def _grams(self) -> tuple[Array, Array, Array]:
        """Return U'U, V'V and V'U, where A = U V'."""
        cross = self.core @ gram(self.right, np.ones(len(self.weights)), self.left)
        return gram(self.left, self.weights, self.left), self.coefficient_covariance(1 / self.weights), cross

    @cached_property
    def trace(self) -> float:
        return float(self._grams[2].trace())

    @cached_property
    def gram_trace(self) -> float:
        return float((self._grams[0] * self._grams[1]).sum())

    @cached_property
    def residual_square_trace(self) -> float:
        # R = I - F, with F = A + A' - A'A = [U V] K [U V]'.
        uu, vv, vu = self._grams
        identity = np.eye(len(uu))
        product = np.block([[0 * uu, identity], [identity, -uu]]) @ np.block([[uu, vu.T], [vu, vv]])
        return float(len(self.weights) - 2 * product.trace() + (product * product.T).sum())


def _paired(left: Any, middle: Array, right: Any) -> Array:
    """Return the diagonal of ``left @ middle @ right.T``."""
    left, right = (side.tocsr() if sparse.issparse(side) else side for side in (left, right))
    parts = blocks(left.shape[0], len(middle))
    return np.concatenate([np.asarray((right[part] * (left[part] @ middle)).sum(axis=1)) for part in parts])
