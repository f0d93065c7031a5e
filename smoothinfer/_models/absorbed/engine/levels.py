"""Which of the factors' dummies are independent. That depends on the rows, and not on their weights."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from smoothinfer._models.absorbed.engine.reduced import ReducedSystem
from smoothinfer._models.absorbed.engine.tables import Tables, components, cross_table
from smoothinfer._numerics import blocks, run_starts
from smoothinfer._typing import Array

_CACHED_ROWS = 50_000


class Levels:
    """Each factor is codes from 0, all of which occur. There may be no factor.

    Effects are one array, with a row for each level. It has the factors from the largest to the smallest.
    """

    def __init__(self, factors: Sequence[Array]) -> None:
        self.factors, self.sizes = list(factors), [int(codes.max()) + 1 for codes in factors]
        self.order = sorted(range(len(factors)), key=lambda k: -self.sizes[k])
        ends = pairwise(np.cumsum([0, *(self.sizes[k] for k in self.order)]))
        spans = dict(zip(self.order, ends, strict=True))
        self.spans = [slice(*spans[k]) for k in range(len(factors))]  # each factor's rows among the effects

    @cached_property
    def _run_starts(self) -> list[Array | None]:
        """Where each level begins, for a factor by which the rows are sorted."""
        return [run_starts(codes) for codes in self.factors]

    def sums(self, column: Array, out: Array) -> None:
        """Sum a column at each level."""
        for codes, starts, span in zip(self.factors, self._run_starts, self.spans, strict=True):
            out[span] = np.bincount(codes, column) if starts is None else np.add.reduceat(column, starts)

    def subtract(self, effects: Array, column: Array) -> None:
        """Take each row's effects from a column, in place."""
        for part in blocks(len(column), 1, _CACHED_ROWS):
            for codes, span in zip(self.factors, self.spans, strict=True):
                column[part] -= effects[span].take(codes[part], mode="clip")  # the quickest mode

    def tables(self, weights: Array | None) -> Tables:
        return Tables([self.factors[k] for k in self.order], [self.sizes[k] for k in self.order], weights)

    @cached_property
    def system(self) -> ReducedSystem:
        """The equations of two or more factors under equal weights, without the redundant levels.

        Two factors repeat each other once in each connected set of their levels (Abowd, Creecy and Kramarz 2002).
        Three or more can do so in further ways, which only the equations show.
        """
        tables = self.tables(None)
        is_free = tables.diagonal > 0.25  # a dummy that splits some group of the first factor keeps at least 1/2
        for j, span in zip(tables.others, tables.spans, strict=True):
            references = (np.unique(components(tables.pairs[i, j])[1], return_index=True)[1] for i in range(j))
            is_free[span][max(references, key=len)] = False
        system = ReducedSystem(tables, np.flatnonzero(is_free))
        if len(self.factors) > 2 and is_free.any() and len(redundant := system.redundant()):
            return ReducedSystem(tables, np.setdiff1d(system.free, redundant))
        return system

    @property
    def rank(self) -> int:
        return max(self.sizes) + len(self.system.free) if len(self.factors) > 1 else sum(self.sizes)

    @property
    def regular_rank(self) -> int:
        """The rank if the factors share only the constant."""
        return sum(self.sizes) - max(len(self.sizes) - 1, 0)

    def nested_in(self, clusterings: Sequence[Array], is_thorough: bool = True) -> "Levels":
        """Keep the factors of which every level lies inside one cluster, in some way of clustering.

        Unless `is_thorough`, a way that is itself one of the factors stands for that factor alone, as in fixest.
        """

        def is_nested(codes: Array, size: int, clusters: Array) -> bool:
            if size <= clusters.max():
                return False
            cluster_of = np.empty(size, dtype=clusters.dtype)
            cluster_of[codes] = clusters
            return bool(np.array_equal(cluster_of[codes], clusters))

        nested: set[int] = set()
        for way in clusterings:
            inside = [k for k, codes in enumerate(self.factors) if is_nested(codes, self.sizes[k], way)]
            same = [] if is_thorough else [k for k in inside if self.sizes[k] == way.max() + 1]
            nested.update(same[:1] or inside)
        return self if len(nested) == len(self.factors) else Levels([self.factors[k] for k in sorted(nested)])

    def on_rows(self, effects: Array, factors: Sequence[Array] | None = None) -> Array:
        """Add up each row's effects. `factors` gives the codes of other rows."""
        pairs = zip(self.spans, self.factors if factors is None else factors, strict=True)
        return np.asarray(sum(effects[span][codes] for span, codes in pairs))

    def by_factor(self, effects: Array) -> list[Array]:
        """Split effects. As in fixest, a later factor is zero in the first row of each set that it connects."""
        parts = [effects[span].copy() for span in self.spans]
        for k in range(1, len(parts)):
            table = cross_table(self.factors[0], self.factors[k], (self.sizes[0], self.sizes[k]))
            first, own = components(table)
            shifts = parts[k][self.factors[k][np.unique(own[self.factors[k]], return_index=True)[1]]]
            parts[0] += shifts[first]
            parts[k] -= shifts[own]
        return parts
