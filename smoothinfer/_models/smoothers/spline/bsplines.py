"""Cubic B-splines on knots from 0 to 1, continued as straight lines beyond them.

Only four B-splines are not zero at any point, so a basis is held as those four values and the first one's number.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_CACHE_CELLS = 32_000  # small enough for the working arrays to stay in the processor's cache
_BUCKETS = 4096


def _cells(knots: Array, x: Array) -> Array:
    """Number the gap between knots in which each x lies. Most are looked up, which is quicker than a search."""
    table = np.searchsorted(knots[1:-1], np.arange(_BUCKETS + 2) / _BUCKETS, side="right")
    cells = np.where(table[:-1] == table[1:], table[:-1], -1).take((x * _BUCKETS).astype(int))
    unsure = np.flatnonzero(cells < 0)
    cells[unsure] = np.searchsorted(knots[1:-1], x[unsure], side="right")
    return cells


def _local(knots: Array, x: Array, cells: Array, order: int) -> Array:
    """Return the four B-splines of each cell at x, or a derivative, by the recurrences of Cox and de Boor."""
    padded = np.pad(knots, 2, mode="edge")
    result = np.empty((len(x), 4))
    for part in blocks(len(x), 4, _CACHE_CELLS):
        at, near = x[part], [padded[offset:].take(cells[part]) for offset in range(6)]
        values: list[Any] = [1.0]
        for degree in (1, 2, 3):
            carried = 0.0
            for i in range(degree):
                low, high = near[3 + i - degree], near[3 + i]
                share = values[i] / (high - low)
                falling, rising = (-degree, degree) if degree > 3 - order else (high - at, at - low)
                values[i], carried = carried + falling * share, rising * share
            values.append(carried)
        np.stack(values, axis=1, out=result[part])
    return result


class Basis:
    """The B-splines, or their derivatives of some order, at the points x."""

    def __init__(self, knots: Array, x: Array, order: int = 0) -> None:
        self.size = len(knots) + 2
        inside = np.clip(x, 0, 1)
        self.cells = _cells(knots, inside)
        self.values = _local(knots, inside, self.cells, order)
        beyond = np.flatnonzero(inside != x)
        if order == 0:
            slopes = _local(knots, inside[beyond], self.cells[beyond], 1)
            self.values[beyond] += (x[beyond] - inside[beyond])[:, None] * slopes
        elif order > 1:
            self.values[beyond] = 0

    def _placed(self, values: Array, shift: int) -> sparse.csr_array:
        """Put each row's four values in a matrix, `shift` columns further along for each cell."""
        table = shift * np.arange(self.size - 3, dtype=np.int32)[:, None] + np.arange(4, dtype=np.int32)
        columns, starts = table.take(self.cells, axis=0), np.arange(0, values.size + 1, 4, dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), table[-1, -1] + 1))

    def matrix(self, factors: Array | None = None) -> sparse.csr_array:
        """Return B, or diag(factors) B."""
        return self._placed(self.values if factors is None else self.values * factors[:, None], 1)

    def gram(self, factors: Array | None = None) -> Array:
        """Return B'B, or B' diag(factors) B."""
        scaled = self.values if factors is None else self.values * factors[:, None]
        by_cell, first = (self._placed(scaled, 4).T @ self.values).reshape(-1, 4, 4), np.arange(self.size - 3)
        total = np.zeros((self.size, self.size))
        for i, j in np.ndindex(4, 4):
            total[first + i, first + j] += by_cell[:, i, j]
        return total

    def quadratic(self, middle: Array) -> Array:
        """Return the diagonal of B middle B'."""
        total = np.empty(len(self.cells))
        by_cell = np.array([middle[i : i + 4, i : i + 4] for i in range(self.size - 3)])
        for part in blocks(len(total), 4, _CACHE_CELLS):
            values = self.values[part]
            total[part] = np.einsum("nij,ni,nj->n", by_cell.take(self.cells[part], axis=0), values, values)
        return total


def penalty_root(knots: Array) -> Array:
    """Return P such that |P c|² is the integral of the squared second derivative of the spline with coefficients c.

    The second derivative is linear between knots. Its Gram matrix there is tridiagonal, and P uses the Cholesky factor.
    """
    gaps = np.diff(knots)
    mass = np.array([np.append(gaps, 0) / 3 + np.append(0, gaps) / 3, np.append(gaps, 0) / 6])
    main, side = linalg.cholesky_banded(mass, lower=True)
    bends = Basis(knots, knots, 2).matrix().toarray()
    return main[:, None] * bends + side[:, None] * np.roll(bends, -1, axis=0)


def spar_ratio(knots: Array, sizes: Array) -> float:
    """Return r in R's lambda = r 256^(3 spar - 1), where `sizes` is the diagonal of B'WB.

    It is the ratio of the traces of B'WB and of the penalty. R's output shows two departures, which are kept so that a
    spar means the same lambda: the first two B-splines and the last three are left out, and a third is taken as 0.333.
    """
    cells = np.arange(len(knots) - 1)
    start, end = _local(knots, knots[:-1], cells, 2), _local(knots, knots[1:], cells, 2)
    integrals = np.diff(knots)[:, None] * (start * end + 0.333 * (end - start) ** 2)
    roughness = np.bincount((cells[:, None] + np.arange(4)).ravel(), integrals.ravel())
    return float(sizes[2:-3].sum() / roughness[2:-3].sum())
