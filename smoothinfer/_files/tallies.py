"""Pool the tallies of a column over many files, in little memory.

A column's type depends on the shapes of its cells, such as 00.0 or 0,000, and on how common each is. So a tally of very
many levels keeps only the first few of each shape, which then stand for the others.
"""

import string
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smoothinfer._files.column_types import Tally
from smoothinfer._typing import Array

_MAX_LEVELS = 20_000
_MAX_SHAPES = 200
_OF_EACH_SHAPE = 500
_LETTERS = string.ascii_letters.replace("e", "").replace("E", "").encode()
_SHAPES = bytes.maketrans(b"123456789" + _LETTERS, b"0" * 9 + b"a" * len(_LETTERS))


def pooled(tallies: list[Tally]) -> Tally:
    coded = pa.concat_arrays([tally.levels for tally in tallies]).dictionary_encode()
    sizes = np.bincount(coded.indices.to_numpy(), np.concatenate([tally.sizes for tally in tallies])).astype(int)
    missing = frozenset().union(*(tally.missing for tally in tallies))
    return Tally(coded.dictionary, sizes, missing, any(tally.is_abridged for tally in tallies))


def _shapes(levels: pa.Array) -> Array:
    """Number the shapes. All words have one, and a leading zero makes another."""
    gaps, ends, content = levels.buffers()
    masked = pa.py_buffer(content.to_pybytes().translate(_SHAPES))
    shapes = pa.Array.from_buffers(pa.string(), len(levels), [gaps, ends, masked], offset=levels.offset)
    numbers = pc.if_else(pc.match_substring(shapes, "a"), "a", shapes).dictionary_encode().indices.to_numpy()
    return 2 * np.minimum(numbers, _MAX_SHAPES) + pc.starts_with(levels, "0").to_numpy(zero_copy_only=False)


def abridged_tally(tally: Tally) -> Tally:
    if len(tally.levels) <= _MAX_LEVELS:
        return tally
    shapes = _shapes(tally.levels)
    levels = pd.Series(pd.array(tally.levels, "str"))
    is_kept = levels.groupby(shapes).cumcount() < _OF_EACH_SHAPE
    is_long = (levels.str.len() > 15) & levels.str.lstrip("+-").str.isdecimal()  # the greatest shows if ids fit a float
    is_kept |= levels.isin(levels[is_long].groupby(shapes[is_long]).max())
    kept = np.flatnonzero(is_kept)
    shapes_kept, sizes = shapes[kept], tally.sizes[kept]
    factors = np.bincount(shapes, tally.sizes)[shapes_kept] / np.bincount(shapes_kept, sizes)[shapes_kept]
    return replace(tally, levels=tally.levels.take(kept), sizes=np.rint(sizes * factors).astype(int), is_abridged=True)


def may_hide_equal_codes(tally: Tally) -> bool:
    """Say whether two cells such as 007 and 7 could be among those that were left out."""
    if not tally.is_abridged or not tally.all_match(r"\d+"):
        return False
    levels = tally.levels.to_pylist()
    return max((len(level) for level in levels if level[0] == "0"), default=0) > min(map(len, levels))
