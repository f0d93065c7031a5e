"""Coordinates in which every penalty is a diagonal matrix.

Smoothing parameters range over twenty powers of ten, and a sum of dense penalties would lose the small ones to
rounding. A diagonal sum loses nothing, its determinant is a product, and Cholesky's method is indifferent to its
scaling. The penalties of one smooth can be made diagonal together: two always can, and those of a tensor product
commute.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from smoothinfer._numerics import solve_upper, triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_RANK = 1e-12  # of a penalty's root, relative to its largest singular value


class Diagonalised(NamedTuple):
    penalised: Array  # columns that span the range of the penalties
    free: Array  # orthonormal columns that span their common null space
    diagonals: Array  # a row for each penalty, and a column for each of `penalised`


def diagonalised(roots: Sequence[Array], width: int) -> Diagonalised:
    if not roots or not width:
        return Diagonalised(np.empty((width, 0)), np.eye(width), np.empty((len(roots), 0)))
    if len(roots) == 1 and np.count_nonzero(roots[0]) == np.count_nonzero(roots[0].diagonal()) == width:
        return Diagonalised(np.eye(width), np.empty((width, 0)), roots[0].diagonal()[None] ** 2)
    sizes = np.array([np.linalg.norm(root) or 1 for root in roots])
    left, values, right = np.linalg.svd(np.vstack([root / size for root, size in zip(roots, sizes, strict=True)]))
    rank = np.count_nonzero(values > _RANK * values[0])
    penalised, free = right[:rank].T / values[:rank], right[rank:].T
    if len(roots) == 1:
        return Diagonalised(penalised, free, np.full((1, rank), sizes[0] ** 2))
    parts = np.split(left[:, :rank], np.cumsum([len(root) for root in roots[:-1]]))
    axes = np.linalg.eigh(sum(np.sqrt(i) * part.T @ part for i, part in enumerate(parts)))[1]
    diagonals = np.empty((len(roots), rank))
    for row, part, root in zip(diagonals, parts, roots, strict=True):
        product = (part @ axes).T @ (part @ axes)
        row[:] = product.diagonal()
        if np.abs(product - np.diag(row)).max() > 1e-5:
            raise DataError("It overlaps the simpler smooths of its predictors. Write it with ti() in place of te().")
        row[np.argsort(row)[: rank - np.linalg.matrix_rank(root, _RANK * np.linalg.norm(root, 2))]] = 0
    return Diagonalised(penalised @ axes, free, diagonals * sizes[:, None] ** 2)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The coefficients are ``transform @ position``. The penalised coordinates come first."""

    transform: Array
    diagonals: Array  # a row for each penalty, and a column for each coordinate
    owners: Array  # the smooth of each penalised coordinate
    given: Array  # each penalty's smoothing parameter, or NaN if it is to be chosen
    log_jacobian: float  # what the coordinates take from the log determinant in REML
    ridge: float = 0.0  # on the free coordinates, to keep them finite where the likelihood has no maximum

    @classmethod
    def of(cls, triangle: Array, smooths: Sequence[tuple[Array, Diagonalised]], given: Array) -> Self:
        """Take the factor of the weighted design, and each smooth's columns in it with their penalties."""
        width, size = triangle.shape[1], sum(part.penalised.shape[1] for _, part in smooths)
        transform, diagonals = np.zeros((width, width)), np.zeros((len(given), width))
        owners = np.empty(size, dtype=np.intp)
        plain = np.setdiff1d(np.arange(width), [column for columns, _ in smooths for column in columns])
        transform[plain, size + np.arange(len(plain))] = 1
        row, column, spare = 0, 0, size + len(plain)
        for owner, (columns, (penalised, free, values)) in enumerate(smooths):
            span = slice(column, column := column + penalised.shape[1])
            transform[columns, span], owners[span] = penalised, owner
            diagonals[row : (row := row + len(values)), span] = values
            transform[columns, spare : (spare := spare + free.shape[1])] = free
        # Orthonormal free columns keep an ill-conditioned parametric part out of the normal equations.
        factor = triangular_factor(triangle @ transform[:, size:]) if size < width else np.empty((0, 0))
        transform[:, size:] = transform[:, size:] @ solve_upper(factor, np.eye(width - size))
        return cls(transform, diagonals, owners, given, 2 * float(np.log(np.abs(factor.diagonal())).sum()))

    @property
    def size(self) -> int:
        """How many coordinates are penalised."""
        return len(self.owners)

    @cached_property
    def chosen(self) -> Array:
        """The diagonals of the penalties whose parameters are to be chosen."""
        return self.diagonals[np.isnan(self.given)]

    @cached_property
    def fixed(self) -> Array:
        """The sum of the others."""
        return np.nan_to_num(self.given) @ self.diagonals + self.ridge * (np.arange(len(self.transform)) >= self.size)
