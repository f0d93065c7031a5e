"""The cross-products of the other factors' columns, after the first factor has been taken out.

Let B = U'Z hold their coordinates in the first factor's bases, and D the block diagonal (I + R Σ R')⁻¹. Their
cross-products are S = Z'Z - B'B + B'DB. Only D changes during a search, and S is linear in it. Where groups meet few
others, that linear map is stored as a sparse matrix. Where they meet most, B is dense and BLAS multiplies it.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from smoothinfer._models.mixed.engine.bases import GroupBases, identities, products_within
from smoothinfer._models.mixed.engine.links import Links, Pairs
from smoothinfer._typing import Array

_CONTAINED = 1e-13  # a share of a column's squared length that is only rounding


def _sparse(values: list[Array], rows: list[Array], columns: list[Array], shape: tuple[int, int]) -> sparse.csr_array:
    parts = [np.broadcast_arrays(*part) for part in zip(values, rows, columns, strict=True)]
    data, i, j = (np.concatenate([part[k].ravel() for part in parts]) for k in range(3))
    return sparse.csr_array((data, (i, j)), shape)


class _Listed:
    """B'DB as a list of products. For each two factors, one sparse matrix maps each entry of D to their stack."""

    def __init__(self, links: Links, loads: list[Array]) -> None:
        self.links, self.width = links, links.first.width
        self.maps = [
            (pairs, a, b, matrix) for pairs in links.pairs for (a, b), matrix in self._maps(pairs, loads).items()
        ]

    def _maps(self, pairs: Pairs, loads: list[Array]) -> dict[tuple[int, int], sparse.csc_array]:
        assert pairs.cells is not None
        (left, right, target), (i, j), cells = pairs.cells, pairs.factors, self.links.cells
        one, other, area = loads[i].take(left, axis=2), loads[j].take(right, axis=2), pairs.shape[0] * pairs.shape[1]
        counts = cells[i].counts * (cells[i].counts + 1) // 2 if i == j else cells[i].counts * cells[j].counts
        places = (target[:, None] + np.arange(area) * pairs.shape[2]).ravel(), np.append(0, np.cumsum(counts)) * area
        maps = {}
        for a, b in combinations_with_replacement(range(self.width), 2):
            products = one[a][:, None] * other[b] if a == b else one[a][:, None] * other[b] + one[b][:, None] * other[a]
            data = products.reshape(area, -1).T.ravel()
            maps[a, b] = sparse.csc_array((data, *places), (area * pairs.shape[2], len(counts)))
        return maps

    def products(self, inner: Array) -> Array:
        entries = np.zeros(len(self.links.multiplicity))
        for pairs, a, b, matrix in self.maps:
            entries[pairs.entries] += matrix @ inner[a, b]
        return entries

    def spread(self, entries: Array) -> Array:
        result, counted = np.zeros((self.width, self.width, self.links.first.size)), entries * self.links.multiplicity
        for pairs, a, b, matrix in self.maps:
            result[a, b] += counted[pairs.entries] @ matrix
        return (result + result.transpose(1, 0, 2)) / 2


class _Full:
    """B'DB from a dense B."""

    def __init__(self, links: Links, loads: sparse.csr_array) -> None:
        self.loads = loads.toarray().reshape(links.first.width, links.first.size, links.size)
        self.size, (self.places, self.mirrored) = links.size, links.dense_places

    def products(self, inner: Array) -> Array:
        weighted = np.einsum("abg,bgq->agq", inner, self.loads).reshape(-1, self.size)
        return (self.loads.reshape(-1, self.size).T @ weighted).take(self.places)

    def spread(self, entries: Array) -> Array:
        matrix = np.empty(self.size**2)
        matrix[self.places] = matrix[self.mirrored] = entries
        image = self.loads.reshape(-1, self.size) @ matrix.reshape(self.size, -1)
        return np.einsum("agq,bgq->abg", image.reshape(self.loads.shape), self.loads)


class Coupling:
    """`z` and `loads` are the sparse Z and B of the other factors.

    When the first factor's columns span the others', as with nested intercepts, the coupling `is_contained`. Nothing
    outside the first factor's bases then depends on Σ, and an evaluation never touches the rows.
    """

    def __init__(self, links: Links, bases: GroupBases, z: Array) -> None:
        self.links, first = links, links.first
        self.columns = columns = [np.ascontiguousarray(z[:, factor.columns].T) for factor in links.rest]
        loads = [
            products_within(c.of_row, bases.u, own, len(c.first)) for c, own in zip(links.cells, columns, strict=True)
        ]
        self.loads = _sparse(
            loads,
            [np.arange(first.width)[:, None, None] * first.size + cells.first for cells in links.cells],
            [links.unknowns(i, cells.other) for i, cells in enumerate(links.cells)],
            (first.width * first.size, links.size),
        )
        self.map = _Full(links, self.loads) if links.is_dense else _Listed(links, loads)
        self.is_contained = links.is_nested and all(
            (np.square(load).sum(axis=(0, 2)) >= (1 - _CONTAINED) * np.square(own).sum(axis=1)).all()
            for load, own in zip(loads, columns, strict=True)
        )
        self.outside: Array | float = 0.0
        if not self.is_contained:
            whole = [
                products_within(p.of_row, columns[p.factors[0]], columns[p.factors[1]], p.shape[2]).ravel()
                for p in links.pairs
            ]
            self.outside = np.concatenate(whole) - self.map.products(identities(first.width, first.size))
        unknowns = np.vstack([links.unknowns(i, factor.group) for i, factor in enumerate(links.rest)])
        places = unknowns.T.ravel(), np.arange(len(z) + 1) * len(unknowns)
        self.z = sparse.csr_array((np.vstack(columns).T.ravel(), *places), (len(z), links.size))

    def products(self, inner: Array) -> Array:
        """Return the entries of S, given the blocks of D."""
        return self.outside + self.map.products(inner)

    def spread(self, entries: Array) -> Array:
        """Return the blocks of B C B' for each group of the first factor, given the entries of C."""
        return self.map.spread(entries)

    def inside(self, effects: Array) -> Array:
        """Return B @ effects, as coordinates."""
        return (self.loads @ effects).reshape(self.links.first.width, self.links.first.size, -1).transpose(0, 2, 1)

    def gathered(self, coordinates: Array) -> Array:
        """Return B' @ coordinates."""
        return self.loads.T @ coordinates.transpose(0, 2, 1).reshape(self.loads.shape[0], -1)
