"""Find the factors that are nested in others, and the combinations of their levels that exist."""

import math
from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._inference.means.axes import GridAxis
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class Combinations(NamedTuple):
    """Places on some axes, and the share of each combination under equal weights, up to a common factor."""

    names: list[str]
    codes: Array  # a row for each name
    shares: Array

    def __len__(self) -> int:
        return len(self.shares)

    def of(self, names: Iterable[str]) -> Array:
        return self.codes[[self.names.index(name) for name in names]]


def crossed(sets: list[Combinations]) -> Combinations:
    """Combine each of one set with each of the others. The first changes fastest."""
    total, stride = math.prod(map(len, sets)), 1
    codes, shares = [np.empty((0, total), dtype=np.intp)], np.ones(total)
    for one in sets:
        places = np.arange(total) // stride % len(one)
        codes, shares, stride = [*codes, one.codes[:, places]], shares * one.shares[places], stride * len(one)
    return Combinations([name for one in sets for name in one.names], np.vstack(codes), shares)


def _determines(inner: Array, outer: Array) -> bool:
    of_level = np.zeros(inner.max() + 1, dtype=np.intp)
    of_level[inner] = outer
    return bool((of_level[inner] == outer).all())


def find_nests(factors: Mapping[str, Array], terms: list[set[str]]) -> dict[str, list[str]]:
    """Give the factors that each nested one lies in. `factors` has the rows' codes.

    A factor is nested in another if each of its levels occurs with only one of the other's, or if no term has it
    without the other, as in ``a / b``. Two that are nested in each other are crossed, or the same.
    """

    def is_inside(inner: str, outer: str) -> bool:
        own = [term for term in terms if inner in term]
        is_written = bool(own) and all(outer in term for term in own)
        return is_written or _determines(factors[inner], factors[outer])

    names = [name for name, codes in factors.items() if codes.any()]
    inside = {pair for pair in permutations(names, 2) if is_inside(*pair)}
    for middle in names:  # what lies in a nested factor lies in that one's nest too
        inside |= {(a, b) for a, b in permutations(names, 2) if (a, middle) in inside and (middle, b) in inside}
    nests = {a: [b for b in names if (a, b) in inside and (b, a) not in inside] for a in names}
    return {name: outer for name, outer in nests.items() if outer}


def _existing(axes: Mapping[str, GridAxis], nests: Mapping[str, list[str]], names: list[str]) -> Combinations:
    """Join each nested factor's levels to those of its nest. They share that nest's weight equally."""
    rows = pd.DataFrame({place: axes[name].codes for place, name in enumerate(names)})
    table = pd.DataFrame({"share": [1.0]})
    for name in sorted(names, key=lambda name: len(nests.get(name, []))):
        outer = [names.index(other) for other in nests.get(name, [])]
        seen = rows[[*outer, names.index(name)]].drop_duplicates()
        seen = seen[(seen >= 0).all(axis="columns")]
        if outer:
            table = table.merge(seen.assign(size=seen.groupby(outer).transform("size")), on=outer)
            table["share"] /= table.pop("size")
        else:
            table = table.merge(seen, how="cross")
    if table.empty:
        raise DataError(f"No row has the levels in at= together, since {' and '.join(names)} are nested.")
    return Combinations(names, table[list(range(len(names)))].to_numpy().T, table["share"].to_numpy())


def independent_sets(axes: Mapping[str, GridAxis], nests: Mapping[str, list[str]]) -> list[Combinations]:
    """Part the axes into sets that are crossed with each other. Each is one axis, or factors tied by nesting."""
    tied = {name: {name} for name in axes}
    for name, outer in nests.items():
        joined = set().union(*(tied[one] for one in (name, *outer)))
        tied |= dict.fromkeys(joined, joined)
    sets = []
    for names in dict.fromkeys(tuple(name for name in axes if name in own) for own in tied.values()):
        size = len(axes[names[0]].labels)
        alone = Combinations(list(names), np.arange(size)[None], np.ones(size))
        sets.append(alone if len(names) == 1 else _existing(axes, nests, list(names)))
    return sets
