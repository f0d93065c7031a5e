"""Weighted least squares on the dummies of the absorbed factors."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from smoothinfer._models.absorbed.engine.levels import Levels
from smoothinfer._models.absorbed.engine.reduced import ReducedSystem
from smoothinfer._numerics import blocks, by_column
from smoothinfer._numerics.sparse_cholesky import runs
from smoothinfer._typing import Array

_DENSE_LEVELS = 2000  # up to which an inverse is multiplied as a dense matrix
_SAMPLED_ROWS = 1000


def _far_centres(columns: Array) -> Array:
    """Give a typical value of each column that is far from zero, where it would cost digits, and else zero."""
    sample = columns[:: len(columns) // _SAMPLED_ROWS + 1]
    centres = sample.mean(axis=0)
    return np.where(np.abs(centres) > np.ptp(sample, axis=0), centres, 0)


def _sampled_product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Give the entries of ``left @ right`` at the places of those of `left`."""
    widths, values = np.diff(left.indptr), np.empty(left.nnz)
    owners = np.repeat(np.arange(len(widths)), widths)
    dense = right.toarray() if right.shape[0] <= _DENSE_LEVELS else None
    for part in blocks(len(widths), int(widths.max()) ** 2 if dense is None else len(dense)):
        entries = slice(left.indptr[part.start], left.indptr[part.stop])
        rows, columns = owners[entries], left.indices[entries]
        if dense is not None:
            values[entries] = (left[part] @ dense)[rows - part.start, columns]
        else:
            own, other = np.repeat(np.arange(len(rows)), widths[rows]), runs(left.indptr[rows], widths[rows])
            values[entries] = np.bincount(own, right[left.indices[other], columns[own]] * left.data[other])
    return sparse.csr_array((values, left.indices, left.indptr), left.shape)


class Absorber:
    def __init__(self, levels: Levels, weights: Array | None) -> None:
        self.levels, self.weights = levels, weights

    @cached_property
    def _system(self) -> ReducedSystem:
        equal = self.levels.system
        return equal if self.weights is None else ReducedSystem(self.levels.tables(self.weights), equal.free)

    @cached_property
    def _totals(self) -> Array:
        """The weight of each level of the largest factor."""
        if len(self.levels.factors) > 1:
            return self._system.tables.totals[0]
        return np.bincount(self.levels.factors[0], self.weights)

    @cached_property
    def _weight(self) -> float:
        assert self.weights is not None
        return float(self.weights.sum())

    def _solve(self, sums: Array) -> None:
        """Turn the weighted sums at each level into effects, in place."""
        first, others = np.split(sums, [len(self._totals)])
        first /= self._totals[:, None]
        if len(others):
            tables = self._system.tables
            others[:] = self._system.solve(others - tables.sums(first))
            first -= tables.means(others)

    def demean(self, columns: Array) -> Array:
        """Overwrite each column with what the dummies leave of it, and return its effects."""
        if not (self.levels.factors and columns.size):
            return np.empty((sum(self.levels.sizes), columns.shape[1]))
        effects, centres = np.empty((sum(self.levels.sizes), columns.shape[1]), order="F"), _far_centres(columns)

        def sum_up(k: int) -> None:
            column = columns[:, k]
            if centres[k]:
                column -= centres[k]
            self.levels.sums(column if self.weights is None else column * self.weights, effects[:, k])

        by_column(sum_up, columns)
        self._solve(effects)
        by_column(lambda k: self.levels.subtract(effects[:, k], columns[:, k]), columns)
        effects[: len(self._totals)] += centres
        return effects

    def mean(self, columns: Array) -> Array:
        return columns.mean(axis=0) if self.weights is None else self.weights @ columns / self._weight

    def _places(self, factors: Sequence[Array]) -> tuple[Array, list[Array]]:
        """Give each row's level of the largest factor, and its places among the levels of the others."""
        first, *others = (factors[k] for k in self.levels.order)
        starts = (self.levels.spans[k].start - len(self._totals) for k in self.levels.order[1:])
        return first, [codes + start for codes, start in zip(others, starts, strict=True)]

    @cached_property
    def _shares(self) -> sparse.csr_array:
        return sparse.hstack([sparse.csr_array(table) for table in self._system.tables.shares], format="csr")

    @property
    def has_leverage(self) -> bool:
        """Whether `leverage` is exact."""
        return len(self.levels.factors) < 2 or self._system.has_inverse

    @cached_property
    def leverage(self) -> Array | float:
        """Each row's leverage under the dummies. If that is out of reach, the smaller factors' part is its average."""
        if not self.levels.factors:
            return 0.0
        first, others = self._places(self.levels.factors)
        weights, variances = 1 if self.weights is None else self.weights, 1 / self._totals[first]
        if not self.has_leverage:
            rest = 1 - weights * variances
            return 1 - rest * (1 - len(self._system.free) / rest.sum())
        if others:  # with d for the row's dummies and c for their mean in its group, add (d - c)' S⁻¹ (d - c)
            inverse = self._system.inverse()
            products = _sampled_product(self._shares, inverse)
            variances += (products * self._shares).sum(axis=1)[first]
            for places in others:
                variances += sum(inverse[places, more] for more in others) - 2 * products[first, places]
        return weights * variances

    def variances(self, factors: Sequence[Array]) -> Array:
        """Give the variance, over σ², of the sum of the effects of these levels, which need not occur together."""
        first, others = self._places(factors)
        variances = 1 / self._totals[first]
        for part in blocks(len(first), self._system.tables.size) if others else ():
            gaps = -self._shares[first[part]].toarray().T
            for places in others:
                gaps[places[part], np.arange(gaps.shape[1])] += 1
            variances[part] += np.einsum("ij,ij->j", gaps, self._system.solve(gaps))
        return variances

    def is_determined(self, factors: Sequence[Array]) -> Array:
        """Say for which rows of levels the sum of the effects is the same in every solution."""
        effects = np.random.default_rng(0).normal(size=(sum(self.levels.sizes), 2))
        lost = effects - self.demean(self.levels.on_rows(effects))
        return np.abs(self.levels.on_rows(lost, factors)).max(axis=1) < 1e-5

    def basis_beyond(self, inner: "Absorber", rows: int) -> Array:
        """Give whitened orthonormal columns for what the dummies add to those of `inner`, which has some of them."""
        width = self.levels.rank - inner.levels.rank
        if not width:
            return np.empty((rows, 0))
        effects = np.random.default_rng(0).normal(size=(sum(self.levels.sizes), width))
        columns = np.asfortranarray(self.levels.on_rows(effects))
        inner.demean(columns)
        return np.linalg.qr(columns if self.weights is None else columns * np.sqrt(self.weights)[:, None])[0]
