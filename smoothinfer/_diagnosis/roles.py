"""Find the columns that put the rows in groups, order them in time or mark a season.

The user's word comes first. Otherwise the values decide: their type, spacing and balance, and whether two columns
together identify the rows. A measurement is never a group, a handful of levels are never clusters, and a column that
merely numbers the rows is the order of the file.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._core import MeanFit
from smoothinfer._core.checking import RowGroups
from smoothinfer._diagnosis.brief import Brief
from smoothinfer._diagnosis.columns import DataColumn, is_balanced, is_evenly_spaced, is_in_runs, is_sorted
from smoothinfer._formula import Factor, Layout, is_split, within
from smoothinfer._typing import Array

FEWEST_CLUSTERS = 8  # fewer are a handful
_MANY_LEVELS = 15  # text with so many levels names units, however unequal their sizes
_MOST_TRIED = 20  # of each role
_PERIODS = (4, 12)  # quarters and months


class Time(NamedTuple):
    name: str  # in a sentence. It is empty for the order of the rows
    text: str  # in a formula
    numbers: Array  # its values, or the ranks of dates
    unit: RowGroups | None = None  # the series of a panel
    column: DataColumn | None = None

    @property
    def layout(self) -> Layout:
        codes = np.zeros(len(self.numbers), dtype=np.intp) if self.unit is None else self.unit.codes
        return Layout.of(codes, self.numbers)

    @property
    def argument(self) -> str:
        """As ``order_by=`` takes it."""
        return self.text if self.column is None else self.column.name

    @property
    def words(self) -> str:
        along = f"along {self.name or 'the order of the rows'}"
        return along if self.unit is None else f"{along} within {self.unit.name}"


def is_same(first: Array, second: Array) -> bool:
    return bool(first.max() == second.max() and not is_split(first, second).any())


def _grouped(*columns: DataColumn) -> RowGroups:
    codes = columns[0].codes
    for column in columns[1:]:
        codes = within(codes, column.codes)
    return RowGroups(tuple(column.text for column in columns), codes)


def _time_of(column: DataColumn, unit: RowGroups | None = None) -> Time:
    if column.numbers is not None:
        return Time(column.name, column.text, column.numbers, unit, column)
    return Time(column.name, f"as.numeric(factor({column.text}))", column.codes.astype(float), unit, column)


def _identifies(unit: Array, time: DataColumn) -> bool:
    """Say whether each unit has one row at each of some times, which are shared or evenly spaced."""
    units, size = unit.max() + 1, len(unit)
    if not 3 * units <= size <= units * time.size:
        return False
    if units * time.size > 2 * size and not time.is_calendar:
        first = time.numbers is not None and np.unique(time.numbers[unit == np.bincount(unit).argmax()])
        if first is False or len(first) < 5 or not is_evenly_spaced(first):
            return False
    return bool(within(unit, time.codes).max() + 1 == size)


@dataclass(frozen=True, eq=False)
class Roles:
    fit: MeanFit
    brief: Brief
    is_repeated: bool = False  # the rows are those of a table of frequencies, each repeated, and so have no design

    @cached_property
    def _columns(self) -> dict[str, DataColumn]:
        return self.brief.columns(self.fit.frame)

    @cached_property
    def _used(self) -> set[str]:
        frame = self.fit.frame
        return set(frame.sources([*frame.variables, *frame.offset_names, *filter(None, [frame.weights_name])]))

    @cached_property
    def unused(self) -> list[DataColumn]:
        """The columns that the model does not read."""
        return [column for name, column in self._columns.items() if name not in self._used]

    @cached_property
    def _response(self) -> Array:
        return self.fit.frame.response[self.fit.frame.active]

    @cached_property
    def _factors(self) -> list[DataColumn]:
        """The columns that the model takes as factors, among its terms or absorbed."""
        frame = self.fit.frame
        factors = (name for term in frame.terms for name in term if isinstance(frame.variables[name], Factor))
        found = {}
        for name, sources in ((name, frame.sources([name])) for name in factors):
            column = self._columns.get(sources[0]) if len(sources) == 1 else None
            if column and column.size == len(np.unique(frame.variables[name].codes[frame.active])):
                found[column.name] = column
        absorbed = [groups.variables for groups in self.fit.absorbed_groups]
        found |= {column.name: column for column in self._columns.values() if (column.text,) in absorbed}
        return list(found.values())

    @cached_property
    def _repeating(self) -> list[DataColumn]:
        """The unused columns whose values repeat, and that were not made from the response."""
        if self.is_repeated or self.brief.groups == []:
            return []
        columns = (column for column in self.unused if not column.is_measured)
        return [
            one for one in columns if 2 <= one.size <= len(one.codes) / 1.5 and not one.is_made_from(self._response)
        ]

    def _is_panel_unit(self, column: DataColumn) -> bool:
        return any(time.is_calendar and _identifies(column.codes, time) for time in self._columns.values())

    def _is_label(self, column: DataColumn) -> bool:
        if column.numbers is not None and not column.is_whole:
            return False
        if is_balanced(column.codes) or is_in_runs(column.codes) or self._is_panel_unit(column):
            return True
        if column.numbers is not None:
            usual = np.median(column.counts)
            are_ids = column.size >= _MANY_LEVELS and max(3, column.counts.max() / 4) < usual and column.is_flat
            return are_ids or column.is_numbering
        is_even = column.counts.max() <= 4 * np.quantile(column.counts, 0.25)
        return column.size >= _MANY_LEVELS or (is_even and not column.is_ordered)

    def measurement(self, grouped: RowGroups) -> Array | None:
        """Give the numbers of a grouping that could as well be a measurement, as ages could."""
        column = next((one for one in self._repeating if grouped.variables == (one.text,)), None)
        if column is None or self.brief.groups or is_balanced(column.codes) or self._is_panel_unit(column):
            return None
        return column.numbers

    def _new(self, groupings: list[RowGroups], known: list[RowGroups]) -> list[RowGroups]:
        """Keep the first name of each way to part the rows."""
        found: list[RowGroups] = []
        for one in groupings:
            if len(found) < _MOST_TRIED and not any(is_same(one.codes, old.codes) for old in (*known, *found)):
                found.append(one)
        return found

    @cached_property
    def _given(self) -> list[RowGroups]:
        return [_grouped(*(self._columns[name] for name in names)) for names in self.brief.groups or []]

    @cached_property
    def fixed(self) -> list[RowGroups]:
        """The groups to which the model gives dummies."""
        dummies = [_grouped(column) for column in self._factors if not column.is_calendar]
        if self.brief.groups is not None:
            return [one for one in dummies if any(is_same(one.codes, given.codes) for given in self._given)]
        return [one for one in dummies if one.size >= FEWEST_CLUSTERS]

    @cached_property
    def groups(self) -> list[RowGroups]:
        """The groups that the model gives no effects."""
        known = [*self.fit.random_groups, *self.fit.absorbed_groups, *map(_grouped, self._factors)]
        if self.brief.groups is not None:
            return self._new(self._given, known)
        columns = (one for one in self._repeating if one.size >= FEWEST_CLUSTERS and one not in self.seasons)
        labels = sorted(
            filter(self._is_label, columns), key=lambda one: one.numbers is not None and not one.is_numbering
        )
        return self._new([_grouped(column) for column in labels], known)

    @cached_property
    def blocks(self) -> list[RowGroups]:
        """The handfuls of levels that a design has balanced against every predictor, so that they move no estimate."""
        white, found = self.fit.white, []
        if self.brief.groups is not None or not white.basis.shape[1] or not self.fit.frame.terms:
            return []
        constant = white.whiten(np.ones(len(white.values)))
        for column in self._repeating:
            if column.size < FEWEST_CLUSTERS and is_balanced(column.codes) and column not in self.seasons:
                dummies = constant[:, None] * (
                    (column.codes[:, None] == np.arange(column.size)) - column.counts / len(constant)
                )
                if np.sum((white.basis.T @ dummies) ** 2) < 0.002 * np.sum(dummies**2):
                    found.append(_grouped(column))
        return self._new(found, self.fit.random_groups)

    @cached_property
    def pairs(self) -> list[RowGroups]:
        """The groups that two columns mark together, such as patients within centres or whole plots within blocks."""
        singles = [*self.groups, *self.blocks, *self.fit.random_groups]
        coded = (one for name, one in self._columns.items() if name in self._used and one.is_whole)
        others = [*self._factors, *(one for one in self._repeating if one.numbers is None or one.is_whole)]
        others += [one for one in coded if one.size < FEWEST_CLUSTERS and one not in others]
        found = []
        for single in (one for one in singles if len(one.variables) == 1):
            for other in (one for one in others if single.size * one.size <= len(one.codes)):
                codes = within(single.codes, other.codes)
                fewest = max(1.5 * single.size, 1.5 * other.size, FEWEST_CLUSTERS)
                is_finer = fewest <= codes.max() + 1 <= len(codes) / 2
                if is_finer and (is_balanced(codes) or is_in_runs(codes)):
                    found.append(RowGroups((*single.variables, other.text), codes))
        return self._new(found, singles)

    def _is_series(self, column: DataColumn) -> bool:
        """Say whether a column that differs in every row is a time."""
        if column.is_calendar:
            return True
        if column.numbers is None or not column.is_regular:
            return False
        if column.name in self._used:
            return True
        steps = np.diff(column.numbers)
        is_row_number = column.is_whole and steps.min() == 1
        return not is_row_number and not is_sorted(self._response[np.argsort(column.numbers)])

    def _by_period(self, year: DataColumn) -> Time | None:
        """Join the years with a column of quarters or months."""
        if year.numbers is None or not year.is_whole or not year.is_calendar:
            return None
        for period in self._columns.values():
            if period.numbers is not None and period.is_whole and period.size in _PERIODS:
                numbers = year.numbers * period.size + period.numbers
                is_cycle = period.numbers.min() == 1 and period.numbers.max() == period.size
                if is_cycle and (np.diff(numbers) > 0).all():  # the units of a panel could be so numbered too
                    text = f"I({year.text} * {period.size} + {period.text})"
                    return Time(f"{year.name} and {period.name}", text, numbers)
        return None

    @cached_property
    def _could_be_time(self) -> list[DataColumn]:
        if self.brief.time is not None:
            return [self._columns[self.brief.time]] if self.brief.time else []
        columns = [] if self.is_repeated else [one for one in self._columns.values() if not one.is_measured]
        grouping = {name for one in (*self.fit.random_groups, *self._given) for name in one.variables}
        columns = [one for one in columns if one.numbers is not None or one.is_date]
        return [one for one in columns if one.size > 2 and (one.is_calendar or one.text not in grouping)]

    @cached_property
    def series(self) -> list[Time]:
        """The times that make all the rows one series."""
        found: list[Time] = []
        for column in sorted(self._could_be_time, key=lambda one: not one.is_calendar):
            if column.size < len(column.codes):
                time = self._by_period(column)
            else:
                time = _time_of(column) if self.brief.time or self._is_series(column) else None
            if time and not any(np.array_equal(time.layout.order, old.layout.order) for old in found):
                found.append(time)
        sandwich = self.fit.sandwich
        if not found and sandwich and sandwich.covers_series and sandwich.periods is None and not sandwich.clusters:
            found.append(Time("", "1", np.arange(float(len(self._response)))))  # the user has said so
        return found[:_MOST_TRIED]

    @cached_property
    def seasons(self) -> list[DataColumn]:
        """The unused columns that go round their values along a series."""
        found = []
        for time in self.series:
            for column in self._repeating:
                codes = column.codes[time.layout.order]
                if column.size > 2 and np.array_equal(codes[column.size :], codes[: -column.size]):
                    found.append(column)
        return found

    @cached_property
    def times(self) -> list[Time]:
        """The series, and the times of a panel with its units. Any column could part one series into such units."""
        units = [*self.fit.random_groups, *self._given, *self.fixed]
        if not self.series:
            labels = [*self._factors, *(one for one in self._repeating if one.size < FEWEST_CLUSTERS)]
            units += [*self.groups, *map(_grouped, labels), *self.pairs]
        dated = {one.text for one in self._columns.values() if one.is_calendar}
        units = [unit for unit in units if dated.isdisjoint(unit.variables)]

        def panel(column: DataColumn) -> Time | None:
            fitting = (one for one in units if column.text not in one.variables and _identifies(one.codes, column))
            unit = min(fitting, key=lambda one: one.size, default=None)
            is_label = not column.is_calendar and any(one.variables == (column.text,) for one in self.groups)
            if unit and is_label and unit.size < FEWEST_CLUSTERS and not self.brief.time:
                return None  # these are more likely many units at a few times
            return unit and _time_of(column, unit)

        whole = [time.column for time in self.series]
        columns = [column for column in self._could_be_time if column not in whole]
        if not self.brief.time:  # a number that all but identifies the rows by itself is no time within units
            columns = [one for one in columns if one.is_calendar or one.size <= len(one.codes) / 1.5]
        found = list(islice(filter(None, map(panel, columns)), _MOST_TRIED))
        return self.series + ([time for time in found if time.column and time.column.is_calendar] or found)

    def named(self, codes: Array) -> RowGroups | None:
        """Find the columns behind the clusters of a sandwich."""
        known = [*self.groups, *self.fixed, *self.blocks, *self.pairs, *map(_grouped, self._repeating)]
        return next((one for one in known if is_same(pd.factorize(codes)[0], one.codes)), None)
