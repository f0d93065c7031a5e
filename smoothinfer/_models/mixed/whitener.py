"""The whitener of random coefficients.

After weighting, a group's covariance is I + Z Σ Z'. Factorise its few columns once as Z = U R. Then the covariance
is the identity beyond U, and L L' = I + R Σ R' within it, so T = I - U U' + U L⁻¹ U' whitens it.

A stack of small matrices has the group on its last axis, so that every step works on all groups at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._core import Diagonal, Whitener
from smoothinfer._typing import Array

_ALIASED = 1e-10


def cholesky(stack: Array) -> Array:
    root = np.zeros_like(stack)
    for j in range(len(stack)):
        column = stack[j:, j] - np.einsum("ikg,kg->ig", root[j:, :j], root[j, :j])
        root[j:, j] = column / np.sqrt(column[0])
    return root


def solve_lower(root: Array, stack: Array) -> Array:
    result = np.empty_like(stack)
    for i in range(len(root)):
        result[i] = (stack[i] - np.einsum("kg,kjg->jg", root[i, :i], result[:i])) / root[i, i]
    return result


@dataclass(frozen=True, eq=False)
class GroupBases:
    """Z = U R within each group. Where a group's columns are dependent, U has a zero column and R a zero row."""

    group: Array
    u: Array  # one row for each column of Z
    r: Array

    @classmethod
    def of(cls, group: Array, z: Array) -> Self:
        """Orthogonalise the columns of `z` within groups, by Gram-Schmidt with a second pass."""
        u = np.array(z.T, order="C")
        r = np.zeros((len(u), len(u), group.max() + 1))
        for j, column in enumerate(u):
            size = np.bincount(group, column**2)
            for i in [*range(j)] * 2:
                share = np.bincount(group, u[i] * column)
                column -= share[group] * u[i]
                r[i, j] += share
            left = np.bincount(group, column**2)
            r[j, j] = np.sqrt(left) * (left > _ALIASED**2 * size)
            column /= np.where(r[j, j] > 0, r[j, j], np.inf)[group]
        return cls(group, u, r)

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.r.diagonal()))

    def coordinates(self, values: Array) -> Array:
        """Return U' values for each group."""
        sums = [[np.bincount(self.group, basis * column) for column in values.T] for basis in self.u]
        return np.array(sums).reshape(len(self.u), values.shape[1], self.r.shape[2])

    def add(self, values: Array, coordinates: Array) -> Array:
        """Add U coordinates to `values`, in place."""
        for basis, by_column in zip(self.u, coordinates, strict=True):
            for column, by_group in zip(values.T, by_column, strict=True):
                column += basis * by_group[self.group]
        return values

    def roots(self, factor: Array) -> Array:
        """Return each group's L, for Σ = factor @ factor.T."""
        loaded = factor.T @ self.r
        return cholesky(np.einsum("ikg,jkg->ijg", loaded, loaded) + np.eye(len(factor))[:, :, None])


@dataclass(frozen=True, eq=False)
class RandomCoefficients(Whitener):
    weights: Diagonal
    bases: GroupBases
    factor: Array  # Σ = factor @ factor.T, in units of σ²

    @cached_property
    def roots(self) -> Array:
        return self.bases.roots(self.factor)

    def whiten(self, values: Array) -> Array:
        columns = self.weights.whiten(values if values.ndim == 2 else values[:, None])
        inside = self.bases.coordinates(columns)
        return self.bases.add(columns, solve_lower(self.roots, inside) - inside).reshape(values.shape)

    def colour(self, values: Array) -> Array:
        columns = values if values.ndim == 2 else values[:, None]
        inside = self.bases.coordinates(columns)
        columns = self.bases.add(columns, np.einsum("ikg,kjg->ijg", self.roots, inside) - inside)
        return self.weights.colour(columns).reshape(values.shape)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.roots.diagonal()).sum()) + self.weights.log_determinant

    def conditional(self, white_resid: Array) -> tuple[Array, Array]:
        """Return each group's effects given its data: their means, and their covariances over σ²."""
        loaded, size = self.factor.T @ self.bases.r, len(self.factor)
        inside = self.bases.coordinates(white_resid[:, None])[:, 0]
        means = self.factor @ np.einsum("ikg,ig->kg", solve_lower(self.roots, loaded), inside)
        precision = np.einsum("kig,kjg->ijg", loaded, loaded) + np.eye(size)[:, :, None]
        half = solve_lower(cholesky(precision), np.repeat(self.factor.T[:, :, None], loaded.shape[2], axis=2))
        return means.T, np.einsum("kig,kjg->gij", half, half)
