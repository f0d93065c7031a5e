"""The distribution of Durbin and Watson's (1950) statistic, for any number of rows.

The statistic is e'Ae / e'e, where A sums the squared steps between neighbours. Under normal errors it lies below d when
Σ (ν_j - d) z_j² is negative, where the ν are the eigenvalues of A in the space of the residuals.

A short series gives the ν from a dense matrix. For a long one, that sum's distribution depends on them only through
sums of smooth functions, so Gauss's rule for their first moments gives the same probability. The moments are the traces
of Chebyshev's polynomials T_k in B = 1 - A / 2, whose own eigenvalues are cosines. Projecting out the design Q changes
them by the coefficients of the series log det(I + 2 Σ Q'T_k(B)Q w^k), so the cost is linear in the rows.
"""

import numpy as np
from scipy import sparse

from smoothinfer._formula import Layout
from smoothinfer._numerics import upper_tail
from smoothinfer._typing import Array

_MOST_DENSE_ROWS = 500


def neighbour_steps(layout: Layout) -> sparse.csr_array:
    """Return the matrix that takes the step to each row from the one before it in its series."""
    later = np.flatnonzero(layout.position > 0)
    columns = layout.order[np.column_stack([later - 1, later])].ravel()
    signs, starts = np.tile([-1.0, 1.0], len(later)), 2 * np.arange(len(later) + 1)
    return sparse.csr_array((signs, columns, starts), shape=(len(later), len(layout)))


def _moments(layout: Layout, q: Array, count: int) -> Array:
    """Sum each of the first Chebyshev polynomials over the eigenvalues of B in the space of the residuals."""
    steps, (rows, rank) = neighbour_steps(layout), q.shape
    averaging = sparse.csr_array(sparse.identity(rows)) - steps.T @ steps / 2
    sizes, times = np.unique(layout.sizes, return_counts=True)
    moments, series = [float(rows - rank)], []
    slopes: list[Array] = []  # of the series' logarithm, times w
    before, now = q, averaging @ q
    for k in range(1, count):
        series.append(2 * q.T @ now)
        slopes.append(k * series[-1] - sum(a @ b for a, b in zip(series, slopes[::-1], strict=False)))
        whole = times @ np.where(k % (2 * sizes), k % 2, sizes)  # Σ cos(k π j / size) over j below each size
        moments.append(whole - np.trace(slopes[-1]) / 2 - rank * (k % 2 == 0))
        before, now = now, 2 * (averaging @ now) - before
    return np.array(moments)


def _gauss_rule(moments: Array) -> tuple[Array, Array]:
    """Give the values and counts that have these Chebyshev moments. Short series have few distinct values."""
    i, j = np.indices((len(moments) // 2,) * 2)
    moved = (moments[1:] + np.append(moments[1], moments[:-2])) / 2  # of x T_k(x)
    gram, product = ((each[i + j] + each[abs(i - j)]) / 2 for each in (moments, moved))
    sizes, vectors = np.linalg.eigh(gram)
    basis = vectors[:, (kept := sizes > 1e-10 * sizes[-1])] / np.sqrt(sizes[kept])
    values, vectors = np.linalg.eigh(basis.T @ product @ basis)
    return values, (gram[0] @ basis @ vectors) ** 2


def step_spectrum(layout: Layout, q: Array) -> tuple[Array, Array]:
    """Return the ν, and how often each occurs."""
    if len(q) > _MOST_DENSE_ROWS:
        # In a longer series the p-value underflows before the higher moments matter.
        values, counts = _gauss_rule(_moments(layout, q, 64 if len(q) < 5000 else 20))
        return 2 - 2 * values, counts
    steps = neighbour_steps(layout) @ np.linalg.qr(q, mode="complete")[0][:, q.shape[1] :]
    return np.linalg.eigvalsh(steps.T @ steps), np.ones(steps.shape[1])


def ratio_tails(statistic: float, values: Array, counts: Array) -> tuple[float, float]:
    """Return the probabilities below and above the statistic."""
    return upper_tail(0, statistic - values, counts), upper_tail(0, values - statistic, counts)
