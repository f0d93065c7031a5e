"""Call a user's function on each resample, and hold it to the shape that it had on the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import count, listing
from smoothinfer._inference.resampling.draws import Draws
from smoothinfer._inference.resampling.engine import BATCH_CELLS, Scheme
from smoothinfer._inference.resampling.streams import batch_length
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


@dataclass(frozen=True, eq=False)
class Statistic:
    """A function, and its value on the original data."""

    argument: str
    function: Callable[[Any], Any]
    original: pd.Series
    ignores_new_labels: bool = False

    @classmethod
    def of(cls, argument: str, function: Any, original: Any) -> Self:
        if not callable(function):
            raise OptionError(f"{argument} must be a function, not {function!r}.")
        values, labels = _call(argument, function, original, "the original data")
        if not len(values):
            raise DataError(f"{argument} returned no values for the original data.")
        if labels is None:
            name = getattr(function, "__name__", "<lambda>").replace("<lambda>", argument)
            labels = pd.Index([name] if len(values) == 1 else [f"{name}[{i}]" for i in range(len(values))])
        return cls(argument, function, pd.Series(np.where(np.isfinite(values), values, np.nan), index=labels))

    def __call__(self, resample: Any, place: str) -> Array:
        values, labels = _call(self.argument, self.function, resample, place)
        known = self.original.index
        if labels is not None and not labels.equals(known) and labels.is_unique and known.is_unique:
            # Labels may come in another order, or be absent, as a group's is when none of its rows is drawn.
            if not self.ignores_new_labels and len(new := labels.difference(known, sort=False)):
                raise DataError(
                    f"{self.argument} returned the label {listing(new)} in {place}, but not for the original data. "
                    "Return the same labels each time, or an array."
                )
            return pd.Series(values, index=labels).reindex(known).to_numpy()
        if len(values) != len(known):
            raise DataError(
                f"{self.argument} returned {count(len(values), 'value')} in {place}, and {len(known):,} for the "
                "original data. Return as many each time, with NaN for any that is undefined."
            )
        return values

    def differs(self, relabelled: Any) -> Array:
        """Say which values change when the groups of the original data only get other labels."""
        values = self(relabelled, "the original data with other labels for its clusters")
        return ~np.isclose(values, self.original, rtol=1e-5, atol=1e-10 * self.original.abs().max(), equal_nan=True)


def _call(argument: str, function: Callable[[Any], Any], data: Any, place: str) -> tuple[Array, pd.Index | None]:
    try:
        result = function(data)
    except Exception as error:
        raise DataError(
            f"{argument} raised {type(error).__name__} in {place}: {error}\n"
            "Correct the function, or let it return NaN where it is undefined."
        ) from error
    if isinstance(result, Mapping):
        result = pd.Series(result)
    try:
        if result is None or isinstance(result, str) or np.iscomplexobj(result):
            raise TypeError
        values = np.array(result, dtype=float).ravel()
    except (TypeError, ValueError):
        raise DataError(
            f"{argument} must return a real number, or an array, Series or dict of them. In {place} it returned "
            f"{result!r:.80}."
        ) from None
    return values, result.index if isinstance(result, pd.Series) else None


@dataclass(frozen=True, eq=False)
class Refits(Scheme):
    """The general way: build each resample or its fit, and apply functions to it."""

    source: Draws
    refit: Callable[[Array], Any]  # None marks a failure
    statistics: list[Statistic]
    place: str = "resample {} (counting from 0)"

    @property
    def draws(self) -> Draws:
        return self.source

    @property
    def batch_size(self) -> int:
        return min(batch_length(self.source.width, BATCH_CELLS), 16)

    def evaluate(self, draws: Array, first: int) -> Array:
        values = np.full((len(draws), sum(len(statistic.original) for statistic in self.statistics)), np.nan)
        for row, draw in enumerate(draws):
            if (resample := self.refit(draw)) is not None:
                place = self.place.format(first + row)
                values[row] = np.concatenate([statistic(resample, place) for statistic in self.statistics])
        return values
