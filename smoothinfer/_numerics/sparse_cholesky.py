"""The Cholesky factor of a sparse matrix, and its inverse on the same pattern, in whole-array steps.

SciPy has no sparse Cholesky factor, and a Python loop over columns would be far too slow. So unknowns are eliminated in
stages (Liu 1985). A stage takes unknowns that have few neighbours and are not neighbours of each other, which makes all
their updates independent. When few such unknowns are left, each connected set of the rest goes to LAPACK as a dense
block. A forest is eliminated in one stage for each of its depths, and so in linear time.

The pattern is analysed once, and gives the places that each stage reads and writes in one flat array. The entries of
the inverse on the factor's pattern follow from the same places in reverse order (Erisman and Tinney 1975).
"""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import connected_components

from smoothinfer._numerics.threads import SHARED_WIDTH, one_thread
from smoothinfer._typing import Array

_SMALL = 48  # unknowns, which one dense block handles faster than any stage
_DENSE_GAIN = 14  # an unknown linked to more than this share, 1 in 14, is cheaper to leave in the dense block
_MAX_UPDATES = 30_000_000


def compact(keys: Array, bound: int) -> tuple[Array, Array]:
    """Return the sorted distinct keys, which lie below `bound`, and the place of each key among them."""
    if bound > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.zeros(bound, dtype=bool)
    is_used[keys] = True
    distinct, places = np.flatnonzero(is_used), np.empty(bound, dtype=np.intp)
    places[distinct] = np.arange(len(distinct))
    return distinct, places[keys]


def runs(starts: Array, lengths: Array) -> Array:
    """Join the ranges of these starts and lengths."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + lengths, lengths)


def pairs_within(owner: Array) -> tuple[Array, Array]:
    """List the pairs of places, the later one first, that have the same sorted `owner`. A place pairs with itself."""
    first = np.searchsorted(owner, owner)
    lengths = np.arange(len(owner)) - first + 1
    return np.repeat(np.arange(len(owner)), lengths), runs(first, lengths)


class _Stage(NamedTuple):
    pivots: Array  # the unknowns that it eliminates
    owner: Array  # for each entry below their diagonal, its pivot's place among them
    rows: Array  # and its own unknown
    left: Array  # the pairs of those entries that share a pivot
    right: Array


def _stage(size: int, is_left: Array, high: Array, low: Array, room: float) -> _Stage | None:
    """Choose the unknowns that have fewer links than any neighbour. A fixed scramble breaks ties."""
    degree, left = np.bincount(high, minlength=size) + np.bincount(low, minlength=size), int(is_left.sum())
    is_chosen = is_left & (degree <= min(left / _DENSE_GAIN, 2 * np.median(degree[is_left])))
    if left <= _SMALL or is_chosen.sum() < 0.03 * left:
        return None
    rank = degree + np.arange(size) * 0.6180339887498949 % 1
    is_chosen[np.where(rank[high] >= rank[low], high, low)] = False
    pivots = np.flatnonzero(is_chosen)
    if len(pivots) < 0.03 * left or np.square(degree[pivots] + 1.0).sum() / 2 > room:
        return None
    from_high, from_low = is_chosen[high], is_chosen[low]
    keys = np.unique(np.append(high[from_high] * size + low[from_high], low[from_low] * size + high[from_low]))
    owner = np.searchsorted(pivots, keys // size)
    return _Stage(pivots, owner, keys % size, *pairs_within(owner))


class Elimination:
    """The analysis of a symmetric pattern. Each entry is given from either side, or from both."""

    def __init__(self, size: int, rows: Array, columns: Array) -> None:
        self.size, self.stages = size, []
        is_left, room, is_link = np.ones(size, dtype=bool), float(_MAX_UPDATES), rows != columns
        high, low = np.maximum(rows, columns)[is_link], np.minimum(rows, columns)[is_link]
        while is_left.any() and (stage := _stage(size, is_left, high, low, room)):
            self.stages.append(stage)
            is_left[stage.pivots], room = False, room - len(stage.left)
            filled = (stage.rows[stage.left] * size + stage.rows[stage.right])[stage.left != stage.right]
            kept = (high * size + low)[is_left[high] & is_left[low]]
            high, low = np.divmod(compact(np.append(kept, filled), size * size)[0], size)
        self.blocks = self._connected(np.flatnonzero(is_left), high, low)
        self._lay_out()
        self.entries = self._places(rows, columns)
        self.diagonal = self._places(np.arange(size), np.arange(size))
        self.places = [
            (self._places(s.pivots[s.owner], s.rows), self._places(s.rows[s.left], s.rows[s.right]))
            for s in self.stages
        ]

    def _connected(self, left: Array, high: Array, low: Array) -> list[Array]:
        if len(left) <= _SMALL or 8 * len(high) > len(left) ** 2:  # no split could gain much
            return [left] if len(left) else []
        links = sparse.csr_array((np.ones(len(high), dtype=bool), (high, low)), (self.size, self.size))
        part = connected_components(links, directed=False)[1][left]
        order = np.argsort(part, kind="stable")
        return np.split(left[order], np.flatnonzero(np.diff(part[order])) + 1)

    def _lay_out(self) -> None:
        """Store the stages' columns first, by sorted key, and then each dense block by columns."""
        size, order = self.size, np.concatenate([*(stage.pivots for stage in self.stages), *self.blocks])
        self._rank, self._staged = np.argsort(order), sum(len(stage.pivots) for stage in self.stages)
        below = [self._rank[s.pivots[s.owner]] * size + self._rank[s.rows] for s in self.stages]
        self._keys = np.sort(np.concatenate([np.arange(self._staged) * (size + 1), *below]))
        widths = np.array([len(block) for block in self.blocks], dtype=np.intp)
        self.offsets = len(self._keys) + np.append(0, np.cumsum(widths**2))
        firsts = np.repeat(self._staged + np.cumsum(widths) - widths, widths)
        self._origin = np.zeros(size, dtype=np.intp)  # where a dense column would have its row of rank 0
        self._origin[self._staged :] = np.repeat(self.offsets[:-1], widths) - firsts
        self._origin[self._staged :] += (np.arange(self._staged, size) - firsts) * np.repeat(widths, widths)

    def _places(self, rows: Array, columns: Array) -> Array:
        rows, columns = self._rank[rows], self._rank[columns]
        first, second = np.minimum(rows, columns), np.maximum(rows, columns)
        places, is_staged = self._origin[first] + second, first < self._staged
        places[is_staged] = np.searchsorted(self._keys, first[is_staged] * self.size + second[is_staged])
        return places

    @property
    def cells(self) -> int:
        """How many numbers a factor holds."""
        return int(self.offsets[-1])

    @property
    def seconds(self) -> float:
        """A rough cost of one factor with its inverse."""
        dense = sum(float(len(block)) ** 3 for block in self.blocks)
        return dense / 3e10 + 2e-8 * sum(len(stage.left) for stage in self.stages)

    def threads(self) -> AbstractContextManager[object]:
        return one_thread(0 < max(map(len, self.blocks), default=0) < SHARED_WIDTH)

    def squares(self, values: Array) -> list[Array]:
        """View the dense blocks of a flat array."""
        parts = zip(self.blocks, self.offsets, self.offsets[1:], strict=False)
        return [values[start:stop].reshape((len(block),) * 2, order="F") for block, start, stop in parts]


