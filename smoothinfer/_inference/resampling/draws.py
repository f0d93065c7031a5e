"""What one resample takes from a source of random numbers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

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


@dataclass(frozen=True)
class Indices(Draws):
    """Positions in a pool, with replacement. The pool is as large as the resample, unless `pool` is given."""

    pool: int | None = None
    dtype: ClassVar[type] = np.intp

    @property
    def bound(self) -> int:
        return self.pool or self.size

    def draw(self, source: RandomSource, count: int) -> Array:
        return source.integers(self.bound, count)


class Counts(Indices):
    """The same draws as `Indices`, given as the number of times that each position was drawn."""

    dtype = float

    @property
    def width(self) -> int:
        return self.bound

    def expand(self, drawn: Array, out: Array) -> None:
        if self.bound < 1000:  # a call for each short row would cost more than the counting
            for part in blocks(len(drawn), self.bound, _REUSED_CELLS):
                some = out[part]
                cells = drawn[part] + self.bound * np.arange(len(some))[:, None]
                some[:] = np.bincount(cells.ravel("K"), minlength=some.size).reshape(some.shape)
        else:
            for positions, counts in zip(drawn, out, strict=True):
                counts[:] = np.bincount(positions, minlength=self.bound)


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


def cluster_rows(codes: Array) -> Callable[[Array], tuple[Array, Array]]:
    """Return a function from drawn clusters to their rows and new codes. A cluster drawn twice becomes two."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    ends = sizes.cumsum()

    def rows(drawn: Array) -> tuple[Array, Array]:
        new_codes = np.repeat(np.arange(len(drawn)), sizes[drawn])
        shifts = ends[drawn] - sizes[drawn].cumsum()
        return order[np.arange(len(new_codes)) + shifts[new_codes]], new_codes

    return rows
