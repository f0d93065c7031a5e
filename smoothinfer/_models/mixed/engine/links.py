"""Which effects are linked once the first grouping factor has been eliminated.

Two groups of the other factors are linked if some group of the first factor meets both. For each two factors, the
linked groups are a list of pairs, and a matrix on their effects is a stack with one small block for each pair. All this
depends on the groups alone, so it is worked out once, and a model too large for the memory is refused here.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._numerics import check_memory
from smoothinfer._numerics.sparse_cholesky import Elimination, compact, pairs_within, runs
from smoothinfer._typing import Array

_MAX_PRODUCTS = 40_000_000  # beyond which a list of products is kept only if a dense matrix would be larger still


class Grouped(NamedTuple):
    """A grouping factor, with its place among the columns of Z."""

    name: str
    group: Array  # of each row
    size: int  # the number of groups
    columns: slice

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start


def is_nested(inner: Array, outer: Array) -> bool:
    """Say whether each inner group lies in one outer group."""
    parent = np.empty(inner.max() + 1, dtype=outer.dtype)
    parent[inner] = outer
    return bool((parent[inner] == outer).all())


class Meetings(NamedTuple):
    """The combinations of a group of the first factor with one of another, in order of the first."""

    of_row: Array
    first: Array
    other: Array
    counts: Array  # for each group of the first factor


class Pairs(NamedTuple):
    """The linked groups of two factors. Within one factor, a pair has the later group on the left."""

    factors: tuple[int, int]
    left: Array
    right: Array
    of_row: Array
    entries: slice  # where its stack lies among all the entries
    shape: tuple[int, int, int]
    cells: tuple[Array, Array, Array] | None  # each two cells that share a first group, and the pair that they link

    def stack(self, entries: Array) -> Array:
        return entries[self.entries].reshape(self.shape)


def _cells(first: Grouped, other: Grouped) -> Meetings:
    keys, of_row = compact(first.group * other.size + other.group, first.size * other.size)
    owner, group = np.divmod(keys, other.size)
    return Meetings(of_row, owner, group, np.bincount(owner, minlength=first.size))


class Links:
    """`first` is the innermost factor of a nested design, and otherwise the one with the most effects."""

    def __init__(self, factors: list[Grouped]) -> None:
        self.factors, finest = factors, max(factors, key=lambda factor: factor.size)
        self.is_nested = all(is_nested(finest.group, other.group) for other in factors if other is not finest)
        self.first = finest if self.is_nested else max(factors, key=lambda factor: factor.size * factor.width)
        self.rest = [factor for factor in factors if factor is not self.first]
        self.starts = np.cumsum([0, *(factor.size * factor.width for factor in self.rest)])
        self.size = int(self.starts[-1])
        self.cells = [_cells(self.first, other) for other in self.rest]
        self.pairs: list[Pairs] = []
        self.seconds = 1e-7 * self.first.size * self.first.width**2  # roughly, for one evaluation
        if self.rest:
            self._analyse()

    def _analyse(self) -> None:
        width, size, rest, cells = self.first.width, float(self.size), self.rest, self.cells
        linked = sum(own.counts * float(factor.width) for own, factor in zip(cells, rest, strict=True))
        products = float(np.square(linked).sum()) / 2
        listed, dense = products * width * (width + 1) / 2, self.first.size * width * size
        needs = {False: 90 * products + 12 * listed, True: 24 * dense + 90 * size**2}
        times = {False: 6e-9 * listed, True: 1e-10 * dense * size + 1e-8 * dense}
        self.is_dense = needs[True] < needs[False] if listed > _MAX_PRODUCTS else times[True] < times[False]
        self._check_memory(needs[self.is_dense])
        for i in range(len(rest)):
            for j in range(i + 1):
                self.pairs.append(self._pairs(i, j, self.pairs[-1].entries.stop if self.pairs else 0))
        sides = [
            np.broadcast_arrays(self.unknowns(p.factors[0], p.left)[:, None], self.unknowns(p.factors[1], p.right))
            for p in self.pairs
        ]
        self.plan = Elimination(self.size, *(np.concatenate([side[k].ravel() for side in sides]) for k in (0, 1)))
        self._check_memory(needs[self.is_dense] + 24 * self.plan.cells)
        self.seconds += times[self.is_dense] + self.plan.seconds

    def _check_memory(self, needed: float) -> None:
        largest = max(self.rest, key=lambda factor: factor.size * factor.width)
        check_memory(
            needed,
            f"The random effects of {self.first.name} ({self.first.size:,} groups) and {largest.name} "
            f"({largest.size:,} groups)",
            f"Crossed factors need memory in the square of all but the largest. Leave out {largest.name} or its "
            "slopes, merge its groups, or fit a subset.",
        )

    def _pairs(self, i: int, j: int, start: int) -> Pairs:
        one, other, cells = self.rest[i], self.rest[j], None
        if self.is_dense:
            keys = np.flatnonzero(np.tri(one.size, dtype=bool)) if i == j else np.arange(one.size * other.size)
        else:
            a, b = self.cells[i], self.cells[j]
            if i == j:
                left, right = pairs_within(a.first)
            else:
                lengths, firsts = b.counts[a.first], np.cumsum(b.counts) - b.counts
                left, right = np.repeat(np.arange(len(a.first)), lengths), runs(firsts[a.first], lengths)
            keys, target = compact(a.other[left] * other.size + b.other[right], one.size * other.size)
            cells = left, right, target
        if i == j:
            of_row = np.searchsorted(keys, np.arange(one.size) * (one.size + 1))[one.group]
        else:
            of_row = np.searchsorted(keys, one.group * other.size + other.group)
        shape = one.width, other.width, len(keys)
        return Pairs((i, j), *np.divmod(keys, other.size), of_row, slice(start, start + np.prod(shape)), shape, cells)

    def unknowns(self, i: int, groups: Array) -> Array:
        """Number the effects of some groups of a factor of `rest`, with a row for each of its columns."""
        return self.starts[i] + np.arange(self.rest[i].width)[:, None] * self.rest[i].size + groups

    def in_order(self, first: Array, rest: list[Array]) -> list[Array]:
        """Put something of each factor back in the order of `factors`."""
        others = iter(rest)
        return [first if factor is self.first else next(others) for factor in self.factors]

    def split(self, values: Array) -> list[Array]:
        """View a matrix with a row for each effect as one array for each factor, by column and group."""
        parts = np.split(values, self.starts[1:-1])
        return [part.reshape(f.width, f.size, values.shape[1]) for f, part in zip(self.rest, parts, strict=True)]

    @cached_property
    def own(self) -> list[tuple[Pairs, Array]]:
        """For each factor of `rest`, its pairs with itself, and those among them that pair a group with itself."""
        return [(p, np.flatnonzero(p.left == p.right)) for p in self.pairs if p.factors[0] == p.factors[1]]

    @cached_property
    def multiplicity(self) -> Array:
        """How often each entry appears in the symmetric matrix."""
        counts = np.full(self.pairs[-1].entries.stop, 2.0)
        for pairs, same in self.own:
            pairs.stack(counts)[:, :, same] = 1
        return counts

    @cached_property
    def dense_places(self) -> tuple[Array, Array]:
        """Where each entry lies in a flat dense matrix, and where its mirror image does."""
        sides = [
            self.unknowns(p.factors[0], p.left)[:, None] * self.size + self.unknowns(p.factors[1], p.right)
            for p in self.pairs
        ]
        places = np.concatenate([side.ravel() for side in sides])
        return places, places % self.size * self.size + places // self.size
