"""Whiteners for correlation within groups. Each costs time in proportion to the number of rows.

They are the square roots that nlme uses, so normalised residuals agree with R's.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from smoothinfer._core.whiteners import Whitener
from smoothinfer._formula.groups import Layout
from smoothinfer._numerics import blocks, by_row
from smoothinfer._typing import Array


class Decorrelator(Whitener):
    """Whitens a correlation matrix C. It takes the sorted rows of a matrix, and leaves them unchanged."""

    @abstractmethod
    def solve(self, values: Array) -> Array:
        """Return ``C⁻¹ @ values``."""


class Identity(Decorrelator):
    log_determinant = 0.0

    def whiten(self, values: Array) -> Array:
        return values.copy(order="F")

    colour = solve = whiten


@dataclass(frozen=True, eq=False)
class Markov(Decorrelator):
    """Each error is `carry` times the one before, plus an innovation of standard deviation `spread`."""

    carry: Array
    spread: Array

    def whiten(self, values: Array) -> Array:
        result = values.copy(order="F")
        result[1:] -= self.carry[1:, None] * values[:-1]
        result /= self.spread[:, None]
        return result

    def colour(self, values: Array) -> Array:
        band = np.array([np.ones(len(values)), -np.roll(self.carry, -1)], order="F")
        return lapack.dtbtrs(band, values * self.spread[:, None], uplo="L", diag="U")[0]

    def solve(self, values: Array) -> Array:
        result = self.whiten(values) / self.spread[:, None]
        result[:-1] -= self.carry[1:, None] * result[1:]
        return result

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.spread).sum())

    def slopes(self, values: Array) -> Array:
        """Differentiate log det C + tr(values' C⁻¹ values) by each row's `carry`, as carry² + spread² stays 1."""
        white = self.whiten(values)
        result = self.carry * (np.einsum("ij,ij->i", white, white) - 1) / self.spread
        result[1:] -= np.einsum("ij,ij->i", white[1:], values[:-1])
        return 2 * result / self.spread


@dataclass(frozen=True, eq=False)
class Exchangeable(Decorrelator):
    """Equal correlations. A group's first row becomes its mean, and the others become Helmert's contrasts."""

    layout: Layout
    within: float  # the eigenvalue 1 - ρ of a contrast
    between: Array  # the eigenvalue 1 + (size - 1) ρ of each group's mean

    def _split(self, values: Array) -> tuple[Array, Array]:
        means = self.layout.totals(values) / self.layout.sizes[:, None]
        return means, values - means[self.layout.group]

    def whiten(self, values: Array) -> Array:
        layout, earlier = self.layout, self.layout.position[:, None]
        means, centred = self._split(values)
        # Each group's centred values sum to zero, so one running sum serves all the groups.
        result = (earlier + 1) * centred - np.cumsum(centred, axis=0)
        result /= np.sqrt(self.within * np.maximum(earlier, 1) * (earlier + 1))
        result[layout.starts] = means * np.sqrt(layout.sizes / self.between)[:, None]
        return result

    def colour(self, values: Array) -> Array:
        layout, earlier = self.layout, self.layout.position[:, None]
        shares = values * np.sqrt(self.within / (np.maximum(earlier, 1) * (earlier + 1)))
        shares[layout.starts] = 0
        centred = self._split(earlier * shares + np.cumsum(shares, axis=0))[1]
        return centred + (values[layout.starts] * np.sqrt(self.between / layout.sizes)[:, None])[layout.group]

    def solve(self, values: Array) -> Array:
        means, centred = self._split(values)
        return centred / self.within + (means / self.between[:, None])[self.layout.group]

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.between).sum() + (len(self.layout) - len(self.between)) * np.log(self.within))


@dataclass(frozen=True, eq=False)
class Occasions:
    """Which of a few shared times each group was seen at. Groups with the same pattern share a factorisation."""

    group: Array
    occasion: Array
    pattern: Array  # of each group
    seen: Array  # a row for each pattern, and a column for each occasion

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.pattern)

    def apply(self, matrices: Array, values: Array) -> Array:
        """Multiply each group's rows by its pattern's matrix."""
        padded = self.padded(values)
        for part in blocks(len(padded), matrices[0].size):
            padded[part] = (matrices[0] if len(matrices) == 1 else matrices[self.pattern[part]]) @ padded[part]
        return padded[self.group, self.occasion]

    def padded(self, values: Array) -> Array:
        """Arrange values by group and occasion, with zero where a group was not seen."""
        padded = np.zeros((len(self.pattern), self.seen.shape[1], values.shape[1]))
        padded[self.group, self.occasion] = values
        return padded


@dataclass(frozen=True, eq=False)
class Unstructured(Decorrelator):
    """Any correlation between occasions. An absent occasion is made independent of the rest, and so drops out."""

    occasions: Occasions
    correlation: Array

    @cached_property
    def _roots(self) -> Array:
        seen = self.occasions.seen
        return np.linalg.cholesky(np.where(seen[:, :, None] & seen[:, None], self.correlation, np.eye(seen.shape[1])))

    @cached_property
    def _inverse_roots(self) -> Array:
        return np.linalg.solve(self._roots, np.eye(len(self.correlation))[None])

    @cached_property
    def _precisions(self) -> Array:
        return self._inverse_roots.transpose(0, 2, 1) @ self._inverse_roots

    def whiten(self, values: Array) -> Array:
        return self.occasions.apply(self._inverse_roots, values)

    def colour(self, values: Array) -> Array:
        return self.occasions.apply(self._roots, values)

    def solve(self, values: Array) -> Array:
        return self.occasions.apply(self._precisions, values)

    @property
    def log_determinant(self) -> float:
        return 2 * float(self.occasions.counts @ np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1))

    def slopes(self, values: Array) -> Array:
        """Differentiate log det C + tr(values' C⁻¹ values) by each entry off the diagonal of `correlation`."""
        solved = self.occasions.padded(self.solve(values))
        return np.tensordot(self.occasions.counts, self._precisions, 1) - np.tensordot(solved, solved, ([0, 2], [0, 2]))


@dataclass(frozen=True, eq=False)
class Arranged(Whitener):
    """The whole covariance S C S, on rows in the data's own order. S is diagonal, and `sorted` whitens C."""

    layout: Layout
    sorted: Whitener
    deviations: Array

    def _in_order(self, values: Array) -> Array:
        return values[self.layout.order].reshape(len(values), -1)

    def whiten(self, values: Array) -> Array:
        if not values.size:
            return values
        values /= by_row(self.deviations, values)
        return self.layout.unsorted(self.sorted.whiten(self._in_order(values))).reshape(values.shape)

    def colour(self, values: Array) -> Array:
        coloured = self.layout.unsorted(self.sorted.colour(self._in_order(values))).reshape(values.shape)
        return coloured * by_row(self.deviations, values)

    @cached_property
    def log_determinant(self) -> float:
        return self.sorted.log_determinant + 2 * float(np.log(self.deviations).sum())
