"""The penalised normal equations H = I + Λ'Z'WZΛ, for weights that change at every step and may be negative.

`System` orthogonalises the rows once, which pays when the weights stay. Here Z'WZ is linear in the weights, so one
sparse product gives all its entries, and the transposed product turns the entries of H⁻¹ into each row's leverage. The
elimination is the same: the first factor group by group, and then the others by the plan of `Links`.

Effects are one flat vector: the first factor's by column and group, and then the others' as `Links` numbers them.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smoothinfer._models.mixed.engine.bases import between, cholesky, cross, identities, multiply, solve_lower
from smoothinfer._models.mixed.engine.links import Grouped, Links
from smoothinfer._numerics import check_memory
from smoothinfer._numerics.sparse_cholesky import SparseCholesky
from smoothinfer._typing import Array


class _Part(NamedTuple):
    """The entries between two factors, as a stack with a block for each two groups that are linked."""

    left: Grouped
    right: Grouped
    of_row: Array
    size: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.left.width, self.right.width, self.size

    @property
    def multiplicity(self) -> int:
        return 1 if self.left is self.right else 2


def _by_rows(values: Array, places: Array, size: int) -> sparse.csr_array:
    """Make a sparse matrix from two arrays that have a row for each of its own."""
    kind = np.int32 if max(size, values.size) < 2**31 else np.int64
    ends = np.arange(len(values) + 1, dtype=kind) * values.shape[1]
    return sparse.csr_array((values.ravel(), places.astype(kind).ravel(), ends), (len(values), size))


def _sums(codes: Array, stack: Array, size: int) -> Array:
    return np.array([[np.bincount(codes, entry, size) for entry in row] for row in stack])


def _outer(left: Array, right: Array) -> Array:
    """Multiply two stacks, with the right matrices transposed."""
    return np.einsum("ikg,jkg->ijg", left, right)


class Reweighable:
    """The columns of Z, with the linear map from the rows' weights to the entries of Z'WZ."""

    def __init__(self, links: Links, z: Array) -> None:
        self.links, first, rest = links, links.first, links.rest
        self.factors = [first, *rest]
        self.starts = np.cumsum([0, *(factor.size * factor.width for factor in self.factors)]).tolist()
        places = [
            start + np.arange(factor.width) * factor.size + factor.group[:, None]
            for start, factor in zip(self.starts, self.factors, strict=False)
        ]
        self.z = _by_rows(np.hstack([z[:, f.columns] for f in self.factors]), np.hstack(places), self.starts[-1])
        self.z_transposed = self.z.T
        self.parts = [_Part(first, first, first.group, first.size)]
        self.parts += [_Part(first, f, c.of_row, len(c.first)) for f, c in zip(rest, links.cells, strict=True)]
        self.parts += [_Part(rest[p.factors[0]], rest[p.factors[1]], p.of_row, p.shape[2]) for p in links.pairs]
        self.ends = np.cumsum([0, *(np.prod(part.shape) for part in self.parts)]).tolist()
        self.squares = self._squares(z)
        self.squares_transposed = self.squares.T

    def _squares(self, z: Array) -> sparse.csr_array:
        check_memory(
            40.0 * len(z) * sum(part.left.width * part.right.width for part in self.parts),
            f"The {z.shape[1]:,} random effects in each of {len(z):,} rows",
            "If a slope is for a factor with many levels, make it a grouping factor, as in '(1 | g) + (1 | g:f)'.",
        )
        values, places = [], []
        for part, start in zip(self.parts, self.ends, strict=False):
            values.append((z[:, part.left.columns, None] * z[:, None, part.right.columns]).reshape(len(z), -1))
            places.append(start + np.arange(values[-1].shape[1]) * part.size + part.of_row[:, None])
        return _by_rows(np.hstack(values), np.hstack(places), self.ends[-1])

    @cached_property
    def coupling(self) -> tuple[sparse.coo_array, sparse.coo_array]:
        """The places of the cells' entries, in a matrix from the others' effects to the first's, and its transpose."""
        links, first = self.links, self.links.first
        sides = [
            np.broadcast_arrays(
                np.arange(first.width)[:, None, None] * first.size + c.first, links.unknowns(i, c.other)
            )
            for i, c in enumerate(links.cells)
        ]
        rows, columns = (np.concatenate([side[k].ravel() for side in sides]) for k in (0, 1))
        pattern = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (self.starts[1], links.size))
        return pattern, pattern.T

    def split(self, effects: Array) -> list[Array]:
        """View the effects as one array for each factor, by column and group."""
        spans = zip(self.factors, self.starts, self.starts[1:], strict=False)
        return [effects[start:stop].reshape(factor.width, factor.size) for factor, start, stop in spans]

    def scaled(self, factor: Array, effects: Array) -> Array:
        """Multiply each group's effects by its block of a matrix such as Λ."""
        if factor.size == 1:
            return effects * factor.item()
        pairs = zip(self.factors, self.split(effects), strict=True)
        return np.concatenate([(factor[f.columns, f.columns] @ own).ravel() for f, own in pairs])

    def moments(self, left: Array, right: Array) -> Array:
        """Sum the outer products of two sets of effects over the groups, in the layout of Λ."""
        result = np.zeros((sum(factor.width for factor in self.factors),) * 2)
        for factor, one, other in zip(self.factors, self.split(left), self.split(right), strict=True):
            result[factor.columns, factor.columns] = one @ other.T
        return result

    def stacks(self, entries: Array) -> list[Array]:
        spans = zip(self.parts, self.ends, self.ends[1:], strict=False)
        return [entries[start:stop].reshape(part.shape) for part, start, stop in spans]

    def congruent(self, factor: Array, stacks: list[Array]) -> list[Array]:
        """Return the stacks of F C F', given those of C."""
        return [
            between(factor[left.columns, left.columns], stack, factor[right.columns, right.columns].T)
            for (left, right, _, _), stack in zip(self.parts, stacks, strict=True)
        ]


