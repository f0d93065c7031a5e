"""A band of difference coefficients: the one form in which every estimator is held.

Difference i is e[i] = Σₖ coefficients[k, i] · z[taps[k][i]], or e = Dz. Each has unit length, and so variance σ².
The band's part of an estimate is Σ shares[i] · e[i]² = z'Bz, where B = D' diag(shares) D.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class Band:
    """Differences of the whitened means of `size` cells. Slices as taps make the algebra a few vector operations."""

    size: int
    taps: Sequence[slice] | Array
    coefficients: Array
    anchor: int  # the tap whose cell gives each difference its label and its sign
    shares: Array

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def cells(self) -> Array:
        """The taps as a matrix of positions."""
        positions = np.arange(self.size)
        return np.array([positions[tap] for tap in self.taps])

    def differences(self, z: Array) -> Array:
        """Return Dz."""
        total = np.zeros(len(self))
        for tap, coefficients in zip(self.taps, self.coefficients, strict=True):
            total += coefficients * z[tap]
        return total

    def apply(self, z: Array) -> Array:
        """Return Bz."""
        return self._gather(self.shares * self.differences(z), power=1)

    def diagonal(self) -> Array:
        return self._gather(self.shares, power=2)

    def _gather(self, values: Array, power: int) -> Array:
        total = np.zeros(self.size)
        for tap, row in zip(self.taps, self.coefficients, strict=True):
            if isinstance(tap, slice):
                total[tap] += row**power * values
            else:
                total += np.bincount(tap, row**power * values, self.size)
        return total

    def off_diagonal_squares(self) -> float:
        """Return tr(B²) less the squares of the diagonal."""
        if isinstance(self.taps, np.ndarray):
            return 2 * float(np.sum(sparse.triu(self.form(), 1).data ** 2))
        total = 0.0
        for lag in range(1, len(self.taps)):  # the taps are evenly spaced, so each lag fills one diagonal
            entries = np.zeros(self.size)
            for tap, first, second in zip(self.taps, self.coefficients, self.coefficients[lag:], strict=False):
                entries[tap] += first * second * self.shares
            total += 2 * float(entries @ entries)
        return total

    def matrix(self) -> sparse.csr_array:
        """Return D."""
        rows = np.tile(np.arange(len(self)), len(self.taps))
        return sparse.csr_array((self.coefficients.ravel(), (rows, self.cells.ravel())), (len(self), self.size))

    def form(self) -> sparse.csr_array:
        """Return B."""
        matrix = self.matrix()
        return sparse.csr_array(matrix.T @ (sparse.diags_array(self.shares) @ matrix))


def unit_band(
    size: int, taps: Sequence[slice] | Array, coefficients: Array, anchor: int, weights: Array | None, share: float = 1
) -> Band:
    """Turn differences of cell means into a band, by equation 13 and section 4.2 of Seifert, Gasser and Wolf.

    One column of coefficients may stand for all. The differences divide `share` equally.
    """
    if weights is not None:
        coefficients = coefficients / np.sqrt([weights[tap] for tap in taps])
    lengths = np.sqrt(np.einsum("ki,ki->i", coefficients, coefficients))
    coefficients = coefficients / np.copysign(lengths, coefficients[anchor], out=lengths)
    count = taps.shape[1] if isinstance(taps, np.ndarray) else taps[0].stop - taps[0].start
    shares = np.broadcast_to(share / count, count)
    return Band(size, taps, np.broadcast_to(coefficients, (len(taps), count)), anchor, shares)


def sliding_taps(size: int, order: int, lag: int = 1) -> list[slice]:
    """Slide ``order + 1`` taps, `lag` apart, along the cells."""
    return [slice(k * lag, size - (order - k) * lag) for k in range(order + 1)]
