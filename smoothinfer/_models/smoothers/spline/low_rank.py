"""The spline on a few hundred knots at most, in the basis of Demmler and Reinsch.

That basis makes both the sum of squares and the penalty diagonal. After one decomposition, every lambda only
shrinks each of a response's coordinates by its own factor.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from smoothinfer._core import LowRank
from smoothinfer._models.smoothers.spline.bsplines import Basis, penalty_root, spar_ratio
from smoothinfer._models.smoothers.spline.family import LAMBDA_LIMITS, Axis, SplineFamily, SplineOperator, Sums
from smoothinfer._numerics import blocks, solve_upper, triangular_factor
from smoothinfer._typing import Array


def _gram_root(gram: Array) -> Array:
    """Return R with R'R = gram, and as many rows as its rank. There can be more B-splines than distinct x."""
    lengths = np.sqrt(gram.diagonal())
    divisors = np.where(lengths > 0, lengths, 1)
    factor, pivots, rank, _ = linalg.lapack.dpstf2(gram / np.outer(divisors, divisors), tol=1e-13)
    return np.triu(factor[:rank])[:, np.argsort(pivots)] * lengths


def _diagonalise(data: Array, penalty: Array) -> Array:
    """Return V, from smooth to rough, such that both data V and penalty V have orthogonal columns.

    This is a generalised singular value decomposition. The ratios of the columns' squared lengths span ten orders of
    magnitude on even knots and thirty on skewed ones. So the two sides are balanced, their squares are never summed,
    and the directions that either side hardly sees are separated again on that side alone.
    """
    roughness = (penalty**2).sum(axis=0)
    sizes = (data**2).sum(axis=0)
    balance = np.sqrt(1e-3 * sizes.sum() * sizes.mean() / roughness.max())
    triangle = triangular_factor(np.vstack([np.sqrt(balance) * penalty, data]))
    seen = solve_upper(triangle.T[::-1, ::-1], data.T[::-1])[::-1].copy()  # a lower triangle, read backwards
    shares, rotation = np.linalg.eigh(seen @ seen.T)
    vectors = solve_upper(triangle, rotation[:, ::-1])
    for side, faint in ((data, shares[::-1] < 1e-5), (penalty, shares[::-1] > 1 - 1e-5)):
        turn = np.linalg.svd(side @ vectors[:, faint])[2].T
        vectors[:, faint] = vectors[:, faint] @ (turn if side is data else turn[:, ::-1])
    return vectors


class _Shrinkage:
    """The share of each coordinate that the smoother keeps, and the share that it leaves in the residuals."""

    def __init__(self, penalties: Array, lam: float, size: int) -> None:
        self.kept = 1 / (1 + lam * penalties)
        self.lost = lam * penalties * self.kept
        self.trace = float(self.kept.sum())
        self._size = size

    @property
    def residual_trace(self) -> float:
        return self._size - len(self.lost) + float(self.lost @ self.lost)

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.lost[2:]).sum())