class SparseCholesky:
    """L L' = I + A, for the entries of A in the order that `plan` was given them. L is triangular once permuted."""

    def __init__(self, plan: Elimination, entries: Array) -> None:
        self.plan, self.values = plan, np.zeros(plan.cells)
        values = self.values
        values[plan.entries] = entries
        values[plan.diagonal] += 1
        for stage, (below, updated) in zip(plan.stages, plan.places, strict=True):
            if not ((pivots := values[plan.diagonal[stage.pivots]]) > 0).all():
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            values[plan.diagonal[stage.pivots]] = roots = np.sqrt(pivots)
            values[below] = column = values[below] / roots[stage.owner]
            np.subtract.at(values, updated, column[stage.left] * column[stage.right])
        with plan.threads():
            for square in plan.squares(values):
                if lapack.dpotrf(square, lower=True, clean=False, overwrite_a=True)[1]:
                    raise np.linalg.LinAlgError("The matrix is not positive definite.")
        self.roots = values[plan.diagonal]

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.roots).sum())

    @cached_property
    def _columns(self) -> list[sparse.csc_array]:
        size, parts = self.plan.size, zip(self.plan.stages, self.plan.places, strict=True)
        return [
            sparse.csc_array(
                (self.values[below], s.rows, np.searchsorted(s.owner, np.arange(len(s.pivots) + 1))),
                (size, len(s.pivots)),
            )
            for s, (below, _) in parts
        ]

    def _solve_blocks(self, result: Array, shift: float, is_transposed: bool) -> None:
        with self.plan.threads():
            for block, square in zip(self.plan.blocks, self.plan.squares(self.values), strict=True):
                if shift:
                    square = square.copy(order="F")
                    np.fill_diagonal(square, self.roots[block] + shift)
                result[block] = blas.dtrsm(1.0, square, result[block], lower=True, trans_a=is_transposed)

    def forward(self, right: Array, shift: float = 0.0) -> Array:
        """Solve (L + shift I) x = right, for each column."""
        result = np.array(right)
        for stage, columns in zip(self.plan.stages, self._columns, strict=True):
            result[stage.pivots] = solved = result[stage.pivots] / (self.roots[stage.pivots, None] + shift)
            result -= columns @ solved
        self._solve_blocks(result, shift, False)
        return result

    def backward(self, right: Array, shift: float = 0.0) -> Array:
        """Solve (L + shift I)' x = right, for each column."""
        result = np.array(right)
        self._solve_blocks(result, shift, True)
        for stage, columns in zip(self.plan.stages[::-1], self._columns[::-1], strict=True):
            result[stage.pivots] -= columns.T @ result
            result[stage.pivots] /= self.roots[stage.pivots, None] + shift
        return result

    def inverse_entries(self) -> Array:
        """Return the entries of (I + A)⁻¹ at the places of A's."""
        plan, inverse = self.plan, self.values.copy()
        with plan.threads():
            for square in plan.squares(inverse):
                lapack.dpotri(square, lower=True, overwrite_c=True)
        for stage, (below, updated) in zip(plan.stages[::-1], plan.places[::-1], strict=True):
            roots, known, size = self.roots[stage.pivots], inverse[updated], len(below)
            ratios = self.values[below] / roots[stage.owner]
            sums = np.bincount(stage.left, known * ratios[stage.right], size)
            sums += np.bincount(stage.right, known * ratios[stage.left] * (stage.left != stage.right), size)
            inverse[below] = -sums
            inverse[plan.diagonal[stage.pivots]] = roots**-2 + np.bincount(stage.owner, ratios * sums, len(roots))
        return inverse[plan.entries]