class NormalEquations:
    """H, factorised. With L L' the first factor's blocks and B their coupling to the rest, `loads` is L⁻¹B."""

    def __init__(self, columns: Reweighable, factor: Array, weights: Array) -> None:
        self.columns, self.factor, self.links = columns, factor, columns.links
        self.products = columns.stacks(columns.squares_transposed @ weights)
        own, *others = columns.congruent(factor.T, self.products)
        eye = identities(*own.shape[1:])
        roots = cholesky(own + eye)
        self.half = solve_lower(roots, eye)  # L⁻¹
        self.log_determinant = 2 * float(np.log(roots.diagonal()).sum())
        if cells := self.links.cells:
            self._halves = [self.half.take(c.first, axis=2) for c in cells]
            self.loads = [multiply(half, stack) for half, stack in zip(self._halves, others, strict=False)]
            self._coupling, self._transposed = map(copy, columns.coupling)
            self._coupling.data = self._transposed.data = np.concatenate([stack.ravel() for stack in self.loads])
            entries = np.concatenate([stack.ravel() for stack in others[len(cells) :]])
            self.cholesky = SparseCholesky(self.links.plan, entries - self._explained())
            self.log_determinant += self.cholesky.log_determinant

    @cached_property
    def _dense(self) -> Array:
        return self._coupling.toarray()

    def _explained(self) -> Array:
        """Give the entries of the loads' cross-products."""
        if self.links.is_dense:
            return (self._dense.T @ self._dense).take(self.links.dense_places[0])
        stacks = []
        for pairs in self.links.pairs:
            assert pairs.cells is not None
            (i, j), (left, right, target) = pairs.factors, pairs.cells
            products = cross(self.loads[i].take(left, axis=2), self.loads[j].take(right, axis=2))
            stacks.append(_sums(target, products, pairs.shape[2]).ravel())
        return np.concatenate(stacks)

    def solve(self, right: Array) -> Array:
        size, shape = self.columns.starts[1], self.half.shape[1:]
        white, rest = np.einsum("ijg,jg->ig", self.half, right[:size].reshape(shape)), right[size:]
        if len(rest):
            rest = rest - self._transposed @ white.ravel()
            rest = self.cholesky.backward(self.cholesky.forward(rest[:, None]))[:, 0]
            white -= (self._coupling @ rest).reshape(shape)
        return np.append(np.einsum("jig,jg->ig", self.half, white), rest)

    def _carried(self, inverse: Array) -> list[Array]:
        """Multiply the loads by the other factors' part of H⁻¹, and keep the entries of the cells."""
        links, carried = self.links, [np.zeros_like(stack) for stack in self.loads]
        if links.is_dense:
            matrix, (places, mirrored) = np.empty(links.size**2), links.dense_places
            matrix[places] = matrix[mirrored] = inverse
            entries = (self._dense @ matrix.reshape(links.size, -1))[self._coupling.row, self._coupling.col]
            parts = np.split(entries, np.cumsum([stack.size for stack in carried])[:-1])
            return [part.reshape(stack.shape) for part, stack in zip(parts, carried, strict=True)]
        shared = inverse * links.multiplicity / 2  # a cell that pairs with itself is met from both sides
        for pairs in links.pairs:
            assert pairs.cells is not None
            (i, j), (left, right, target) = pairs.factors, pairs.cells
            blocks = pairs.stack(shared).take(target, axis=2)
            carried[j] += _sums(right, multiply(self.loads[i].take(left, axis=2), blocks), carried[j].shape[2])
            carried[i] += _sums(left, _outer(self.loads[j].take(right, axis=2), blocks), carried[i].shape[2])
        return carried

    def inverse(self) -> list[Array]:
        """Give the stacks of H⁻¹ where H has entries, by the formula for the inverse of a partitioned matrix."""
        if not self.links.rest:
            return [cross(self.half, self.half)]
        rest = self.cholesky.inverse_entries()
        carried, inner = self._carried(rest), identities(*self.half.shape[1:])
        for cells, loads, own in zip(self.links.cells, self.loads, carried, strict=True):
            inner += _sums(cells.first, _outer(own, loads), self.links.first.size)
        mixed = [-cross(half, own) for half, own in zip(self._halves, carried, strict=True)]
        return [cross(self.half, multiply(inner, self.half)), *mixed, *(p.stack(rest) for p in self.links.pairs)]

    def trace_slopes(self, stacks: list[Array]) -> tuple[Array, Array]:
        """Differentiate tr(KH) by each row's weight and by Λ, given the stacks of K. With H⁻¹, that is log det H."""
        columns, factor, by_factor = self.columns, self.factor, np.zeros_like(self.factor)
        counted = [part.multiplicity * stack for part, stack in zip(columns.parts, stacks, strict=True)]
        for part, products, stack in zip(columns.parts, self.products, counted, strict=True):
            one, other = part.left.columns, part.right.columns
            moments = np.einsum("abs,ijs->abij", products, stack)
            by_factor[one, one] += np.einsum("abij,bj->ai", moments, factor[other, other])
            by_factor[other, other] += np.einsum("abij,ai->bj", moments, factor[one, one])
        entries = np.concatenate([stack.ravel() for stack in columns.congruent(factor, counted)])
        return columns.squares @ entries, by_factor

    def fitted(self, modes: Array) -> Array:
        """Multiply by ZΛ."""
        return self.columns.z @ self.columns.scaled(self.factor, modes)

    def gathered(self, values: Array) -> Array:
        """Multiply by Λ'Z'."""
        return self.columns.scaled(self.factor.T, self.columns.z_transposed @ values)
