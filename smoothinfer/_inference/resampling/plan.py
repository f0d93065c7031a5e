"""What a model hands to `resample`.

Any model can call `refit_plan` with a function from one resample's draws to a new fit. One that knows a quicker
way writes a `Scheme`, and fills in a `Plan` itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import check_unused, count, listing
from smoothinfer._inference.resampling.draws import Draws, Indices
from smoothinfer._inference.resampling.engine import Runner, Scheme
from smoothinfer._inference.resampling.statistic import Refits, Statistic
from smoothinfer._inference.resampling.streams import Jackknife, Stream
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

QUICK_ROWS = 5000
_JACKKNIFE_GROUPS = 500  # which give the acceleration a standard error of 0.41 / 500


class Deferred(NamedTuple):
    """Work that only one kind of interval needs. A summary or a pickle does it unasked only if it is quick."""

    compute: Callable[[Runner, Stream], Array]
    is_quick: bool = True


@dataclass(frozen=True, eq=False)
class Plan:
    """The scheme gives a column for each estimate, and may give as many again for their standard errors."""

    title: str
    params: pd.Series
    scheme: Scheme
    std_errors: Array | None = None  # on the original data
    df: Any = None  # of the model's own t intervals
    influence: Deferred | None = None  # the estimates less their jackknife values, one row a unit left out
    replicate_errors: Deferred | None = None  # if the scheme does not give them
    least_errors: Deferred | None = None  # with their df, if the units are clusters or blocks
    notes: tuple[str, ...] = ()  # each is a warning, and stays in the summary
    withheld: Array | None = None  # marks the estimates that belong to single clusters, and so have no replicates
    has_row_labels: bool = False  # whether the estimates bear the labels of the user's rows


def refit_plan(
    title: str,
    *,
    original: Any,
    draws: Draws,
    refit: Callable[[Array], Any],
    statistic: Any,
    std_error: Any = None,
    jackknife: tuple[int, Callable[[Array], Any]] | None = None,
    df: Any = None,
    relabelled: Sequence[Any] = (),
    shortcut: Callable[[Refits], Scheme] | None = None,
) -> Plan:
    """Plan to apply the user's `statistic` and `std_error` to each refit.

    `refit` takes one resample's draws, and returns None if the model cannot be fitted. Without a statistic,
    the fits' ``params`` and ``bse`` are used, and `df` gives the model's own intervals. `jackknife` is the number
    of rows or clusters, and a function that refits on those whose positions it is given. `relabelled` holds fits to
    the original data whose clusters have exchanged their dummies. An estimate that differs in them is withheld.
    `shortcut` turns a scheme of refits into one that gives the same values sooner.
    """
    if is_default := statistic is None:
        check_no_std_error(std_error)
        statistic, std_error = attrgetter("params"), attrgetter("bse")
    estimate = Statistic.of("statistic", statistic, original)
    params, statistics = estimate.original, [estimate]
    if std_error is not None:
        statistics.append(_matched(Statistic.of("std_error", std_error, original), params))
    withheld = None
    if relabelled:
        estimate, *_ = statistics = [replace(each, ignores_new_labels=True) for each in statistics]
        withheld = np.any([estimate.differs(fit) for fit in relabelled if fit is not None], axis=0)
    undefined = params.index[params.isna().to_numpy()]
    note = f"statistic is not finite for {listing(undefined)} on the original data, so its figures are NaN."
    scheme = Refits(draws, refit, statistics)
    has_strata = isinstance(draws, Indices) and draws.strata is not None
    return Plan(
        title,
        params,
        shortcut(scheme) if shortcut else scheme,
        std_errors=None if std_error is None else statistics[1].original.to_numpy(),
        df=df if is_default else None,
        influence=None if jackknife is None else _jackknife(estimate, *jackknife, shortcut, has_strata),
        notes=(note,) if len(undefined) and not is_default else (),
        withheld=withheld,
    )


def check_no_std_error(std_error: Any) -> None:
    check_unused("without statistic=, as the coefficients have their own", std_error=std_error)


def _jackknife(
    estimate: Statistic,
    units: int,
    refit: Callable[[Array], Any],
    shortcut: Callable[[Refits], Scheme] | None,
    has_strata: bool,
) -> Deferred:
    """Refits without each unit take quadratic time, so many units are left out in groups. Strata need each unit."""
    stream = Jackknife.of_each(units)
    place = "the jackknife, without row or cluster {} (counting from 0)"
    if units > QUICK_ROWS and not has_strata:
        stream, place = Jackknife.grouped(units, _JACKKNIFE_GROUPS), "jackknife sample {} (counting from 0)"
    refits = Refits(Indices(units), refit, [estimate], place)
    scheme = shortcut(refits) if shortcut else refits
    values = estimate.original.to_numpy()
    return Deferred(lambda runner, _: values - runner.run(scheme, stream), units <= QUICK_ROWS)


def _matched(spread: Statistic, params: pd.Series) -> Statistic:
    """Put the standard errors in the order of the estimates, if they have the same labels."""
    errors = spread.original
    if len(errors) != len(params):
        raise DataError(
            f"std_error returned {count(len(errors), 'value')} and statistic returned {len(params):,}. "
            "Give one standard error for each estimate."
        )
    if (errors < 0).any():
        raise DataError(f"std_error returned {np.nanmin(errors):g}. A standard error cannot be negative.")
    if errors.index.is_unique and params.index.is_unique and set(errors.index) == set(params.index):
        return Statistic(spread.argument, spread.function, errors.reindex(params.index))
    return spread
