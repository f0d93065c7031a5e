"""The columns over which scoring searches, and the algebra that differs between their two forms.

A basis is dense and orthonormal under the prior weights, so that nothing is lost to an ill-conditioned design. But a
factor with many levels makes a design that is nearly all zeros, and an orthonormal basis would fill them in. If such a
design is well conditioned, its own columns serve, as a sparse array and scaled to length 1.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from smoothinfer._core.operator import gram
from smoothinfer._numerics import QR, blocks, factorise, solve_upper, triangular_factor
from smoothinfer._typing import Array

Basis: TypeAlias = Any  # an array, dense or sparse

STILL = 1e-9  # a row of length 1 that a direction moves by less than this does not move

_SOUND = 1e-10  # the least reciprocal condition at which the normal equations are trusted
_SPARSE_CONDITION = 1e5  # of the Gram matrix. Its Cholesky factor then keeps eleven digits
_SPARSE_CELLS, _SPARSE_SHARE = 50_000, 0.1  # dense products are quicker for a smaller or a fuller design


@dataclass(frozen=True, eq=False)
class SparseQR(QR):
    """The kept columns are ``columns * lengths``."""

    columns: Any
    lengths: Array


def scaled_rows(columns: Any, factors: Array) -> Any:
    """Multiply each row of a CSR array by its factor."""
    scaled = columns.copy()  # SciPy may sort an array's indices in place, so two must never share them
    scaled.data *= np.repeat(factors, np.diff(columns.indptr))
    return scaled


def sparse_factors(columns: Any) -> SparseQR | None:
    """Factorise a CSR array through its Gram matrix, unless that would lose digits."""
    products = (columns.T @ columns).toarray()
    lengths = np.sqrt(products.diagonal())
    if not ((lengths > 1e-100) & (lengths < 1e100)).all():
        return None
    products /= np.outer(lengths, lengths)
    sizes = np.linalg.eigvalsh(products)
    if not sizes[0] * _SPARSE_CONDITION > sizes[-1]:
        return None
    root, kept = np.linalg.cholesky(products).T, np.arange(len(lengths))
    unit = (columns @ sparse.diags_array(1 / lengths)).tocsr()
    q = unit @ solve_upper(root, np.eye(len(root)))
    return SparseQR(root * lengths, kept, kept[:0], np.empty((len(kept), 0)), q, unit, lengths)


def factorise_columns(matrix: Array, tolerance: float) -> QR:
    """Factorise a column-major matrix, which may be overwritten. One that is mostly zeros keeps its sparse form."""
    if matrix.size < _SPARSE_CELLS or matrix.shape[1] * _SPARSE_SHARE < 1:
        return factorise(matrix, tolerance)
    is_filled = matrix.T != 0
    if not 0 < np.count_nonzero(is_filled) <= _SPARSE_SHARE * matrix.size:
        del is_filled
        return factorise(matrix, tolerance)
    places, rows = np.divmod(np.flatnonzero(is_filled), len(matrix))
    columns = sparse.csr_array((matrix[rows, places], (rows, places)), matrix.shape)
    if found := sparse_factors(columns):
        return found
    qr = factorise(matrix, tolerance)
    if len(qr.aliased) and qr.rank and (found := sparse_factors(columns[:, qr.kept])):
        return replace(found, kept=qr.kept, aliased=qr.aliased, alias=qr.alias)
    return qr


def dense(basis: Basis) -> Array:
    return basis.toarray() if sparse.issparse(basis) else basis


def _solve_positive(information: Array, score: Array, least_condition: float) -> Array | None:
    root, solution, has_failed = linalg.lapack.dposv(information, score)
    if has_failed or not linalg.lapack.dpocon(root, linalg.lapack.dlange("1", information))[0] > least_condition:
        return None
    return solution


def solve_if_sound(basis: Basis, weights: Array, score: Array) -> Array | None:
    """Solve the weighted normal equations, if they are positive definite and well conditioned."""
    if isinstance(basis, np.ndarray):
        return _solve_positive(gram(basis, weights, basis), score, _SOUND)
    information = (basis.T @ scaled_rows(basis, weights)).toarray()
    if not (information.diagonal() > 0).all():
        return None
    scales = information.diagonal() ** -0.5  # the weights of a separated level vanish together, which then does no harm
    information *= scales
    information *= scales[:, None]
    solution = _solve_positive(information, scales * score, _SOUND / len(score))
    return None if solution is None else scales * solution


def _triangle(basis: Basis, factors: Array | None = None) -> Array:
    """Give the triangular factor of the rows times their factors, and copy only a block of them at a time."""
    rows, width = basis.shape
    triangle = np.empty((0, width))
    for part in blocks(rows, width, max(2_000_000, 10 * width**2)):
        block = dense(basis[part]) if factors is None else dense(basis[part]) * factors[part, None]
        triangle = triangular_factor(np.vstack([triangle, block]))
    return triangle


def solve_by_rows(basis: Basis, weights: Array, score: Array) -> Array:
    """Solve the same equations from the weighted rows themselves, which keeps twice the digits."""
    _, roots, axes = np.linalg.svd(_triangle(basis, np.sqrt(weights)))
    return axes.T @ (axes @ score / np.maximum(roots, 1e-14 * roots[0]) ** 2)


def free_directions(rows: Basis, length: float | None = None) -> Array:
    """Return orthonormal columns for the directions that move none of these rows.

    A move is judged beside `length`, which by default is the largest that any direction makes.
    """
    if not min(rows.shape):
        return np.eye(rows.shape[1])
    if sparse.issparse(rows):
        # The Gram matrix has lost half the digits, so it only rules out the directions that plainly move some row.
        squares, axes = np.linalg.eigh((rows.T @ rows).toarray())
        doubtful = axes[:, squares <= squares[-1] / _SPARSE_CONDITION]
        return doubtful @ free_directions(rows @ doubtful, length or np.sqrt(squares[-1]))
    _, sizes, directions = np.linalg.svd(_triangle(rows))
    return directions[np.count_nonzero(sizes > STILL * (length or sizes[0])) :].T


def other_directions(basis: Basis, directions: Array) -> Any:
    """Give orthonormal columns that complete these independent directions, and that keep a sparse basis sparse."""
    width, count = directions.shape
    if not sparse.issparse(basis):
        return np.linalg.qr(directions, mode="complete")[0][:, count:] if count else np.eye(width)
    spared = linalg.qr(directions.T, mode="r", pivoting=True)[1][:count] if count else []
    return sparse.eye_array(width, format="csr")[:, np.setdiff1d(np.arange(width), spared)]
