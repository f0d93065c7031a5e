"""What only the user can settle, because a remedy would change their question or rest on a guess.

The questions are put to the model at the end of the route, and each comes with the fit under the other answer.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smoothinfer._core import Regression
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Remedy
from smoothinfer._diagnosis.added import added_test, columns_of
from smoothinfer._diagnosis.checks.series import serial_remedies
from smoothinfer._diagnosis.columns import DataColumn, is_sorted
from smoothinfer._diagnosis.describe import percent
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.moves import moves_estimates
from smoothinfer._diagnosis.outlying import robust_residuals
from smoothinfer._diagnosis.ranking import review_of
from smoothinfer._diagnosis.roles import FEWEST_CLUSTERS, Time
from smoothinfer._diagnosis.trial import try_remedies
from smoothinfer._diagnosis.weights import repeats_rows
from smoothinfer._display.documents import cell
from smoothinfer._families import is_whole
from smoothinfer._formula import Factor
from smoothinfer._inference.residual_tests import AddedTest, SerialPairs
from smoothinfer._numbers import p_text
from smoothinfer._results import fit_of
from smoothinfer._typing import Array
from smoothinfer.errors import SmoothinferError

_MOST_COLUMNS, _MOST_LEVELS = 50, 15  # that are tried, and of a factor among them
_MOST_REFITTED = 4
_FAR = 4.685  # standard deviations, beyond which lmrob gives a row no weight
_MOST_REPEATED = 1_000_000  # rows


class Question(NamedTuple):
    check: str
    headline: str
    evidence: str
    answers: tuple[str, str]  # how the sentence on each estimate starts: the model as it is, and then the other
    remedies: Iterable[Remedy]
    is_due: bool = True  # whether or not the other answer moves an estimate


class Asked(NamedTuple):
    question: Question
    change: Change | None
    after: Examined | None
    steps: int  # of the route, that come before the change


def _is_coded(column: DataColumn) -> bool:
    """A handful of whole numbers may stand for levels that have no order."""
    return column.is_whole and 2 < column.size < FEWEST_CLUSTERS


def _covariate_tests(examined: Examined) -> dict[DataColumn, AddedTest]:
    roles, tests = examined.roles, dict[DataColumn, AddedTest]()
    labels = {name for one in (*roles.groups, *roles.pairs) if roles.measurement(one) is None for name in one.variables}
    for column in (column for column in roles.unused if column.text not in labels and not column.is_date):
        if len(tests) == _MOST_COLUMNS:
            break
        value: Array | Factor | None
        if column.numbers is not None and not _is_coded(column):
            value = column.numbers if np.isfinite(column.numbers).all() and np.ptp(column.numbers) else None
        else:
            value = Factor(column.codes, []) if 1 < column.size < _MOST_LEVELS else None
        if value is not None and not (
            examined.is_repeated and column.name == fit_of(examined.result).frame.weights_name
        ):
            test = added_test(examined, columns_of(examined, value))
            tests |= {} if test is None else {column: test}
    return tests


def _is_row_number(column: DataColumn) -> bool:
    return column.is_whole and column.size == len(column.codes) and column.is_numbering and not column.is_calendar


def _as_offset(examined: Examined, column: DataColumn) -> Change:
    change = examined.changes.terms(f". ~ . + offset(log({column.text}))")
    if not (column.values == 0).any():
        return change
    old = examined.fit.call.options.get("subset")
    subset = f"({old}) & {column.text} > 0" if isinstance(old, str) else f"{column.text} > 0"
    return replace(change, options={**change.options, "subset": subset})


def _exposures(examined: Examined) -> dict[DataColumn, tuple[float, float]]:
    """Give the p-value and the coefficient of the log of each amount for which that is about 1."""
    y, found = examined.response, {}
    if examined.scale_name != "log" or examined.frame.offset is not None or (y % 1).any():
        return {}
    amounts = {one: one.numbers for one in examined.roles.unused if one.numbers is not None and one.numbers.min() >= 0}
    for column, values in list(amounts.items())[:_MOST_COLUMNS]:
        is_empty = values == 0  # which an exposure is only where the count is
        if not np.isfinite(values).all() or y[is_empty].any() or column.is_made_from(y) or _is_row_number(column):
            continue
        logs = np.log(np.where(is_empty, 1, values))[:, None]
        if np.ptp(logs[~is_empty]) < np.log(2):  # an amount that hardly varies has about any power
            continue
        test = added_test(examined, logs, examined.errors.without(np.flatnonzero(is_empty)))
        if test and test.p_value * len(amounts) <= examined.alpha and test.coefficient > 0:
            with suppress(SmoothinferError):
                rest = added_test(examined.after(_as_offset(examined, column)), logs[~is_empty])
                if rest and (abs(rest.coefficient) < 1 / 3 or rest.p_value > examined.alpha / 10):
                    found[column] = test.p_value, 1 + rest.coefficient
    return found


def _exposure(examined: Examined) -> Iterator[Question]:
    for column, (p_value, power) in sorted(examined.once(_exposures).items(), key=lambda item: item[1])[:1]:
        yield Question(
            "exposure",
            f"Is {column.name} an exposure, so that you mean a rate for each unit of it?",
            f"The counts grow about in proportion to it: its log has a coefficient of {cell(power, 2)} "
            f"({p_text(p_value)}).",
            ("For counts", "For rates"),
            [Remedy("", _as_offset(examined, column))],
        )


def _covariates(examined: Examined) -> Iterator[Question]:
    tests = _covariate_tests(examined)
    exposures = examined.once(_exposures)
    clear = [
        column
        for column, test in tests.items()
        if len(tests) * test.p_value <= examined.alpha and examined.gain(test.deviance, test.size) > 0
    ]
    clear = [one for one in clear if not (one.is_made_from(examined.response) or _is_row_number(one))]
    clear = sorted((one for one in clear if one not in exposures), key=lambda column: -tests[column].deviance)
    for column in clear[:_MOST_REFITTED]:
        term = f"factor({column.text})" if _is_coded(column) else column.text
        yield Question(
            "covariate",
            f"Should the model adjust for {column.name}?",
            f"It accounts for {percent(tests[column].share)} of the residual variance "
            f"({p_text(tests[column].p_value)}). Adjust for a cause of the predictors, and never for a consequence.",
            ("Without it", "With it"),
            [Remedy(column.name, examined.changes.terms(f". ~ . + {term}"))],
            examined.is_worth(tests[column].deviance, tests[column].size),
        )


def _dependence(examined: Examined) -> Iterator[Question]:
    """The design says whether rows are linked, and a small sample may show that too weakly for a finding."""
    review = review_of(examined)
    for name in ("dependence", "within_between"):
        one = review.candidate(name)
        if one and one.p_value is not None and one.p_value <= examined.alpha and not review.shows(name):
            headline = f"Does the design make you expect {one.noun or review.checks[name].noun}?"
            evidence = f"{one.evidence} Chance could give that among so many checks."
            yield Question(name, headline, evidence, ("If not", "If so"), one.remedies)


def _resisted(examined: Examined) -> Iterator[Question]:
    """In a small sample, a few rows can hide each other so well that no test can rule out chance."""
    if (change := examined.changes.resistant()) is None or examined.is_rating:
        return
    if review_of(examined).candidate("outliers") is None or review_of(examined).shows("outliers"):
        return
    sizes = examined.once(robust_residuals)
    if sizes is not None and (is_far := np.abs(sizes) > _FAR).any():
        yield Question(
            "outliers",
            f"Could there be a mistake in {examined.name_rows(examined.errors.known[is_far])}?",
            f"A fit that resists outliers misses by up to {cell(float(np.abs(sizes).max()), 2)} of its standard "
            "deviations there. With so few rows, chance could give that.",
            ("If not", "If so"),
            [Remedy("", change)],
            is_due=False,
        )


def _order(examined: Examined) -> Iterator[Question]:
    fit, roles = examined.fit, examined.roles
    if examined.brief.time is not None or roles.times or fit.is_timed or examined.blocks or examined.is_repeated:
        return
    unit = max(fit.random_groups, key=lambda one: one.size, default=None)
    time = Time("", "1", np.arange(float(examined.nobs)), unit)
    pairs = SerialPairs(examined.errors, time.layout)
    p_value = pairs.p_value(fit.has_normal_errors and not examined.allows_any_variance)
    if p_value is None or p_value > examined.alpha / 10 or not examined.is_worth(pairs.deviance, 1):
        return
    evidence = f"Successive residuals {time.words} have a correlation of {pairs.correlation:z.2f} ({p_text(p_value)})."
    if is_sorted(examined.response):
        if len(np.unique(examined.response)) < examined.nobs / 4:  # no series climbs through a few values so
            return
        evidence += " The rows are sorted by the response, which would cause that by itself."
    elif pairs.unit_root_p(1 + len(examined.predictors)) > examined.alpha:
        evidence += " They wander like a random walk, so in a series the regression may be spurious."
    else:
        evidence += " Sorting the file would do that too."
    remedies = serial_remedies(examined, time) if isinstance(fit, Regression) else []
    yield Question("order", "Are the rows in order of time?", evidence, ("If not", "If so"), remedies)


def _rating(examined: Examined) -> Iterator[Question]:
    if not examined.is_rating or (change := examined.changes.ordinal()) is None:
        return
    if examined.family is not None:  # a model for counts stands unless the ordinal one fits better
        with suppress(SmoothinferError):
            rival, fit = examined.rival(change), examined.fit
            if not examined.is_worth(fit.misfit - rival.misfit, rival.n_parameters - fit.n_parameters):
                return
    y, name = examined.response, examined.frame.response_name
    yield Question(
        "ordinal",
        f"Is {name} a rating, whose values have an order but no distances?",
        f"It takes only the whole values from {y.min():.0f} to {y.max():.0f}.",
        ("As an amount", "As a rating"),
        [Remedy("", change)],
    )


def _weights(examined: Examined) -> Iterator[Question]:
    fit = fit_of(examined.result)
    if (weights := fit.frame.weights) is None or not isinstance(fit, Regression) or fit.has_robust_errors:
        return
    name, robust = fit.frame.weights_name or "the weights", []
    with suppress(Exception):
        robust = [Remedy("", Change.method("robust", fit.usual_errors()["kind"]))] if not fit.is_correlated else []
    if examined.is_repeated or (examined.family and examined.doubts_weights):
        is_counted = examined.is_repeated or (examined.family is not None and repeats_rows(examined.family))
        yield Question(
            "weights",
            f"Is {name} a survey's weight, or a frequency?",
            "The model takes each row as that many observations"
            + ("." if is_counted else ", though the weights are not whole.")
            + " If they are a survey's, its standard errors are void, and robust ones are right.",
            ("As frequencies", "As a survey's"),
            robust,
        )
        return
    if examined.family is not None:
        return
    active = weights[fit.frame.active]
    is_whole_column = name in fit.frame.data.columns and is_whole(active).all() and active.sum() <= _MOST_REPEATED
    # Equal variances must fit the same residuals better than variances of 1 / weight do.
    plain = examined.plain.values**2
    fall = len(active) * np.log(plain.mean() / np.mean(plain / active)) - np.log(active).sum()
    evidence = "The model takes a row of twice the weight to have half the variance, and the residuals do not agree."
    if is_whole_column and fall > 0 and fit.frame.data.index.is_unique and not fit.is_correlated:
        change = Change(options={"weights": None}, repeated=name)
        answers = ("As precisions", "As frequencies")
        yield Question(
            "weights", f"Is {name} a frequency, which counts like rows?", evidence, answers, [Remedy("", change)]
        )
    if examined.doubts_weights:
        yield Question("weights", f"Is {name} a survey's weight?", evidence, ("As precisions", "As a survey's"), robust)


def _last(fits: Sequence[Examined]) -> int:
    return len(fits) - 1


def _last_with_ordinal_form(fits: Sequence[Examined]) -> int:
    if not fits[-1].fit.has_normal_errors:
        return _last(fits)
    return max((i for i, one in enumerate(fits) if one.changes.ordinal()), default=_last(fits))


class _Kind(NamedTuple):
    questions: Callable[[Examined], Iterator[Question]]
    put_to: Callable[[Sequence[Examined]], int] = _last  # which of the route's fits
    needs_coefficients: bool = True


KINDS = {
    "weights": _Kind(_weights),
    "ordinal": _Kind(_rating, _last_with_ordinal_form),
    "exposure": _Kind(_exposure),
    "dependence": _Kind(_dependence),
    "outliers": _Kind(_resisted),
    "order": _Kind(_order, needs_coefficients=False),
    "covariate": _Kind(_covariates),
}


def ask(fits: Sequence[Examined], name: str) -> list[Asked]:
    """Put one kind of question to a route, and fit the other answers."""
    kind = KINDS[name]
    examined = fits[steps := kind.put_to(fits)]
    if kind.needs_coefficients and not isinstance(examined.fit, Regression):
        return []
    asked = []
    for question in kind.questions(examined):
        remedy, after, _ = try_remedies(examined, question.remedies)
        if question.is_due or (after is not None and moves_estimates(examined, after)):
            asked.append(Asked(question, remedy and remedy.change, after, steps))
    return asked
