"""The algebra of one grouping factor, whose groups are independent.

After weighting, a group's covariance is I + Z Σ Z'. Factorise its few columns once as Z = U R. Then the covariance
is the identity beyond U, and L L' = I + R Σ R' within it, so T = I - U U' + U L⁻¹ U' whitens it.

A stack of small matrices has the group on its last axis, so that every step works on all groups at once.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from smoothinfer._typing import Array

_ALIASED = 1e-10
_FEW_CELLS = 10_000  # up to which one step over all the columns is quicker than a step for each


def cholesky(stack: Array) -> Array:
    if len(stack) == 1:
        return np.sqrt(stack)
    root = np.zeros_like(stack)
    for j in range(len(stack)):
        column = stack[j:, j] - np.einsum("ikg,kg->ig", root[j:, :j], root[j, :j])
        root[j:, j] = column / np.sqrt(column[0])
    return root


def solve_lower(root: Array, stack: Array) -> Array:
    if len(root) == 1:
        return stack / root
    result = np.empty_like(stack)
    for i in range(len(root)):
        result[i] = (stack[i] - np.einsum("kg,kjg->jg", root[i, :i], result[:i])) / root[i, i]
    return result


def solve_transposed(root: Array, stack: Array) -> Array:
    return solve_lower(root.transpose(1, 0, 2)[::-1, ::-1], stack[::-1])[::-1]


def multiply(left: Array, right: Array) -> Array:
    """Multiply two stacks, group by group."""
    return np.einsum("ikg,kjg->ijg", left, right)


def cross(left: Array, right: Array) -> Array:
    """Multiply two stacks, with the left matrices transposed."""
    return np.einsum("kig,kjg->ijg", left, right)


def between(left: Array, stack: Array, right: Array) -> Array:
    """Multiply each matrix of a stack by one matrix on the left and another on the right."""
    if left.size == right.size == 1:
        return stack * (left.item() * right.item())
    return right.T @ np.tensordot(left, stack, 1)


def products_within(codes: Array, left: Array, right: Array, size: int) -> Array:
    """Stack the cross-products of two sets of columns, which are given as rows, within each code."""
    return np.array([[np.bincount(codes, a * b, size) for b in right] for a in left]).reshape(
        len(left), len(right), size
    )


def identities(size: int, groups: int) -> Array:
    return np.repeat(np.eye(size)[:, :, None], groups, axis=2)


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
            if values.size <= _FEW_CELLS:
                values += (basis * by_column.take(self.group, axis=1)).T
                continue
            for column, by_group in zip(values.T, by_column, strict=True):
                column += basis * by_group[self.group]
        return values

    def roots(self, factor: Array) -> Array:
        """Return each group's L, for Σ = factor @ factor.T."""
        loaded = factor.T @ self.r
        return cholesky(np.einsum("ikg,jkg->ijg", loaded, loaded) + np.eye(len(factor))[:, :, None])
