"""The spline on a few hundred knots at most, in the basis of Demmler and Reinsch.

That basis makes both the sum of squares and the penalty diagonal. After one decomposition, every lambda only
shrinks each of a response's coordinates by its own factor.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from smoothinfer._numerics.operator import LowRank
from smoothinfer._smoothers.spline.bsplines import Basis, penalty_root, spar_ratio
from smoothinfer._smoothers.spline.family import Axis, Family, SplineOperator
from smoothinfer._typing import Array


def _gram_root(gram: Array) -> Array:
    """Return R with R'R = gram, and as many rows as its rank. There can be more B-splines than distinct x."""
    lengths = np.sqrt(gram.diagonal())
    divisors = np.where(lengths > 0, lengths, 1)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(divisors, divisors), tol=1e-13)
    return np.triu(factor[:rank])[:, np.argsort(pivots)] * lengths


def _diagonalise(data: Array, penalty: Array) -> tuple[Array, Array]:
    """Return V and d, such that the columns of data V are orthonormal and those of penalty V have squared lengths d.

    This is a generalised singular value decomposition. The d span ten orders of magnitude on even knots and thirty on
    skewed ones. So the two sides are balanced, their squares are never summed, and the directions that either side
    hardly sees are separated again on that side alone.
    """
    roughness = (penalty**2).sum(axis=0)
    sizes = (data**2).sum(axis=0)
    balance = np.sqrt(1e-3 * sizes.sum() * sizes.mean() / roughness.max())
    triangle = np.linalg.qr(np.vstack([np.sqrt(balance) * penalty, data]), mode="r")
    seen = linalg.solve_triangular(triangle, data.T, trans="T")
    shares, rotation = np.linalg.eigh(seen @ seen.T)
    vectors = linalg.solve_triangular(triangle, rotation[:, ::-1])
    for side, faint in ((data, shares[::-1] < 1e-5), (penalty, shares[::-1] > 1 - 1e-5)):
        turn = np.linalg.svd(side @ vectors[:, faint])[2].T
        vectors[:, faint] = vectors[:, faint] @ (turn if side is data else turn[:, ::-1])
    vectors = vectors[:, : len(data)]
    vectors /= np.linalg.norm(data @ vectors, axis=0)
    penalties = ((penalty @ vectors) ** 2).sum(axis=0)
    penalties[:2] = 0  # the straight lines
    return vectors, penalties


class _Shrinkage:
    """The smoother in the diagonal basis. A last coordinate holds the length of all that no spline can fit."""

    def __init__(self, penalties: Array, lam: float, mean_weight: float, size: int) -> None:
        self.kept = 1 / (1 + lam * penalties)
        self.lost = lam * penalties * self.kept
        self.trace = float(self.kept.sum())
        self.residual_trace = size - len(penalties) + float(self.lost @ self.lost)
        self.log_determinant = float(np.log(self.lost[2:]).sum())
        self.weights = np.full(len(penalties) + 1, mean_weight)

    def apply(self, y: Array) -> Array:
        return np.append(self.kept, 0)[:, None] * y


class LowRankFamily(Family):
    def __init__(self, axis: Axis, knots: Array) -> None:
        self.axis, self.knots = axis, knots
        self.design = Basis(knots, axis.x)
        self.left = self.right = self.design.matrix()
        if (axis.shares != 1).any():
            weighted = self.left.data * np.repeat(axis.shares, 4)
            self.right = sparse.csr_array((weighted, self.left.indices, self.left.indptr), shape=self.left.shape)
        self._gram, self._root = self.design.gram(axis.shares), penalty_root(knots)
        self.vectors, self._penalties = _diagonalise(_gram_root(self._gram.toarray()), self._root.toarray())
        self.rank = len(self._penalties)
        self._mean_weight = float(axis.weights.mean())

    def shrinkage(self, lam: float) -> _Shrinkage:
        return _Shrinkage(self._penalties, lam, self._mean_weight, len(self.axis.x))

    def operator(self, lam: float) -> SplineOperator:
        return LowRankSpline(self, lam)

    def ratio(self) -> float:
        return spar_ratio(self._gram, self._root)

    def trace(self, lam: float) -> float:
        return self.shrinkage(lam).trace

    def reduced(self, responses: Array) -> tuple[Callable[[float], Any], Array]:
        coordinates = self.vectors.T @ (self.right.T @ responses)
        rest = self.left @ (self.vectors @ coordinates)
        rest -= responses
        return self.shrinkage, np.vstack([coordinates, np.sqrt(self.axis.shares @ np.square(rest, out=rest))])


class LowRankSpline(LowRank, SplineOperator):
    """S = B (B'WB + lambda P'P)⁻¹ B'W. The traces are sums over the shrinkage factors."""

    def __init__(self, family: LowRankFamily, lam: float, order: int = 0) -> None:
        self._family, self._lam, shrinkage = family, lam, family.shrinkage(lam)
        axis, scaled = family.axis, family.vectors * np.sqrt(shrinkage.kept)

        def basis(points: Array) -> sparse.csr_array:
            return Basis(family.knots, axis.scaled(points), order).matrix() / axis.width**order

        super().__init__(family.left, scaled @ scaled.T, family.right, axis.weights, basis)
        self.trace, self.gram_trace = shrinkage.trace, float(shrinkage.kept @ shrinkage.kept)
        self.residual_trace, self.log_determinant = shrinkage.residual_trace, shrinkage.log_determinant
        self.residual_square_trace = len(axis.x) - family.rank + float((shrinkage.lost**4).sum())

    def derivative(self, order: int) -> SplineOperator:
        return LowRankSpline(self._family, self._lam, order)

    def coefficient_covariance(self, noise: Array) -> Array:
        return self.core @ (self._family.design.gram(noise * self._family.axis.shares**2) @ self.core)

    @cached_property
    def diagonal(self) -> Array:
        return self._family.design.quadratic(self.core) * self._family.axis.shares