class LowRankFamily(SplineFamily):
    def __init__(self, axis: Axis, knots: Array) -> None:
        self.axis, self.knots = axis, knots
        self.design = Basis(knots, axis.x)
        shares = None if axis.weights.min() == axis.weights.max() else axis.shares
        self.left = self.design.matrix()
        self.right = self.left if shares is None else self.design.matrix(shares)
        gram, root = self.design.gram(shares), penalty_root(knots)
        self._sizes, data = gram.diagonal(), _gram_root(gram)
        self.rank, vectors = len(data), _diagonalise(data, root)
        self.vectors = vectors[:, : self.rank] / np.linalg.norm(data @ vectors[:, : self.rank], axis=0)
        self._penalties = ((root @ self.vectors) ** 2).sum(axis=0)
        self._penalties[:2] = 0  # the straight lines
        self.lowest = self._accurate_from(vectors[:, self.rank :], root)

    def _accurate_from(self, unseen: Array, root: Array) -> float:
        """Return the least lambda at which the error in S should be below 1e-7.

        B'WB loses digits when far outliers leave B-splines nearly dependent at the data. Only the penalty then keeps
        large coefficients from cancelling, and keeps out the `unseen` directions that were taken to have no effect.
        """
        lams = np.geomspace(*LAMBDA_LIMITS, 121)
        rounding = np.finfo(float).eps * (self._sizes @ self.vectors**2) @ (1 / (1 + np.outer(self._penalties, lams)))
        left_out = (self.axis.shares @ (self.left @ unseen) ** 2 / ((root @ unseen) ** 2).sum(axis=0)).sum()
        return float(lams[np.argmax(rounding + left_out / lams < 1e-7)])

    def shrinkage(self, lam: float) -> _Shrinkage:
        return _Shrinkage(self._penalties, lam, len(self.axis.x))

    def operator(self, lam: float) -> SplineOperator:
        return LowRankSpline(self, lam)

    def ratio(self) -> float:
        return spar_ratio(self.knots, self._sizes)

    def trace(self, lam: float) -> float:
        return self.shrinkage(lam).trace

    def sums(self, responses: Array) -> Callable[[float], Sums]:
        coordinates = self.vectors.T @ (self.right.T @ responses)
        rest = self.left @ (self.vectors @ coordinates)
        rest -= responses
        beyond = self.axis.weights @ np.square(rest, out=rest)  # what no spline on these knots can fit
        squares = coordinates**2 * self.axis.weights.mean()

        def at(lam: float) -> Sums:
            shrinkage = self.shrinkage(lam)
            return Sums(shrinkage, beyond + shrinkage.lost**2 @ squares, beyond + shrinkage.lost @ squares)

        return at


class LowRankSpline(LowRank, SplineOperator):
    """S = B (B'WB + lambda P'P)⁻¹ B'W. The traces are sums over the shrinkage factors."""

    def __init__(self, family: LowRankFamily, lam: float, order: int = 0) -> None:
        self._family, self._lam, self._order, shrinkage = family, lam, order, family.shrinkage(lam)
        axis, self._shrunk = family.axis, family.vectors * shrinkage.kept

        def basis(points: Array) -> sparse.csr_array:
            return Basis(family.knots, axis.scaled(points), order).matrix() / axis.width**order

        super().__init__(family.left, self._shrunk @ family.vectors.T, family.right, axis.weights, basis)
        self.trace, self.gram_trace = shrinkage.trace, float(shrinkage.kept @ shrinkage.kept)
        self.residual_trace, self.log_determinant = shrinkage.residual_trace, shrinkage.log_determinant
        self.residual_square_trace = len(axis.x) - family.rank + float((shrinkage.lost**4).sum())

    def derivative(self, order: int) -> SplineOperator:
        return LowRankSpline(self._family, self._lam, order)

    def _spread(self, noise: Array) -> Array:
        """Return the covariance of a response's coordinates in the diagonal basis."""
        family = self._family
        return family.vectors.T @ family.design.gram(noise * family.axis.shares**2) @ family.vectors

    # A derivative takes differences of coefficients. Those are taken first here, or their squares would cancel.

    def variance(self, points: Array, noise: Array) -> Array:
        spread = self._spread(noise)
        loads = (self.basis(points[part]) @ self._shrunk for part in blocks(len(points), len(spread)))
        return np.concatenate([(load @ spread * load).sum(axis=1) for load in loads])

    def variances(self, points: Array, noises: Array) -> Array:
        if self._order:
            return super().variances(points, noises)
        # The curve itself takes no differences, so a point needs only the covariance of its own four coefficients.
        basis = Basis(self._family.knots, self._family.axis.scaled(points))
        return np.array([basis.quadratic(self._shrunk @ self._spread(noise) @ self._shrunk.T) for noise in noises])

    def covariance(self, points: Array, noise: Array) -> Array:
        loads = self.basis(points) @ self._shrunk
        return loads @ self._spread(noise) @ loads.T

    @cached_property
    def diagonal(self) -> Array:
        return self._family.design.quadratic(self.core) * self._family.axis.shares
