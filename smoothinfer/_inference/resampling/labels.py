"""Give each copy of a cluster labels of its own in a resample of a table.

A statistic that groups the rows by their labels would otherwise merge the copies of a cluster that was drawn twice. But
one that computes with the labels, as with years, needs them as they are. So each column that could be a label is first
given other values in the original data, and it is renewed in the resamples only if the statistic did not notice.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._formula import is_split
from smoothinfer._inference.resampling.statistic import Statistic
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _like(old: Any, numbers: Array) -> Any:
    """Write numbers as labels of the same kind as `old`."""
    if isinstance(old.dtype, pd.CategoricalDtype):
        return pd.Categorical(_like(old.dtype.categories, numbers), ordered=old.dtype.ordered)
    if types.is_numeric_dtype(old.dtype):
        return numbers.astype(float if types.is_float_dtype(old.dtype) else int)
    return numbers.astype(str).astype(object)


@dataclass(frozen=True, eq=False)
class _Label:
    position: int  # among the columns, or among the levels of the index
    is_index: bool
    name: Any
    codes: Array

    def put(self, table: Any, numbers: Array) -> None:
        if not self.is_index:
            table.isetitem(self.position, _like(table.iloc[:, self.position], numbers))
            return
        levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
        levels[self.position] = pd.Index(_like(levels[self.position], numbers), name=self.name)
        table.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def _candidates(sample: Any, clusters: Array) -> list[_Label]:
    """Find what names the clusters, or groups of rows inside them."""
    if not isinstance(sample, pd.Series | pd.DataFrame):
        return []
    places = [(i, True, sample.index.get_level_values(i)) for i in range(sample.index.nlevels)]
    if isinstance(sample, pd.DataFrame):
        places += [(i, False, column) for i, (_, column) in enumerate(sample.items())]
    found = []
    for position, is_index, values in places:
        try:
            codes, levels = pd.factorize(values)
        except TypeError:  # cells that hold lists
            continue
        could_be = len(levels) == clusters.max() + 1 or not types.is_float_dtype(values.dtype)
        if could_be and len(levels) < len(codes) and codes.min() >= 0 and not is_split(codes, clusters).any():
            found.append(_Label(position, is_index, values.name, codes))
    return found


def _is_unnoticed(label: _Label, sample: Any, statistic: Statistic) -> bool:
    for numbers in (3 * label.codes + len(sample), -1 - label.codes**2):
        label.put(other := sample.copy(), numbers)
        with warnings.catch_warnings(action="ignore"):  # they would be about data that the user never had
            try:
                if statistic.differs(other).any():
                    return False
            except DataError:
                return False
    return True


@dataclass(frozen=True, eq=False)
class Relabeller:
    renewed: list[_Label]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, sample: Any, clusters: Array, statistic: Callable[[Any], Any], groups: Any) -> Self:
        labels = _candidates(sample, clusters)
        if not labels:
            return cls([], ())
        original = Statistic.of("statistic", statistic, sample.copy())
        renewed = [label for label in labels if _is_unnoticed(label, sample, original)]
        name = groups if isinstance(groups, str) else getattr(groups, "name", None)
        note = (
            f"statistic depends on the values of {listing([name])}, so a cluster that is drawn twice keeps its label. "
            "If the statistic also groups the rows by it, that merges the copies. Group by a copy of the column."
        )
        is_kept = name is not None and any(label.name == name and label not in renewed for label in labels)
        has_stand_in = any(label.codes.max() == clusters.max() for label in renewed)
        return cls(renewed, (note,) if is_kept and not has_stand_in else ())

    def __call__(self, resample: Any, rows: Array, copies: Array) -> Any:
        for label in self.renewed:
            label.put(resample, pd.factorize(copies * len(label.codes) + label.codes[rows])[0] + 1)
        return resample
