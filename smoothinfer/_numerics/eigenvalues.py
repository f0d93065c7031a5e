"""The eigenvalues of a symmetric matrix that is known only through its products.

A small matrix is formed and decomposed. For a large one, subspace iteration from a random start finds the leading
eigenvalues (Halko, Martinsson and Tropp 2011), and two repeated values with the same first three moments stand for
the rest. A weighted sum of chi-squares depends on its many small weights through little else.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smoothinfer._numerics.pieces import blocks
from smoothinfer._numerics.qr import thin_qr
from smoothinfer._typing import Array

Product = Callable[[Array], Array]

DENSE_SIZE = 1000
WIDTHS = (20, 128)  # the fewest and the most leading eigenvalues to find. Memory decides between them.


class Spectrum(NamedTuple):
    """Eigenvalues, and how often each occurs. A count need not be whole."""

    values: Array
    counts: Array
    is_exact: bool

    @classmethod
    def padded(cls, values: Array, size: int) -> Spectrum:
        """Complete the eigenvalues of a low-rank matrix with zeros. There may be too many zeros already."""
        values = values[np.argsort(-np.abs(values))[:size]]
        if len(values) == size:
            return cls(values, np.ones(size), True)
        return cls(np.append(values, 0), np.append(np.ones(len(values)), size - len(values)), True)


class Probes:
    """Seeded normal vectors. They are dealt to the rows in the given order, so shuffling the data changes nothing."""

    def __init__(self, order: Array) -> None:
        self.size = len(order)
        self._ranks = np.argsort(order)
        self._generator = np.random.default_rng(0)

    def draw(self, width: int) -> Array:
        return self._generator.standard_normal((self.size, width))[self._ranks]


def in_blocks(product: Product, columns: Array) -> Array:
    """Multiply a few columns at a time, which bounds the product's working memory."""
    result = np.empty(columns.shape, order="F")
    for part in blocks(columns.shape[1], len(columns)):
        result[:, part] = product(np.ascontiguousarray(columns[:, part]))
    return result


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis that spans `columns`, which are overwritten."""
    return thin_qr(columns)[0]


def two_values(count: float, total: float, squares: float, cubes: float) -> tuple[Array, Array]:
    """Give two values, and their counts, that have these power sums: Gauss's two-point rule."""
    mean = total / count
    variance = squares / count - mean**2
    if variance * count <= 1e-12:
        return np.array([mean]), np.array([count])
    half = (cubes / count - 3 * mean * variance - mean**3) / (2 * variance)
    far = half + np.copysign(np.sqrt(half**2 + variance), half)
    gaps = np.array([far, -variance / far])
    return mean + gaps, count * np.abs(gaps[::-1]) / np.abs(gaps).sum()


def spectrum(product: Product, probes: Probes, trace: float, square_trace: float | None) -> Spectrum:
    """Find the eigenvalues of M, given M z, tr(M) and, if it is known, tr(M²)."""
    size = probes.size
    if size <= DENSE_SIZE:
        return Spectrum.padded(np.linalg.eigvalsh(product(np.eye(size))), size)
    width = int(np.clip(4_000_000 // size, *WIDTHS))
    basis = probes.draw(width)
    for _ in range(2):
        basis = orthonormal(in_blocks(product, basis))
    image = in_blocks(product, basis)
    leading = np.linalg.eigvalsh(basis.T @ image)

    # A trace is its part on the basis, which is exact, and its part elsewhere, which probes estimate.
    inside = np.einsum("ij,ij", image, image), np.einsum("ij,ij", image, in_blocks(product, image))
    others = probes.draw(width // 2)
    image = in_blocks(product, others - basis @ (basis.T @ others))
    outside = np.einsum("ij,ij", image, image), np.einsum("ij,ij", image, in_blocks(product, image))
    squares, cubes = np.array(inside) + np.array(outside) / others.shape[1] - [(leading**p).sum() for p in (2, 3)]

    if squares <= 1e-12 * (leading @ leading):
        return Spectrum.padded(leading, size)
    if square_trace is not None:
        # The known trace is a difference of numbers near n, so it improves only on a sum well above that rounding.
        known = square_trace - leading @ leading
        squares, cubes = (known, cubes * known / squares) if 0.5 < known / squares < 2 else (squares, cubes)
    values, counts = two_values(size - width, trace - leading.sum(), squares, cubes)
    return Spectrum(np.append(leading, values), np.append(np.ones(width), counts), False)
