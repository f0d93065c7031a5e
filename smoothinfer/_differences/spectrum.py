"""The eigenvalues of an estimator's form, which give its distribution under normal errors.

A lack-of-fit test applies the form to residuals, and needs its eigenvalues on the complement of the model's columns.
Beyond `EXACT_CELLS` cells, they are replaced by two values and zero, with counts that keep the traces of the first
four powers. Any sum of chi-squares built from them then keeps four cumulants, and the work is O(n).
"""

import numpy as np
from scipy import linalg, sparse

from smoothinfer._differences.estimator import Estimator
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

EXACT_CELLS = 1_000

_ROUNDING = 1e-12


def form_spectrum(estimator: Estimator, basis: Array | None = None) -> tuple[Array, Array]:
    """Return eigenvalues and their counts. `basis` has orthonormal columns, with rows in the estimator's order."""
    cells = estimator.cells
    basis = np.empty((len(cells.order), 0)) if basis is None else basis
    # The form is B on the cell means, and the identity within the cells. Of the latter directions, only those
    # that the basis reaches need coordinates.
    _, sizes, directions = np.linalg.svd(cells.within(basis), full_matrices=False)
    reached = (sizes[:, None] * directions)[sizes**2 > _ROUNDING]
    between = sum((band.form() for band in estimator.bands), sparse.csr_array((len(cells), len(cells))))
    form = sparse.csr_array(sparse.block_diag([estimator.band_df * between, sparse.eye_array(len(reached))]))
    find = _eigenvalues if len(cells) <= EXACT_CELLS or not between.nnz else _three_point_rule
    values, counts = find(form, np.vstack([cells.means(basis), reached]))
    values[np.abs(values) < _ROUNDING] = 0
    return np.append(values, 1) / estimator.df, np.append(counts, cells.pure_df - len(reached))


def _eigenvalues(form: sparse.csr_array, basis: Array) -> tuple[Array, Array]:
    if basis.size:
        complement = np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :]
        values = np.linalg.eigvalsh(complement.T @ (form @ complement))
    else:
        values = np.linalg.eigvalsh(form.toarray())
    return values, np.ones(len(values))


def _three_point_rule(form: sparse.csr_array, basis: Array) -> tuple[Array, Array]:
    """Find the Gauss-Radau rule with a node at zero."""
    t1, t2, t3, t4 = _power_traces(form, basis)
    values = linalg.eigvals([[t2, t3], [t3, t4]], [[t1, t2], [t2, t3]]).real
    counts = np.linalg.solve([values, values**2], [t1, t2])
    return np.append(values, 0), np.append(counts, max(len(basis) - basis.shape[1] - counts.sum(), 0))


def _power_traces(form: sparse.csr_array, basis: Array) -> Array:
    """Return tr((MB)ᵏ) for k from 1 to 4, where M = I - QQ'."""
    traces = np.array([form.trace(), form.data @ form.data, 0, 0])
    for block in blocks(len(basis), 4 * form.nnz // len(basis)):
        square = form[block] @ form
        traces[2:] += square.multiply(form[block]).sum(), square.data @ square.data
    once = form @ basis
    twice = form @ once
    c1, c2, c3, c4 = basis.T @ once, once.T @ once, once.T @ twice, twice.T @ twice  # Q'BᵏQ
    corrections = [
        c1,
        2 * c2 - c1 @ c1,
        3 * c3 - 3 * c1 @ c2 + c1 @ c1 @ c1,
        4 * c4 - 4 * c1 @ c3 - 2 * c2 @ c2 + 4 * c1 @ c1 @ c2 - c1 @ c1 @ c1 @ c1,
    ]
    return traces - [np.trace(matrix) for matrix in corrections]
