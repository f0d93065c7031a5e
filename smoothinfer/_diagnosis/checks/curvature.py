"""A bend in the mean, along a predictor or along the fitted values (Tukey 1949)."""

from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from smoothinfer._core import only_source
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import (
    added_test,
    basis_argument,
    best_term,
    columns_of,
    confirmed,
    in_bulk,
    natural_spline,
    screened,
)
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._formula import Factor, Matrix, ModelFrame, quote_name, updated_formula
from smoothinfer._inference.residual_tests import AddedTest, Errors
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, SmoothinferError

_SPLINES = (4, 9, 20)  # the df that are tried
_ROWS_PER_DF = 6
_WIDE_RANGE = 10  # a predictor that spans such a factor may need its log (Weisberg 2014, section 8.1)
_MOST = 3  # predictors in one finding
_BASIS = 10  # mgcv's default k
_CLEAR = "No clear sign of curvature."
_LIMIT = "A slight or narrow bend could go unnoticed."


class _Predictor(NamedTuple):
    values: Array
    terms: list[str]  # all that it enters alone, such as x and I(x^2)
    width: int  # their columns


class _Bend(NamedTuple):
    name: str  # of the predictor
    df: int  # of a spline, or the degree of a polynomial, or 1 for a log
    is_spline: bool
    change: str  # to the formula

    @property
    def words(self) -> str:
        if self.is_spline:
            return f"a spline of {self.name} with {self.df} df"
        if self.df == 1:
            return f"the log of {self.name}"
        return f"the {'square' if self.df == 2 else 'square and cube'} of {self.name}"


def _square(name: str) -> _Bend:
    return _Bend(name, 2, False, f"+ I({name}^2)")


def _logged(name: str) -> _Bend:
    return _Bend(name, 1, False, f"- {name} + {log_of(name)}")


def _numeric_predictors(examined: Examined) -> dict[str, _Predictor]:
    frame, by_source = examined.frame, dict[str, list[str]]()
    for name in (term[0] for term in frame.terms if len(term) == 1):
        if not isinstance(frame.variables[name], Factor):
            source = only_source(frame, [name])
            by_source.setdefault(source[0] if source else name, []).append(name)
    found = {}
    for names in by_source.values():
        values = [frame.variables[name] for name in names]
        width = sum(len(value.suffixes) if isinstance(value, Matrix) else 1 for value in values)
        if width == 1:
            column = values[0].values[:, 0] if isinstance(values[0], Matrix) else values[0]
            found[names[0]] = _Predictor(column[frame.active], names, 1)
        elif len(names) == 1 and (argument := basis_argument(frame, names[0])):
            found[argument[0]] = _Predictor(argument[1], names, width)
        elif all(other.startswith(f"I({names[0]}^") for other in names[1:]) and isinstance(values[0], np.ndarray):
            found[names[0]] = _Predictor(values[0][frame.active], names, width)
        elif (source := only_source(frame, names)) and np.isfinite(source[1]).all():
            found[quote_name(source[0])] = _Predictor(source[1][frame.active], names, width)
    return found


def _is_crossed(frame: ModelFrame, terms: list[str]) -> bool:
    return any(len(term) > 1 and not set(terms).isdisjoint(term) for term in frame.terms)


def _shapes(examined: Examined, name: str, predictor: _Predictor) -> list[_Bend]:
    """List the shapes that are freer than the one that the predictor has."""
    values, terms, width = predictor
    distinct = len(np.unique(values[:1000]))
    distinct = distinct if distinct >= 2 * max(_SPLINES) else len(np.unique(values))
    bends = [_square(name)] if width == 1 and distinct > 2 else []
    if bends and is_loggable(examined.frame, name) and values.max() > _WIDE_RANGE * values.min():
        bends.append(_logged(name))
    if not examined.has_constant or _is_crossed(examined.frame, terms):
        if name in terms and width < 3 and distinct > 4:
            bends.append(_Bend(name, 3, False, f"+ I({name}^2) + I({name}^3)"))
        return bends
    sizes = [df for df in _SPLINES if width + 1 < df <= min(distinct / 2, examined.plain.df / _ROWS_PER_DF)]
    return bends + [_Bend(name, df, True, f"- {' - '.join(terms)} + ns({name}, {df})") for df in sizes[:2]]


def _test(examined: Examined, bend: _Bend, errors: Errors | None = None) -> AddedTest | None:
    values = examined.once(_numeric_predictors)[bend.name].values
    if bend.is_spline:
        columns = natural_spline(values, bend.df)
    elif bend.df == 1:
        columns = np.log(values)[:, None]
    else:
        columns = columns_of(examined, values) ** np.arange(2, bend.df + 1)
    return None if columns is None else added_test(examined, columns, errors)


def _tests(examined: Examined, bends: Collection[_Bend] | None) -> dict[_Bend, AddedTest]:
    if bends is None:
        predictors = examined.once(_numeric_predictors).items()
        bends = [bend for name, predictor in predictors for bend in _shapes(examined, name, predictor)]
    return {bend: test for bend in bends if (test := _test(examined, bend))}


def tukey_test(examined: Examined) -> AddedTest | None:
    fitted = examined.fitted
    if np.ptp(fitted) <= 1e-9 * np.abs(fitted).max():
        return None
    return added_test(examined, columns_of(examined, fitted) ** 2)


def log_of(name: str) -> str:
    return f"log{name[1:]}" if name.startswith("I(") else f"log({name})"


