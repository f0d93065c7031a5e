"""What a bootstrap draws when it draws from the data: rows or clusters, perhaps within strata, or blocks of time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from smoothinfer._checks import check_integer
from smoothinfer._formula import is_split
from smoothinfer._inference.resampling.draws import Blocks, Indices, Stratified
from smoothinfer._inference.sandwiches import andrews_bandwidth
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False)
class DrawnUnits:
    draws: Indices
    codes: Array | None  # the unit of each row, unless each row is one
    description: str

    @classmethod
    def of(cls, rows: int, clusters: Array | None = None, strata: Array | None = None) -> Self:
        """Draw rows or clusters. `strata` numbers each row's stratum, in the order of their levels."""
        size = rows if clusters is None else int(clusters.max()) + 1
        parts = [] if clusters is None else [f"{size:,} clusters"]
        if strata is None:
            return cls(Indices(size), clusters, "".join(parts))
        if clusters is not None:
            if is_split(clusters, strata).any():
                raise DataError("strata separates the rows of a cluster. Each stratum must hold whole clusters.")
            strata = strata[np.unique(clusters, return_index=True)[1]]
        levels, strata = np.unique(strata, return_inverse=True)
        if len(levels) == size:
            raise DataError(
                f"strata gives each {'row' if clusters is None else 'cluster'} a stratum of its own, so every resample "
                "would be the data. Name a column with few values, or cut() a numeric one."
            )
        parts.append("1 stratum" if len(levels) == 1 else f"{len(levels):,} strata")
        return cls(Stratified(size, strata=strata), clusters, " in ".join(parts))

    @classmethod
    def in_blocks(cls, times: Array, length: Any) -> Self:
        """Draw runs of consecutive times. Rows that share a time, as in a panel, stay together."""
        size = int(times.max()) + 1
        length = check_integer("block_length", length, 1, size - 1)
        description = f"blocks of {length:,} of the {size:,} {'rows' if size == len(times) else 'times'}"
        return cls(Blocks(-(-size // length), size, length), times, description)

    @property
    def size(self) -> int:
        return self.draws.bound

    @property
    def are_independent(self) -> bool:
        """Whether leaving out one at a time says how they move an estimate."""
        return not isinstance(self.draws, Blocks)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        assert self.codes is not None
        return np.argsort(self.codes, kind="stable"), np.bincount(self.codes)

    def rows(self, drawn: Array) -> tuple[Array, Array]:
        """Return the rows of the drawn units, and the draw that each row came from."""
        if self.codes is None:
            return drawn, np.arange(len(drawn))
        order, sizes = self._sorted
        copies = np.repeat(np.arange(len(drawn)), sizes[drawn])
        shifts = sizes.cumsum()[drawn] - sizes[drawn].cumsum()
        return order[np.arange(len(copies)) + shifts[copies]], copies

    @property
    def notes(self) -> tuple[str, ...]:
        if self.draws.strata is None:
            return ()
        sizes = np.bincount(self.draws.strata)
        if (kept := 1 - len(sizes) / sizes.sum()) >= 0.85:
            return ()
        return (
            f"The strata hold {sizes.mean():.2g} {'rows' if self.codes is None else 'clusters'} on average, and "
            f"drawing within so few makes standard errors about {100 * (1 - kept**0.5):.0f}% too small. The default "
            "interval allows for that.",
        )


def block_length_of(scores: Array) -> int:
    """Choose a length from the scores of each time.

    The variance from blocks is nearly that from Bartlett's kernel, so Andrews' bandwidth serves. That sees only the
    first lag, so the length is at least the cube root of the series'. A resample keeps at least four blocks.
    """
    wanted = max(andrews_bandwidth(scores, "bartlett"), len(scores) ** (1 / 3))
    return max(min(math.ceil(wanted - 1e-9), len(scores) // 4), 1)
