"""Cubic B-splines on given knots, continued as straight lines beyond them.

Only four B-splines are not zero at any point, so a basis is held as those four values and the first one's number.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg, sparse

from smoothinfer._numerics.blocks import blocks
from smoothinfer._typing import Array

_PAIRS = tuple(combinations_with_replacement(range(4), 2))
_CACHE_CELLS = 32_000  # small enough for the working arrays to stay in the processor's cache


def _local(knots: Array, x: Array, cells: Array, order: int) -> Array:
    """Return the four B-splines of each cell at x, or a derivative, by the recurrences of Cox and de Boor."""
    padded = np.pad(knots, 2, mode="edge")
    result = np.empty((4, len(x)))
    for part in blocks(len(x), 4, _CACHE_CELLS):
        at, near = x[part], [padded[offset:].take(cells[part]) for offset in range(6)]
        values = result[:, part]
        values[0] = 1
        for degree in (1, 2, 3):
            carried = 0.0
            for i in range(degree):
                low, high = near[3 + i - degree], near[3 + i]
                share = values[i] / (high - low)
                falling, rising = (-degree, degree) if degree > 3 - order else (high - at, at - low)
                values[i], carried = carried + falling * share, rising * share
            values[degree] = carried
    return result


class Basis:
    """The B-splines, or their derivatives of some order, at the points x."""

    def __init__(self, knots: Array, x: Array, order: int = 0) -> None:
        self.size = len(knots) + 2
        self.cells = np.searchsorted(knots[1:-1], x, side="right")
        inside = np.clip(x, knots[0], knots[-1])
        self.values = _local(knots, inside, self.cells, order)
        beyond = np.flatnonzero(inside != x)
        if order == 0:
            self.values[:, beyond] += (x[beyond] - inside[beyond]) * _local(
                knots, inside[beyond], self.cells[beyond], 1
            )
        elif order > 1:
            self.values[:, beyond] = 0

    def matrix(self) -> sparse.csr_array:
        """Return B, with a row for each point."""
        rows = len(self.cells)
        values, columns = np.empty((rows, 4)), np.empty((rows, 4), dtype=np.int32)
        for i in range(4):
            values[:, i], columns[:, i] = self.values[i], self.cells + i
        starts = np.arange(0, 4 * rows + 1, 4, dtype=np.int32)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(rows, self.size))

    def gram(self, factors: Array) -> sparse.dia_array:
        """Return B' diag(factors) B."""
        bands, scaled = np.zeros((4, self.size)), self.values * factors
        for i, j in _PAIRS:
            bands[j - i, i : self.size - 3 + i] += np.bincount(self.cells, scaled[i] * self.values[j], self.size - 3)
        offsets = range(-3, 4)
        return sparse.diags_array([bands[abs(k), : self.size - abs(k)] for k in offsets], offsets=offsets)

    def quadratic(self, middle: Array) -> Array:
        """Return the diagonal of B middle B', for a symmetric `middle`."""
        total = np.zeros(len(self.cells))
        for i, j in _PAIRS:
            band = middle.diagonal(j - i)[i:] * (1 if i == j else 2)
            total += band.take(self.cells) * self.values[i] * self.values[j]
        return total


def penalty_root(knots: Array) -> sparse.csr_array:
    """Return P such that |P c|² is the integral of the squared second derivative of the spline with coefficients c.

    The second derivative is linear between knots. Its Gram matrix there is tridiagonal, and P uses the Cholesky factor.
    """
    gaps = np.diff(knots)
    mass = np.array([np.append(gaps, 0) / 3 + np.append(0, gaps) / 3, np.append(gaps, 0) / 6])
    main, side = linalg.cholesky_banded(mass, lower=True)
    return sparse.diags_array([main, side[:-1]], offsets=[0, 1]) @ Basis(knots, knots, 2).matrix()


def spar_ratio(gram: sparse.dia_array, root: sparse.csr_array) -> float:
    """Return r in R's lambda = r 256^(3 spar - 1).

    It is a ratio of traces, from which R's output shows that it leaves out the first two B-splines and the last three.
    """
    return float(gram.diagonal()[2:-3].sum() / (root * root).sum(axis=0)[2:-3].sum())
