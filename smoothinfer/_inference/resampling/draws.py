"""What one resample takes from a source of random numbers."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np

from smoothinfer._formula import Layout
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_REUSED_CELLS = 15_000  # the allocator reuses arrays up to this size, and maps fresh pages for larger ones

_ROOT5 = 5**0.5

# Each has mean 0 and variance 1. Mammen's (1993) two values also have third moment 1.
MULTIPLIERS = {
    "rademacher": np.array([-1.0, 1.0]),
    "mammen": np.array([1 - _ROOT5, 1 + _ROOT5]) / 2,
    "webb": np.array([-(1.5**0.5), -1, -(0.5**0.5), 0.5**0.5, 1, 1.5**0.5]),
}
_MAMMEN_NEGATIVE = (_ROOT5 + 1) / (2 * _ROOT5)


class RandomSource(Protocol):
    def uniforms(self, count: int) -> Array: ...

    def normals(self, count: int) -> Array: ...

    def integers(self, bound: int, count: int) -> Array: ...


@dataclass(frozen=True)
class Draws(ABC):
    """`size` random numbers a resample. They are drawn in a compact form, and then expanded for use."""

    size: int
    dtype: ClassVar[type] = float

    @property
    def width(self) -> int:
        """How many numbers a resample has once expanded."""
        return self.size

    @abstractmethod
    def draw(self, source: RandomSource, count: int) -> Array: ...

    def expand(self, drawn: Array, out: Array) -> None:
        """Fill a row of `out` from each row of `drawn`."""
        out[:] = drawn


@dataclass(frozen=True, eq=False)
class Indices(Draws):
    """Positions in a pool, with replacement. The pool is as large as the resample, unless `pool` is given."""

    pool: int | None = None
    strata: Array | None = field(default=None, kw_only=True)  # of each position in the pool
    dtype: ClassVar[type] = np.intp

    @property
    def bound(self) -> int:
        return self.pool or self.size

    @property
    def runs(self) -> list[tuple[int, int]]:
        """The numbers of a resample, in order: how many are drawn below each bound."""
        return [(self.size, self.bound)]

    def draw(self, source: RandomSource, count: int) -> Array:
        return source.integers(self.bound, count)

    def positions(self, drawn: Array) -> Array:
        return drawn

    def expand(self, drawn: Array, out: Array) -> None:
        out[:] = self.positions(drawn)

    def without(self, groups: Array) -> Array:
        """Give a jackknife sample for each row of `groups`, which holds the positions to leave out."""
        return np.array([np.flatnonzero(kept) for kept in self._kept(groups)])

    def _kept(self, groups: Array) -> Array:
        kept = np.ones((len(groups), self.bound), dtype=bool)
        np.put_along_axis(kept, groups, False, axis=1)
        return kept


class Stratified(Indices):
    """Each position is replaced by one of its own stratum. The strata are drawn in turn."""

    @cached_property
    def _layout(self) -> Layout:
        assert self.strata is not None
        return Layout.of(self.strata)

    @property
    def runs(self) -> list[tuple[int, int]]:
        return [(size * len(list(alike)), size) for size, alike in itertools.groupby(self._layout.sizes.tolist())]

    def draw(self, source: RandomSource, count: int) -> Array:
        drawn, bounds = np.zeros((count // self.size, self.size), np.intp), self._layout.sizes[self._layout.group]
        for bound in np.unique(bounds[bounds > 1]).tolist():
            alike = np.flatnonzero(bounds == bound)
            drawn[:, alike] = source.integers(bound, len(drawn) * len(alike)).reshape(len(drawn), -1)
        return drawn.ravel()

    def positions(self, drawn: Array) -> Array:
        layout = self._layout
        return layout.unsorted(layout.order[drawn + layout.starts[layout.group]].T).T


@dataclass(frozen=True, eq=False)
class Blocks(Indices):
    """Runs of consecutive positions, which wrap round at the end (Politis and Romano 1992). The starts are drawn."""

    length: int = 1

    @property
    def width(self) -> int:
        return self.bound

    def positions(self, drawn: Array) -> Array:
        return (drawn[:, :, None] + np.arange(self.length)).reshape(len(drawn), -1)[:, : self.bound] % self.bound


@dataclass(frozen=True, eq=False)
class Counts(Indices):
    """The same draws as `indices`, given as the number of times that each position was drawn."""

    indices: Indices = field(kw_only=True)
    dtype = float

    @classmethod
    def of(cls, indices: Indices) -> Self:
        return cls(indices.size, indices.bound, strata=indices.strata, indices=indices)

    @property
    def width(self) -> int:
        return self.bound

    @property
    def runs(self) -> list[tuple[int, int]]:
        return self.indices.runs

    def draw(self, source: RandomSource, count: int) -> Array:
        return self.indices.draw(source, count)

    def expand(self, drawn: Array, out: Array) -> None:
        drawn = self.indices.positions(drawn)
        if self.bound < 1000:  # a call for each short row would cost more than the counting
            for part in blocks(len(drawn), self.bound, _REUSED_CELLS):
                some = out[part]
                cells = drawn[part] + self.bound * np.arange(len(some))[:, None]
                some[:] = np.bincount(cells.ravel("K"), minlength=some.size).reshape(some.shape)
        else:
            for positions, counts in zip(drawn, out, strict=True):
                counts[:] = np.bincount(positions, minlength=self.bound)

    def without(self, groups: Array) -> Array:
        return self._kept(groups).astype(float)


class Normals(Draws):
    """Standard normal deviates."""

    def draw(self, source: RandomSource, count: int) -> Array:
        return source.normals(count)


@dataclass(frozen=True)
class Multipliers(Draws):
    """The factors by which a wild bootstrap multiplies residuals."""

    name: str

    def draw(self, source: RandomSource, count: int) -> Array:
        if self.name == "mammen":
            return (source.uniforms(count) > _MAMMEN_NEGATIVE).view(np.uint8)
        return source.integers(len(MULTIPLIERS[self.name]), count)

    def expand(self, drawn: Array, out: Array) -> None:
        MULTIPLIERS[self.name].take(drawn, out=out, mode="clip")  # the default mode writes to a buffer first
