"""What the values of one column say of it. Neither its name nor the residuals are read, so no test is biased."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from smoothinfer._formula import ModelFrame, quote_name
from smoothinfer._typing import Array

_HEAD = 1000  # rows that are enough to rule out a role, so that a large table's measurements are never sorted
_YEARS = (1500, 2200)
_MOST = 0.8  # the share of the gaps or the steps that makes a pattern
_ISO = re.compile(r"\d{4}(-\d\d(-\d\d.*)?|[- ]?Q\d)")


@dataclass(frozen=True, eq=False)
class DataColumn:
    """On a fit's active rows, none of which is missing."""

    name: str
    values: pd.Series

    @property
    def text(self) -> str:
        """As a formula writes it."""
        return quote_name(self.name)

    @cached_property
    def numbers(self) -> Array | None:
        return self.values.to_numpy(dtype=float) if types.is_any_real_numeric_dtype(self.values) else None

    @cached_property
    def codes(self) -> Array:
        """The ranks of the distinct values."""
        return pd.factorize(self.values, sort=True)[0]

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.codes)

    @property
    def size(self) -> int:
        return len(self.counts)

    @cached_property
    def is_whole(self) -> bool:
        return self.numbers is not None and not (self.numbers[:_HEAD] % 1).any() and not (self.numbers % 1).any()

    @cached_property
    def is_measured(self) -> bool:
        """Whether it holds fractions that neither repeat nor step evenly."""
        if self.numbers is None or self.is_whole or len(self.numbers) <= _HEAD:
            return False
        head = np.unique(self.numbers[:_HEAD])
        return len(head) > _MOST * _HEAD and not is_evenly_spaced(head, 0.01)

    @cached_property
    def is_date(self) -> bool:
        if self.values.dtype.kind in "Mm" or isinstance(self.values.dtype, pd.PeriodDtype):
            return True
        return all(isinstance(one, str) and _ISO.fullmatch(one) for one in self.values.head(50))

    @cached_property
    def is_year(self) -> bool:
        return self.numbers is not None and _YEARS[0] <= self.numbers.min() and self.numbers.max() <= _YEARS[1]

    @cached_property
    def is_regular(self) -> bool:
        return self.numbers is not None and self.size > 2 and is_evenly_spaced(np.unique(self.numbers))

    @property
    def is_calendar(self) -> bool:
        return self.is_date or (self.is_year and not self.is_measured and self.is_regular)

    @property
    def is_ordered(self) -> bool:
        return isinstance(self.values.dtype, pd.CategoricalDtype) and bool(self.values.dtype.ordered)

    @cached_property
    def is_numbering(self) -> bool:
        """Whether its whole numbers follow each other, and could be labels."""
        if self.numbers is None or not self.is_whole or self.size < _MOST * (np.ptp(self.numbers) + 1):
            return False
        return self.is_flat

    @cached_property
    def is_flat(self) -> bool:
        """Whether its values are no more common in one part of their range, as those of a measurement would be."""
        if self.size < 5 or not np.ptp(self.counts):
            return True
        logs, places = np.log(self.counts), np.linspace(-1, 1, self.size)
        rest = logs - np.polynomial.Polynomial.fit(places, logs, 2)(places)
        return bool(special.betainc((self.size - 3) / 2, 1, min(rest.var() / max(logs.var(), 1e-300), 1)) > 0.01)

    def is_made_from(self, response: Array) -> bool:
        """Say whether the response determines it, as it does its own rank, log or class."""
        codes = self.codes[np.lexsort([self.codes, response])]
        steps = np.diff(codes)
        if self.size <= len(codes) / 2:
            return bool(np.count_nonzero(steps) < self.size)
        return bool((steps >= 0).all() or (steps <= 0).all())


def is_evenly_spaced(ascending: Array, share: float = _MOST) -> bool:
    """Say whether most gaps are the least one, which leaves room for some missing times and for rounding."""
    gaps = np.diff(ascending)
    return bool(np.mean(gaps <= 1.05 * gaps.min()) >= share)


def is_balanced(codes: Array) -> bool:
    """Say whether most groups have the size of the largest, as when a design has lost a few rows."""
    counts = np.bincount(codes)
    return bool(counts.max() > 1 and np.mean(counts >= 0.95 * counts.max()) >= 2 / 3)


def is_in_runs(codes: Array) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) <= codes.max())


def is_sorted(values: Array) -> bool:
    """Say whether nearly all the steps go one way."""
    steps = np.sign(np.diff(values))
    return bool(abs(steps.sum()) > _MOST * np.count_nonzero(steps))


def complete_columns(frame: ModelFrame) -> dict[str, DataColumn]:
    """Give the columns that have a value in every active row, but for those of the response."""
    data, found = frame.data, {}
    response, rows = frame.sources([frame.response_name]), frame.rows[frame.active]
    for name in data.columns[~data.columns.duplicated(keep=False)]:
        if isinstance(name, str) and name not in response:
            values = data[name] if len(rows) == len(data) else data[name].iloc[rows]
            is_mixed = values.dtype == object and types.infer_dtype(values) in ("mixed", "mixed-integer")
            if not is_mixed and not values.isna().any():
                found[name] = DataColumn(name, values)
    return found
