"""Faults of a series: a season, errors that wander, and correlation that a structure has left."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import special

import smoothinfer
from smoothinfer._core import WorkingRegression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import added_test, best_term, columns_of
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.remedies import (
    MANY_GROUPS,
    cluster_remedies,
    clustered_remedies,
    groups_argument,
    panel_remedies,
)
from smoothinfer._diagnosis.roles import Time
from smoothinfer._inference import acf_table
from smoothinfer._inference.residual_tests import AddedTest, SerialPairs
from smoothinfer._numbers import p_text
from smoothinfer._storage import Stored
from smoothinfer.errors import DataError, SmoothinferError

_PERIODS = (4, 7, 12, 24)  # quarters, days, months and hours
_HAC_LIMIT = 0.8  # the correlation up to which HAC errors hold their level, in the study of dependent errors


def _structure(time: Time) -> Stored:
    form = f"~ {time.text}" if time.unit is None else f"~ {time.text} | {time.unit.name}"
    is_counted = not (time.numbers % 1).any() and np.diff(np.unique(time.numbers)).min() == 1
    return (smoothinfer.cor_ar1 if is_counted else smoothinfer.cor_car1)(form)


def serial_remedies(examined: Examined, time: Time) -> list[Remedy]:
    """Many series are clustered, which leaves the estimates alone and needs no guess at the form of the correlation."""
    structured = examined.changes.correlation(_structure(time))
    remedies = [Remedy(f"Model the correlation {time.words}", structured, waits_for="random_slope")]
    if time.unit and time.unit.size >= MANY_GROUPS and not examined.blocks:
        remedies = (panel_remedies(examined) or clustered_remedies(examined, time.unit)) + remedies
    if examined.fit.is_correlated:
        return remedies + cluster_remedies(examined)
    if examined.blocks:
        return remedies
    options: dict[str, Any] = {"order_by": time.argument} if time.name else {}
    if time.unit is None:
        options |= {"kernel": "quadratic-spectral", "adjust": True}
    else:
        remedies += clustered_remedies(examined, time.unit)
        options["groups"] = groups_argument(time.unit)
    robust = Change.method("robust", "HAC", **options)
    return [*remedies, Remedy("Use standard errors that allow for serial correlation", robust)]


def check_unit_root(examined: Examined) -> Candidate:
    """The errors must be more correlated than robust errors can bear, and not shown to be stationary."""
    time = max(examined.roles.series, key=lambda one: SerialPairs(examined.plain, one.layout).correlation)
    pairs = SerialPairs(examined.plain, time.layout)
    walk_p = pairs.unit_root_p(1 + len(examined.predictors))
    is_walk = walk_p > examined.alpha / 10 and pairs.correlation > 0
    evidence = (
        f"Successive residuals {time.words} have a correlation of {pairs.correlation:z.2f}. The test of a unit root "
        f"in them gives {p_text(walk_p)}, where a small value would rule one out."
    )
    reason = "Unrelated series then look related, whatever the standard errors. AR(1) errors compare the changes."
    remedy = serial_remedies(examined, time)[0]._replace(reason=reason)
    is_doubtful = is_walk and pairs.correlation > _HAC_LIMIT - 0.1
    return Candidate(
        "The errors wander like a random walk, so the regression may be spurious.",
        evidence,
        "The series is too short to rule out a unit root." if is_doubtful else "No clear sign of a unit root.",
        "A short series cannot tell a random walk from strong correlation.",
        pairs.p_above(_HAC_LIMIT) if is_walk else 1.0,
        deviance=pairs.deviance,
        parameters=1,
        remedies=[remedy],
        caution="Unrelated series then look related, whatever the standard errors. Model their differences.",
        plots={"dependence": {"order_by": time.argument} if time.name else {}},
        is_doubtful=is_doubtful,
    )


def _cycles(time: Time) -> list[str]:
    """Write the factors that a time itself could have as its season."""
    if (column := time.column) is None:
        return []
    if column.numbers is None:
        dates = column.text if column.values.dtype.kind == "M" else f"as.Date({column.text})"
        return [f"{function}({dates})" for function in ("quarters", "months", "weekdays")]
    step = float(np.median(np.diff(np.unique(column.numbers))))
    if step < 1 and column.is_year:
        return [f"factor(round({column.text} * {round(1 / step)}) %% {round(1 / step)})"]
    is_counted = step == 1 and column.is_whole and not column.is_year and time.unit is None
    return [f"factor({column.text} %% {period})" for period in _PERIODS] if is_counted else []


def season_tests(examined: Examined) -> dict[str, AddedTest]:
    frame, tests = examined.frame, {}
    terms = [f"factor({column.text})" for column in examined.roles.seasons]
    for term in terms or [term for time in examined.roles.times for term in _cycles(time)]:
        with suppress(SmoothinferError):
            season = next(iter(frame.beside(f"~ {term}").variables.values()))[frame.active]
            cycles = min(len(np.unique(time.numbers)) for time in examined.roles.times) / len(season.levels)
            if len(season.levels) > 1 and cycles >= 3 and (test := added_test(examined, columns_of(examined, season))):
                tests[term] = test
    return tests


def check_season(examined: Examined) -> Candidate:
    tests = examined.once(season_tests)
    term, best = best_term(examined, tests, len(tests))
    return Candidate(
        "The series has a season that the model lacks.",
        f"Adding {term} {best.text}.",
        "No clear sign of a season.",
        "Only quarters, months, weekdays and hours are tried.",
        best.p_value,
        deviance=best.test.deviance,
        parameters=best.test.size,
        remedies=[Remedy("Give each season its own level", examined.changes.terms(f". ~ . + {term}"))],
        plots={"dependence": {"order_by": examined.roles.times[0].argument}},
    )


def _wider_structures(examined: Examined) -> Iterator[Remedy]:
    """Give an AR(1) structure a second term of either kind, the better one first."""
    old, gains = examined.fit.call.options.get("correlation"), {}
    for time in examined.roles.times:
        if repr(structure := _structure(time)) == repr(old) and "car1" not in repr(structure):
            form = f"~ {time.text}" if time.unit is None else f"~ {time.text} | {time.unit.name}"
            for p, q in ((2, 0), (1, 1)):
                if change := examined.changes.correlation(smoothinfer.cor_arma(form, p=p, q=q)):
                    with suppress(SmoothinferError):
                        gains[p, q] = examined.gain(*examined.compared(change)), change
    better = sorted((order for order in gains if gains[order][0] > 0), key=lambda order: -gains[order][0])
    yield from (Remedy(f"Use ARMA({p}, {q}) errors", gains[p, q][1]) for p, q in better)


def check_autocorrelation(examined: Examined) -> Candidate:
    assert isinstance(examined.fit, WorkingRegression)
    if not examined.fit.is_timed:
        raise DataError('The model gives the rows no order in time. For the order of the data, see fit.plot("acf").')
    acf = acf_table(examined.fit).iloc[1:]
    if acf.empty:
        raise DataError("No group has two rows.")
    z = (acf["acf"] * np.sqrt(acf["n_pairs"])).abs()
    lag, p_value = z.idxmax(), float(min(2 * len(z) * special.ndtr(-z.max()), 1))
    found = Candidate(
        "Serial correlation remains.",
        f"The normalised residuals' clearest autocorrelation is {acf['acf'][lag]:.2f}, at lag {lag} "
        f"(Bonferroni {p_text(p_value)}).",
        "The robust errors allow for serial correlation." if examined.blocks else "No clear sign of correlation left.",
        "Short series show little.",
        p_value,
        is_allowed=bool(examined.blocks),
        deviance=float(z.max() ** 2),
        parameters=1,
        caution="Another structure, such as ARMA with more terms, may fit better.",
        plots={"acf": {}},
    )
    if p_value > examined.alpha or examined.blocks:
        return found
    return replace(found, remedies=chain(_wider_structures(examined), cluster_remedies(examined)))
