"""The weighted cross-tabulations of factors, which are the blocks of their dummies' normal equations."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from smoothinfer._typing import Array

_DENSE_CELLS = 4  # for each row of the data, up to which a table is dense
_MOST_PRODUCTS = 2e7  # between sparse tables, beyond which the reduced matrix is not formed

Table = Any  # an array or a sparse array


def cross_table(rows: Array, columns: Array, shape: tuple[int, int], weights: Array | None = None) -> Table:
    if (cells := shape[0] * shape[1]) <= _DENSE_CELLS * len(rows):
        places = rows * shape[1]
        places += columns
        return np.bincount(places, weights, cells).reshape(shape).astype(float, copy=False)
    return sparse.csr_array((np.ones(len(rows)) if weights is None else weights, (rows, columns)), shape)


def components(table: Table) -> tuple[Array, Array]:
    """Number the sets of levels that rows connect, for the table's rows and for its columns."""
    height, width = table.shape
    if not sparse.issparse(table) and (table[0].all() or table.all(axis=1).any()):
        return np.zeros(height, dtype=np.intp), np.zeros(width, dtype=np.intp)
    table = sparse.csr_array(table)
    starts = np.append(table.indptr, np.full(width, table.indptr[-1]))
    graph = sparse.csr_array((table.data, table.indices + height, starts), (height + width,) * 2)
    labels = connected_components(graph, directed=False)[1]
    return labels[:height], labels[height:]


def _divided(table: Table, divisors: Array) -> Table:
    return sparse.diags_array(1 / divisors) @ table if sparse.issparse(table) else table / divisors[:, None]


class Tables:
    """The first factor is the one that is eliminated. The levels of the others are numbered one after another."""

    def __init__(self, factors: Sequence[Array], sizes: Sequence[int], weights: Array | None) -> None:
        self.totals = [np.bincount(codes, weights).astype(float) for codes in factors]
        self.pairs = {
            (i, j): cross_table(factors[i], factors[j], (sizes[i], sizes[j]), weights)
            for j in range(len(factors))
            for i in range(j)
        }
        self.others = range(1, len(factors))
        self.size = sum(sizes[1:])
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes[1:]]))]
        self.counts = [self.pairs[0, j] for j in self.others]
        self.shares = [_divided(table, self.totals[0]) for table in self.counts]  # of each first level's weight

    def means(self, effects: Array) -> Array:
        """Average the other factors' effects over the rows of each first level."""
        return np.asarray(sum(table @ effects[span] for table, span in zip(self.shares, self.spans, strict=True)))

    def sums(self, effects: Array) -> Array:
        """Sum the first factor's effects over the rows of each other level."""
        return np.concatenate([table.T @ effects for table in self.counts])

    @cached_property
    def gram(self) -> sparse.csr_array:
        """The normal equations of the other factors alone."""

        def block(i: int, j: int) -> Table:
            if i == j:
                return sparse.diags_array(self.totals[i])
            return sparse.coo_array(self.pairs[i, j] if i < j else self.pairs[j, i].T)

        return sparse.block_array([[block(i, j) for j in self.others] for i in self.others], format="csr")

    @cached_property
    def diagonal(self) -> Array:
        """The squared length that the first factor leaves of each other level's dummy."""
        pairs = zip(self.counts, self.shares, strict=True)
        return self.gram.diagonal() - np.concatenate([(count * share).sum(axis=0) for count, share in pairs])

    @property
    def cells(self) -> int:
        """How many numbers a product with the tables reads."""
        return int(2 * sum(table.size for table in self.counts) + self.gram.nnz)

    @cached_property
    def reduced(self) -> sparse.coo_array | None:
        """The lower triangle of the Schur complement, if it is small enough. Entries that cancel keep their place."""
        widths = sum(np.diff(table.indptr).astype(float) for table in self.counts if sparse.issparse(table))
        if np.sum(np.square(widths)) > _MOST_PRODUCTS:
            return None
        blocks = [
            [sparse.coo_array(count.T @ share) if j <= i else None for j, share in enumerate(self.shares)]
            for i, count in enumerate(self.counts)
        ]
        lower = sparse.tril(sparse.block_array(blocks), format="coo")
        return sparse.coo_array((self.gram[lower.row, lower.col] - lower.data, lower.coords), lower.shape)
