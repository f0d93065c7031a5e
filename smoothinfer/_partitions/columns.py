"""Exact statistics of a column that is never in one place.

Quantiles take two passes. In the first, each partition gives some evenly spaced order statistics, from which two values
can be found that are sure to enclose the one wanted. The second fetches the few values between those.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._numerics import triangular_factor
from smoothinfer._partitions.table import PartitionedTable
from smoothinfer._typing import Array

_MARKS = 1000  # order statistics of a partition

Reader = Callable[[pd.DataFrame], Array]


class Outline(NamedTuple):
    count: int  # type: ignore[assignment]
    missing: int
    mean: float
    squares: float  # about the mean
    marks: Array
    steps: Array  # how many values each mark stands for, up to and including itself
    slack: int  # how many more than that may lie below a mark


def _outline(read: Reader, rows: pd.DataFrame) -> Outline:
    values = read(rows)
    known = np.sort(values[~np.isnan(values)])
    places = np.unique(np.linspace(0, len(known) - 1, min(_MARKS, len(known))).astype(int))
    steps, mean = np.diff(places, prepend=-1), known.mean() if len(known) else 0.0
    with np.errstate(invalid="ignore"):
        squares = float(np.sum((known - mean) ** 2))
    return Outline(len(known), len(values) - len(known), mean, squares, known[places], steps, steps.max(initial=0))


def _joined(parts: list[Outline]) -> Outline:
    counts, missing, means, squares, marks, steps, slack = zip(*parts, strict=True)
    with np.errstate(invalid="ignore"):
        mean = float(np.dot(counts, means) / max(sum(counts), 1))
        total = sum(squares) + float(np.dot(counts, (np.array(means) - mean) ** 2))
    return Outline(sum(counts), sum(missing), mean, total, np.concatenate(marks), np.concatenate(steps), sum(slack))


def _between(read: Reader, limits: Array, rows: pd.DataFrame) -> list[tuple[int, pd.Series]]:
    """For each pair of limits, count the values below it, and tabulate those within it."""
    values = read(rows)
    inside = (pd.Series(values[(low <= values) & (values <= high)]).value_counts() for low, high in limits)
    return [(int(np.sum(values < low)), counts) for low, counts in zip(limits[:, 0], inside, strict=True)]


def _pooled(parts: list[list[tuple[int, pd.Series]]]) -> list[tuple[int, pd.Series]]:
    pairs = zip(*parts, strict=True)
    return [(sum(n for n, _ in own), pd.concat([seen for _, seen in own]).groupby(level=0).sum()) for own in pairs]


def _powers(read: Reader, centre: float, unit: float, degree: int, rows: pd.DataFrame) -> Array:
    values = (read(rows) - centre) / unit
    return triangular_factor(np.vander(values[~np.isnan(values)], degree + 1, increasing=True))


def joined_triangles(parts: list[Array]) -> Array:
    """Give the triangular factor of all the rows, from those of some sets of them (Demmel and others 2012)."""
    return triangular_factor(np.vstack(parts))


def _within(read: Reader, low: float, high: float, rows: pd.DataFrame) -> Array:
    values = read(rows)
    return values[(low <= values) & (values <= high)]


@dataclass(frozen=True, eq=False)
class Column:
    """Missing values are counted, and otherwise left out."""

    table: PartitionedTable
    read: Reader
    sources: Iterable[str] | None

    @cached_property
    def outline(self) -> Outline:
        return self.table.scan(partial(_outline, self.read), _joined, self.sources)

    @property
    def ends(self) -> Array:
        return np.array([self.outline.marks.min(), self.outline.marks.max()])

    def within(self, low: float, high: float) -> "Column":
        is_all = low <= self.ends[0] and self.ends[1] <= high
        return self if is_all else Column(self.table, partial(_within, self.read, low, high), self.sources)

    def ranked(self, ranks: Array) -> Array:
        """Give the values at these places in sorted order, counted from 0."""
        outline, (wanted, back) = self.outline, np.unique(ranks, return_inverse=True)
        marks, reach = np.sort(outline.marks), np.cumsum(outline.steps[np.argsort(outline.marks, kind="stable")])
        below = np.maximum(np.searchsorted(reach, wanted - outline.slack, side="right") - 1, 0)
        limits = np.column_stack([marks[below], marks[np.searchsorted(reach, wanted + 1)]])
        found = self.table.scan(partial(_between, self.read, limits), _pooled, self.sources)
        pairs = zip(wanted, found, strict=True)
        values = [seen.index[np.searchsorted(before + seen.cumsum(), rank + 1)] for rank, (before, seen) in pairs]
        return np.array(values, dtype=float)[back].reshape(np.shape(ranks))

    def quantiles(self, shares: Array) -> Array:
        """Interpolate as R does by default."""
        places = np.asarray(shares) * (self.outline.count - 1)
        low, high = self.ranked(np.array([np.floor(places), np.ceil(places)]).astype(int))
        return np.where(low == high, low, low + (high - low) * (places % 1))

    def powers(self, centre: float, unit: float, degree: int) -> Array:
        """Give the triangular factor of the powers from 0 up, of the values in other units."""
        return self.table.scan(partial(_powers, self.read, centre, unit, degree), joined_triangles, self.sources)