def is_loggable(frame: ModelFrame, name: str) -> bool:
    """Say whether a term is a positive column of the data, or a ratio of such, that no other term uses."""
    value, sources = frame.variables.get(name), set(frame.sources([name]))
    is_plain = name.strip("`") in frame.data.columns or (name.startswith("I(") and len(sources) > 1)
    if not isinstance(value, np.ndarray) or not is_plain or value.min() <= 0 or (name,) not in frame.terms:
        return False
    return sum(sources <= set(frame.sources(term)) for term in frame.terms) == 1


def _as_log(examined: Examined, bend: _Bend, test: AddedTest) -> _Bend:
    """Take the predictor's log, which costs no parameter, unless the other shape is better by enough to matter."""
    if not is_loggable(examined.frame, bend.name):
        return bend
    bend = _square(bend.name) if bend.df == 1 else bend  # which serves if the log cannot replace the predictor
    beside = added_test(examined, np.log(examined.once(_numeric_predictors)[bend.name].values)[:, None])
    if beside and beside.deviance >= test.deviance / 2:  # or the log alone cannot
        logged = _logged(bend.name)
        with suppress(SmoothinferError):
            changes = [examined.changes.terms(f". ~ . {one.change}") for one in (logged, bend)]
            gains = [examined.gain(*examined.compared(change)) for change in changes]
            return bend if examined.is_worth(gains[1] - gains[0], 0) else logged
    return bend


def _beside(examined: Examined, tests: dict[_Bend, AddedTest], first: _Bend, number: int) -> dict[_Bend, AddedTest]:
    """Add the other predictors that bend. A bend leaks into those that go with it, so they are tested beside it."""
    chosen, errors = {first: tests[first]}, examined.errors.given(tests[first].terms)
    for bend in sorted(tests, key=lambda bend: -examined.gain(tests[bend].deviance, tests[bend].size)):
        is_new = bend.name not in [other.name for other in chosen]
        if is_new and len(chosen) < _MOST and number * tests[bend].p_value <= examined.alpha:
            further = _test(examined, bend, errors)
            if further is None or further.deviance < chosen[first].deviance / 4:
                continue
            again = in_bulk(examined, further, chosen.values())
            p_value = max(confirmed(examined, further, number).p_value, number * again.p_value if again else 1)
            if p_value <= examined.alpha / 10:
                chosen[bend], errors = further, errors.given(further.terms)
    return chosen


def _additive(examined: Examined, bends: list[_Bend]) -> Remedy | None:
    """Smooth the predictors that need more than a log, and keep the others as they are."""
    predictors, changes, smoothed = examined.once(_numeric_predictors), [], []
    for bend in bends:
        values, terms, _ = predictors[bend.name]
        size = max(_BASIS, 2 * bend.df)
        if bend.df == 1 or len(np.unique(values)) < 2 * size or _is_crossed(examined.frame, terms):
            changes.append(bend.change)
            continue
        basis = "" if size == _BASIS else f", k = {size}"
        changes.append(f"- {' - '.join(terms)} + s({bend.name}{basis})")
        smoothed.append(bend.name)
    if not smoothed or len(examined.predictors) < 2 or examined.plain.df < 4 * _BASIS * len(smoothed):
        return None
    change = examined.changes.smooths(updated_formula(examined.frame, f". ~ . {' '.join(changes)}"))
    return Remedy(f"Let the data shape the curve in {joined(smoothed)}", change)


def _remedy(examined: Examined, bends: list[_Bend]) -> Remedy:
    logs, others = ([bend.name for bend in bends if (bend.df == 1) is is_log] for is_log in (True, False))
    orders = [f"take the log of {joined(logs)}"] if logs else []
    orders += [f"let the mean bend in {joined(others)}"] if others else []
    order = ", and ".join(orders)
    return Remedy(order[0].upper() + order[1:], examined.changes.terms(f". ~ . {' '.join(b.change for b in bends)}"))


def check_curvature(examined: Examined) -> Candidate:
    tests, tried = screened(examined, _tests)
    if not tests:
        raise DataError("The model has no numeric predictor that could take a further bend.")
    tukey = examined.once(tukey_test) if len(examined.predictors) > 1 and examined.fit.has_normal_errors else None
    number = len(tried) + (tukey is not None)
    first, best = best_term(examined, tests, number)
    if tukey and best.p_value > examined.alpha >= (overall := confirmed(examined, tukey, number)).p_value:
        return Candidate(
            "The residuals bend with the fitted values.",
            f"Adding the square of the fitted values {overall.text}. No single predictor accounts for it.",
            _CLEAR,
            _LIMIT,
            overall.p_value,
            deviance=tukey.deviance,
            parameters=1,
            caution="An interaction may be missing, or the response may need another scale.",
        )
    evidence = f"Adding {first.words} {best.text}."
    if best.p_value > examined.alpha:
        return Candidate("", evidence, _CLEAR, _LIMIT, best.p_value)
    chosen = _beside(examined, tests, first, number)
    bends = [_as_log(examined, bend, tests[bend]) for bend in chosen]
    return Candidate(
        f"The response is curved in {joined([bend.name for bend in bends])}.",
        evidence,
        _CLEAR,
        _LIMIT,
        best.p_value,
        deviance=sum(test.deviance for test in chosen.values()),
        parameters=sum(test.size for bend, test in zip(bends, chosen.values(), strict=True) if bend.df > 1),
        remedies=[_remedy(examined, bends)],
        last_remedy=_additive(examined, bends),
        plots={"predictors": {"terms": first.name if first.name in examined.predictors else first.name.strip("`")}},
    )
