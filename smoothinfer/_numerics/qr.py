"""One QR factorisation, with R's rule for aliased columns.

Going from left to right, a column is aliased when the columns kept before it leave less than 1e-7 of its
length. Lengths and projections are the same in the small triangular factor as in the design, so the rule is
applied there and the design is factorised only once.

Householder's method passes over a tall design twice for each column. If the design is well conditioned, one or two
rounds of Cholesky's method are as accurate, and each takes one pass.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from smoothinfer._numerics.pieces import blocks
from smoothinfer._numerics.threads import threads_for
from smoothinfer._typing import Array

ALIAS_TOLERANCE = 1e-7

_TALL_CELLS = 1 << 16
_TALL_CONDITION = 1e3
_ORTHOGONAL = 1e-14  # as near as Householder's method comes
_CACHE_CELLS = 1 << 15


@dataclass(frozen=True, eq=False)
class Triangle:
    """The upper root `r` of an information matrix on the kept columns. ``X[:, aliased] = X[:, kept] @ alias``."""

    r: Array
    kept: Array
    aliased: Array
    alias: Array

    @property
    def rank(self) -> int:
        return len(self.kept)

    def solve(self, effects: Array) -> Array:
        """Turn ``q.T @ y`` into the coefficients of the kept columns."""
        return solve_upper(self.r, effects)

    @cached_property
    def r_inverse(self) -> Array:
        """A root of the unscaled covariance, which is ``r_inverse @ r_inverse.T``."""
        return self.solve(np.eye(self.rank))

    def all_columns(self) -> Array:
        """Give every column of the design, aliased ones too, in the coordinates of the effects."""
        columns = np.empty((self.rank, self.rank + len(self.aliased)))
        columns[:, self.kept], columns[:, self.aliased] = self.r, self.r @ self.alias
        return columns

    def spread(self, values: Array) -> Array:
        """Give a value for every column along the last axis, with NaN for the aliased ones."""
        full = np.full((*values.shape[:-1], self.rank + len(self.aliased)), np.nan)
        full[..., self.kept] = values
        return full


@dataclass(frozen=True, eq=False)
class QR(Triangle):
    """``X[:, kept] = q @ r``."""

    q: Array

    @cached_property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.q, self.q)

    def residual(self, y: Array) -> Array:
        return y - self.q @ (self.q.T @ y)


def solve_upper(r: Array, right: Array) -> Array:
    # numpy and SciPy each have a pool of BLAS threads, and waking SciPy's for a small solve slows all that follows.
    # An upper triangle needs no pivoting, so numpy's general solver does the same sums.
    if not (r.size and right.size):
        return right.copy()
    return np.linalg.solve(r, right) if len(r) <= 500 else linalg.solve_triangular(r, right, check_finite=False)


def thin_qr(matrix: Array) -> tuple[Array, Array]:
    """Give Q and R by Householder's method, and perhaps overwrite the matrix."""
    with threads_for(matrix):
        return linalg.qr(matrix, mode="economic", overwrite_a=True, check_finite=False)


def triangular_factor(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def independent_columns(matrix: Array, tolerance: float = ALIAS_TOLERANCE) -> Array:
    """Return the positions of the columns that R would keep. For a matrix with few rows."""
    largest = np.abs(matrix).max(axis=0, initial=0)
    scaled = matrix / np.where(largest > 0, largest, 1)
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for position, column in enumerate(scaled.T):
        rest, earlier = column, basis[: len(kept)]
        for _ in range(2):  # a second pass restores orthogonality
            rest = rest - (earlier @ rest) @ earlier
        length = np.linalg.norm(rest)
        if length > tolerance * np.linalg.norm(column) and len(kept) < len(basis):
            basis[len(kept)] = rest / length
            kept.append(position)
    return np.array(kept, dtype=np.intp)


def added_directions(base: Array, extra: Array) -> tuple[Array, Array]:
    """Return, as orthonormal rows, what the columns `extra` add to `base`, and what lies beyond both."""
    both = np.column_stack([base, extra])
    kept = independent_columns(both)
    basis = np.linalg.qr(both[:, kept], mode="complete")[0].T
    return basis[np.count_nonzero(kept < base.shape[1]) : len(kept)], basis[len(kept) :]


def _householder_signs(top: Array) -> Array:
    """Find the signs that LAPACK and R give to the columns of Q, from its first rows."""
    top, signs = top.copy(), np.empty(len(top))
    for i in range(len(top)):
        signs[i] = -np.copysign(1, top[i, i])
        top[i + 1 :, i + 1 :] -= np.outer(top[i + 1 :, i] / (top[i, i] - signs[i]), top[i, i + 1 :])
    return signs


def _tall_factors(matrix: Array) -> tuple[Array, Array] | None:
    """Overwrite a tall matrix with Q. Leave it alone and return None if its Gram matrix would lose digits."""
    rows, width = matrix.shape
    if matrix.size < _TALL_CELLS or rows < 50 * width or not (matrix.flags.f_contiguous and matrix.flags.writeable):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        gram = matrix.T @ matrix
    lengths = np.sqrt(gram.diagonal())
    if matrix.dtype != float or not ((lengths > 1e-100) & (lengths < 1e100)).all():
        return None
    sizes = np.linalg.eigvalsh(gram / np.outer(lengths, lengths))
    if not sizes[0] * _TALL_CONDITION**2 > sizes[-1]:
        return None
    parts, r = [matrix[part].T for part in blocks(rows, min(width, 32), _CACHE_CELLS)], np.eye(width)
    for _ in range(2):
        factor = np.linalg.cholesky(gram).T
        turn = solve_upper(factor, np.eye(width))
        signs, gram = _householder_signs(matrix[:width] @ turn), np.zeros_like(gram)
        turn, r = (turn * signs).T, signs[:, None] * factor @ r
        for part in parts:
            part[:] = turned = turn @ part
            gram += turned @ turned.T
        if np.abs(gram - np.eye(width)).max() < _ORTHOGONAL:
            break
    return matrix, r


def factorise(matrix: Array, tolerance: float = ALIAS_TOLERANCE) -> QR:
    """Factorise a matrix, overwriting it if it is column-major."""
    rows, width = matrix.shape
    columns = np.arange(width)
    if width == 0:
        return QR(np.empty((0, 0)), columns, columns, np.empty((0, 0)), matrix)
    q, r = _tall_factors(matrix) or thin_qr(matrix)
    if rows >= width and (np.abs(r.diagonal()) > tolerance * np.hypot.reduce(r, axis=0, initial=0)).all():
        return QR(r, columns, columns[:0], np.empty((width, 0)), q)
    kept = independent_columns(r, tolerance)
    aliased = np.setdiff1d(columns, kept)
    rotation, reduced = np.linalg.qr(r[:, kept])
    return QR(reduced, kept, aliased, solve_upper(reduced, rotation.T @ r[:, aliased]), (rotation.T @ q.T).T)
