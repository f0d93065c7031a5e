"""Test terms that the model lacks, for the checks of its mean.

A term is tested under the working model. That model may be wrong, and a few rows can mimic any term. So the term must
also be confirmed by a sandwich test, under any streaks along the rows, and by the rows that are no outliers.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from smoothinfer._diagnosis.describe import percent
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.outlying import is_long_tail, outliers_of
from smoothinfer._display.documents import cell
from smoothinfer._formula import FUNCTIONS, Factor, Matrix, ModelFrame, parse
from smoothinfer._inference.residual_tests import AddedTest, Errors, Replicates
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError

K = TypeVar("K")
Value = Array | Factor | Matrix

CONFIRMATION = 20  # the most checks that share the level
_SHORTLIST = 3


def loosened(p_value: float, alpha: float) -> float:
    """Let a test that only confirms another pass at the level itself, and not at the share of one check."""
    return p_value / CONFIRMATION if p_value <= alpha else p_value


def columns_of(examined: Examined, value: Value) -> Array:
    """Code a variable of the active rows. With an intercept, centring changes nothing but the rounding error."""
    if isinstance(value, Factor):
        return 1.0 * (value.codes[:, None] == np.unique(value.codes)[1:])
    columns = value.values if isinstance(value, Matrix) else value[:, None]
    columns = columns - examined.has_constant * columns.mean(axis=0)
    return columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)


def natural_spline(x: Array, df: int) -> Array | None:
    """Give the columns of ``ns(x, df)``, unless ties leave it too few knots."""
    if np.diff(np.quantile(x, np.linspace(0, 1, df + 1))).all():
        with suppress(SmoothinferError):
            return FUNCTIONS["ns"]({}, x, df).values
    return None


def basis_argument(frame: ModelFrame, name: str) -> tuple[str, Array] | None:
    """Give what a basis such as ``ns(log(x), 4)`` is made from, with its values on the active rows."""
    with suppress(SmoothinferError):
        node = parse(name)
        if node.kind == "call" and len(frame.sources([name])) == 1:
            text = str(node.children[1])
            if isinstance(values := frame.column("basis", text), np.ndarray):
                return text, values[frame.active]
    return None


def is_constant_within(value: Value, codes: Array) -> bool:
    values = value.codes if isinstance(value, Factor) else value.values if isinstance(value, Matrix) else value
    first = np.empty(codes.max() + 1, dtype=np.intp)
    first[codes] = np.arange(len(codes))
    return bool((values == values[first[codes]]).all())


def replicates_of(examined: Examined, codes: Array) -> Replicates:
    """Count the groups, less the model's columns that differ only between them."""
    outer = (value for value in examined.predictors.values() if is_constant_within(value, codes))
    used = sum(len(np.unique(one.codes)) - 1 if isinstance(one, Factor) else 1 for one in outer)
    return Replicates(codes, codes.max() - used)


def added_test(examined: Examined, columns: Array, errors: Errors | None = None) -> AddedTest | None:
    """Columns that differ only between groups have the groups as their replicates."""
    clusters = [] if examined.sandwich is None else examined.sandwich.clusters
    ways = [*clusters, *(one.codes for one in examined.fit.random_groups)]
    outer = (codes for codes in ways if is_constant_within(columns[:, 0], codes))
    replicates = min((replicates_of(examined, codes) for codes in outer), key=lambda one: one.df, default=None)
    return AddedTest.of(errors or examined.errors, columns, replicates)


def screened(
    examined: Examined, tests: Callable[[Examined, Collection[K] | None], dict[K, AddedTest]]
) -> tuple[dict[K, AddedTest], list[K]]:
    """Run `tests`, which takes the keys of those to run or None for all. Give them, and the keys of all that count.

    A large fit runs only those that do best on some of its rows. That can lose a trifle, and keeps the level.
    """
    if examined.sketch is None or not (rough := tests(examined.sketch, None)):
        return (found := tests(examined, None)), list(found)
    return tests(examined, sorted(rough, key=lambda key: rough[key].p_value)[:_SHORTLIST]), list(rough)


def _without_outliers(examined: Examined) -> tuple[Errors, str] | None:
    with suppress(DataError):
        if (outliers := examined.once(outliers_of)).p_value <= examined.alpha and not examined.once(is_long_tail):
            return examined.errors.without(outliers.rows), examined.name_rows(outliers.rows)
    return None


def in_bulk(examined: Examined, test: AddedTest, given: Iterable[AddedTest] = ()) -> AddedTest | None:
    """Repeat a test without any outliers, and after the columns of other tests."""
    if (bulk := examined.once(_without_outliers)) is None:
        return test
    errors = bulk[0]
    for other in given:
        errors = errors.given(errors.added(other.columns))
    return AddedTest.of(errors, test.columns, test.replicates)


class Confirmed(NamedTuple):
    test: AddedTest
    p_value: float  # allows for the other tests of its check, and for its confirmation
    text: str  # follows "Adding the term"


def confirmed(examined: Examined, test: AddedTest, number: int, again: AddedTest | None = None) -> Confirmed:
    """`number` counts the tests among which this one was chosen, and `again` is its `in_bulk`, if that is known."""
    total = "the residual sum of squares" if examined.fit.has_normal_errors else "Pearson's statistic"
    text = (
        f"takes {percent(test.share)} off {total} "
        f"(F = {cell(test.statistic, 3)} on {test.size} and {test.df:.0f} df, {p_text(test.p_value)})"
    )
    if (p_value := min(number * test.p_value, 1)) > examined.alpha:
        return Confirmed(test, p_value, text)
    others = {"with robust errors": loosened(test.sandwich_p(examined.blocks), examined.alpha)}
    if examined.brief.time is not False and not examined.fit.is_correlated and not examined.is_repeated:
        others["if the streaks along the rows are allowed for"] = loosened(test.streak_p(), examined.alpha)
    if bulk := examined.once(_without_outliers):
        again = again or in_bulk(examined, test)
        others[f"without {bulk[1]}"] = again.p_value if again else 1.0
        if again:
            others[f"without {bulk[1]} and with robust errors"] = again.sandwich_p(examined.blocks)
    how, weakest = max(others.items(), key=lambda item: item[1])
    if weakest > max(p_value, examined.alpha / CONFIRMATION):
        text += f", but {how} it has {p_text(weakest)}"
    return Confirmed(test, max(p_value, weakest), text)


def best_term(examined: Examined, tests: Mapping[K, AddedTest], number: int) -> tuple[K, Confirmed]:
    """Take the confirmed term that gains most without any outliers, or else the one that comes nearest."""
    by_gain = sorted(tests, key=lambda key: -examined.gain(tests[key].deviance, tests[key].size))
    shortlist = [key for key in by_gain if number * tests[key].p_value <= examined.alpha][: 2 * _SHORTLIST]
    again = {key: in_bulk(examined, tests[key]) for key in shortlist}
    gains = {key: examined.gain(test.deviance, test.size) if test else -np.inf for key, test in again.items()}
    shortlist = sorted(shortlist, key=lambda key: -gains[key])[:_SHORTLIST]
    keys = dict.fromkeys([*shortlist, min(tests, key=lambda key: tests[key].p_value)])
    found = {key: confirmed(examined, tests[key], number, again.get(key)) for key in keys}
    least = min(one.p_value for one in found.values())
    key = next(key for key in found if found[key].p_value <= max(least, examined.alpha / CONFIRMATION))
    return key, found[key]
