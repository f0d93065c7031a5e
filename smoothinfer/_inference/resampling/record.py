"""The arrays behind a bootstrap result, and the work that waits until an interval needs it."""

import contextlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_number, check_unused, count, listing, warn
from smoothinfer._core import Fit, tidy_frame
from smoothinfer._inference.resampling.draws import Counts, Indices, Stratified
from smoothinfer._inference.resampling.engine import Runner
from smoothinfer._inference.resampling.intervals import (
    INTERVAL_METHODS,
    Normal,
    Quantiles,
    Student,
    acceleration_of,
    interval,
    regression_influence,
    ties_mislead,
)
from smoothinfer._inference.resampling.plan import Deferred
from smoothinfer._inference.resampling.streams import Stream
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError, SmoothinferError


class Intervals(NamedTuple):
    """One method's rule for each estimate, or None where it has none, and what a user should know of them."""

    rules: list[Quantiles | Normal | Student | None]
    notes: list[str]

    def limits(self, alpha: float) -> Array:
        return np.array([(np.nan, np.nan) if rule is None else rule.limits(alpha) for rule in self.rules])

    def p_values(self, null: float) -> Array:
        return np.array([np.nan if rule is None else rule.p_value(null) for rule in self.rules])


@dataclass(eq=False)
class Record(Stored, kind="resampling.record"):
    """A pickle holds no functions. Quick work is done before it is stored, and slow work is lost."""

    title: str
    params: pd.Series
    values: Array  # the replicates
    stream: Stream
    pool: tuple[int, int] | None  # how many positions each resample drew, and from how many
    std_errors: Array | None
    df: Any
    notes: list[str]
    known: dict[str, Array | None]  # "acceleration", "errors" and "least", or None for one that was lost
    waiting: dict[str, Deferred] = field(default_factory=dict)
    runner: Runner = field(default_factory=Runner)
    strata: Array | None = None  # of the positions in the pool
    withheld: Array | None = None
    has_row_labels: bool = False

    @property
    def terms(self) -> pd.Index:
        """The names to print. The labels of rows may be people's names, which no report or script should list."""
        if self.has_row_labels:
            return pd.Index([f"point {i}" for i in range(len(self.params))])
        return self.params.index

    def _state(self) -> dict[str, Any]:
        known = {name: self.get(name) if self.is_at_hand(name) else None for name in {**self.known, **self.waiting}}
        state = super()._state() | {"known": known}
        del state["waiting"], state["runner"]
        return state

    def get(self, name: str) -> Array | None:
        """Return the acceleration, the replicates' errors or the least errors, or None if this bootstrap has none."""
        if name in self.waiting:
            found = self.waiting[name].compute(self.runner, self.stream)
            self.known[name] = acceleration_of(found, self.strata) if name == "acceleration" else found
            del self.waiting[name]
        if name in self.known and self.known[name] is None:
            raise DataError(
                "This interval needs refits that were too slow, or failed, when the result was saved. Ask for the "
                "interval before saving, or choose method='percentile'."
            )
        return self.known.get(name)

    def is_at_hand(self, name: str) -> bool:
        """Do the work if it is quick, and say whether `get` will now answer at once."""
        if name not in self.waiting or self.waiting[name].is_quick:
            with contextlib.suppress(SmoothinferError):  # it is raised again for whoever asks for that interval
                self.get(name)
                return True
        return False

    @cached_property
    def defined(self) -> Array:
        """Which estimates can have replicates. An aliased coefficient cannot."""
        exists = np.isfinite(self.params.to_numpy())
        return exists if self.withheld is None else exists & ~self.withheld

    @cached_property
    def complete(self) -> Array:
        """Which resamples gave every estimate."""
        return np.all(np.isfinite(self.values) | ~self.defined, axis=1)

    def column(self, position: int) -> Array:
        values = self.values[:, position]
        return values[np.isfinite(values) & self.defined[position]]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each estimate's usable replicates."""
        columns = map(self.column, range(len(self.params)))
        means, deviations = np.array([(c.mean(), c.std(ddof=1)) if len(c) > 1 else (np.nan,) * 2 for c in columns]).T
        return means, deviations

    def labelled(self, values: Any) -> pd.Series:
        return pd.Series(values, index=self.params.index, dtype=float, copy=True)

    @property
    def bias(self) -> pd.Series:
        return self.moments[0] - self.params

    @property
    def bse(self) -> pd.Series:
        return self.labelled(self.moments[1])

    @property
    def estimated_terms(self) -> dict[str, int]:
        """The position of each estimate that has replicates. An aliased coefficient has none."""
        return {str(label): i for i, label in enumerate(self.terms) if len(self.column(i))}

    def _acceleration(self, kind: str | None) -> Array:
        if kind != "regression":
            found = self.get("acceleration")
            return np.zeros(len(self.params)) if found is None else found
        if self.pool is None:
            raise OptionError("acceleration='regression' needs a bootstrap that draws rows, residuals or clusters.")
        indices = Indices(*self.pool) if self.strata is None else Stratified(*self.pool, strata=self.strata)
        return acceleration_of(regression_influence(self.stream, Counts.of(indices), self.values, self.complete))

    def ratios(self, errors: Array) -> Array:
        """Return each replicate's distance from the estimate, in units of `errors`. NaN if it has none."""
        gaps = np.where(np.isfinite(self.values), self.values, np.nan) - self.params.to_numpy()
        return np.where(gaps == 0, 0, gaps / np.where(errors > 0, errors, np.nan))

    def _studentized(self) -> tuple[list[Array], list[str]]:
        """Return θ - se·z for each replicate's z, so that the limits are plain quantiles."""
        errors, estimates = self.get("errors"), self.params.to_numpy()
        if errors is None or self.std_errors is None:
            raise OptionError(
                "A studentized interval needs a standard error in each resample. Pass a function that gives it as "
                "std_error=, beside statistic=, or choose another method."
            )
        values = estimates - self.std_errors * self.ratios(errors)
        lost = int((np.isfinite(self.values) & ~np.isfinite(values) & self.defined).any(axis=1).sum())
        note = f"The studentized interval leaves out {count(lost, 'resample')} with no positive standard error."
        return [column[np.isfinite(column)] for column in values.T], [note] if lost else []

    @property
    def usual_method(self) -> str:
        return "t" if "least" in self.known or "least" in self.waiting else "bca"

    def _t_intervals(self) -> Intervals:
        if (least := self.get("least")) is None:
            raise OptionError("method='t' is for a bootstrap of clusters or blocks, or within small strata. Use 'bca'.")
        parts = zip(self.params, map(self.column, range(len(self.params))), *least, strict=True)
        rules = [Student(*each) if len(each[1]) > 1 and np.isfinite(each[2:]).all() else None for each in parts]
        absent = self.terms[self.defined & np.array([rule is None for rule in rules])]
        note = f"The t interval of {listing(absent)} is NaN, because no residual shows its variance."
        return Intervals([*rules], [note] if len(absent) else [])

    def intervals(
        self, alpha: float, method: str, acceleration: str | None = None, spares_ties: bool = False
    ) -> Intervals:
        """With `spares_ties`, an estimate whose ties would mislead BCa gets the percentile interval."""
        check_choice("method", method, INTERVAL_METHODS)
        if method == "t":
            return self._t_intervals()
        size = len(self.params)
        columns, notes = self._studentized() if method == "studentized" else (map(self.column, range(size)), [])
        accelerations = self._acceleration(acceleration) if method == "bca" else np.zeros(size)
        rules = [interval(method, *each) for each in zip(self.params, columns, accelerations, strict=True)]
        labels = self.terms
        is_tied = np.zeros(size, dtype=bool)
        if method == "bca":
            parts = zip(self.params, map(self.column, range(size)), accelerations, strict=True)
            is_tied[:] = [ties_mislead(alpha, *each) for each in parts]
        is_absent = self.defined & np.array([rule is None for rule in rules])
        for i in np.flatnonzero(is_tied & ~is_absent & spares_ties).tolist():
            rules[i], is_tied[i] = interval("percentile", self.params.iloc[i], self.column(i)), False
        for chosen, outcome in ((is_tied & ~is_absent, "lies too low"), (is_tied & is_absent, "is NaN")):
            if chosen.any():
                notes.append(
                    f"The bca interval of {listing(labels[chosen])} {outcome}, because many replicates are tied with "
                    "the estimate. As in R, they count as above it. More resamples will not help. Use "
                    "method='percentile'."
                )
        if len(extreme := labels[~is_tied & [rule is not None and rule.is_extreme(alpha) for rule in rules]]):
            notes.append(
                f"Too few resamples for a {100 * (1 - alpha):g}% {method} interval of {listing(extreme)}: a limit "
                f"lies as far out as the most extreme of {count(self.stream.count, 'replicate')}. Raise n_resamples."
            )
        if len(absent := labels[is_absent & ~is_tied]):
            cause = "no replicate, or every one, is below the estimate" if method == "bca" else "too few are usable"
            notes.append(f"The {method} interval of {listing(absent)} is NaN, because {cause}. Try another method.")
        return Intervals([*rules], notes)

    def asked_intervals(self, alpha: float, method: str | None, acceleration: str | None = None) -> Intervals:
        """Check the user's arguments, and turn the notes into warnings."""
        if spares_ties := method is None:
            method = "bca" if acceleration else self.usual_method
        assert method is not None
        if method != "bca":
            check_unused(f"with method={method!r}", acceleration=acceleration)
        elif acceleration is not None:
            check_choice("acceleration", acceleration, ("jackknife", "regression"))
        found = self.intervals(check_alpha(alpha), method, acceleration, spares_ties)
        for note in found.notes:
            warn(note)
        return found


class Resampled(Fit, kind="resampling.fit"):
    """A bootstrap as a fit, whose one part is its record."""

    def __init__(self, record: Record) -> None:
        self.record, self.title = record, record.title

    @property
    def covariance_name(self) -> str:
        return "bootstrap"

    def _state(self) -> dict[str, Any]:
        return {"record": self.record}

    def tidy(
        self, alpha: float = 0.05, method: str | None = None, acceleration: str | None = None, null: float = 0.0
    ) -> pd.DataFrame:
        params, bse, null = self.record.params, self.record.bse, check_number("null", null)
        found = self.record.asked_intervals(alpha, method, acceleration)
        return tidy_frame(
            self.record.terms, params, bse, (params - null) / bse, found.p_values(null), *found.limits(alpha).T
        )
