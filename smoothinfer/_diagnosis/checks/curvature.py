"""A bend in the mean, along a predictor or along the fitted values (Tukey 1949)."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from smoothinfer._core import only_source
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import SLIGHT_SHARE, Added, columns_of, is_between, least_p, natural_spline
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import Factor, Matrix, ModelFrame, quote_name, updated_formula
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_SPLINES = {4: 25, 9: 100}  # the df of a spline, and the residual df that it needs
_MOST = 3  # predictors in one finding
_CLEAR = "No clear sign of curvature."
_LIMIT = "A slight or narrow bend could go unnoticed."


class _Bend(NamedTuple):
    name: str  # of the predictor
    df: int  # of a spline, or 0 for a square
    change: str  # to the formula

    @property
    def words(self) -> str:
        return f"a spline of {self.name} with {self.df} df" if self.df else f"the square of {self.name}"


def _numeric_terms(subject: Subject) -> dict[str, tuple[Array, list[str]]]:
    """Give each numeric predictor's values and terms. Terms such as x and I(x^2) count as their one column."""
    frame, by_source = subject.frame, dict[str, list[str]]()
    for name in (term[0] for term in frame.terms if len(term) == 1):
        if not isinstance(frame.variables[name], Factor):
            source = only_source(frame, [name])
            by_source.setdefault(source[0] if source else name, []).append(name)
    found = {}
    for names in by_source.values():
        value = frame.variables[names[0]]
        if len(names) == 1 and not (isinstance(value, Matrix) and len(value.suffixes) > 1):
            found[names[0]] = (value.values[:, 0] if isinstance(value, Matrix) else value)[frame.active], names
        elif source := only_source(frame, names):
            found[quote_name(source[0])] = source[1][frame.active], names
    return found


def _shapes(subject: Subject, name: str, x: Array, terms: list[str]) -> list[_Bend]:
    if not np.isfinite(x).all():
        return []
    distinct = len(np.unique(x[:1000]))
    distinct = distinct if distinct >= 2 * max(_SPLINES) else len(np.unique(x))
    bends = [_Bend(name, 0, f"+ I({name}^2)")] * (terms == [name] and distinct >= 3)
    is_crossed = any(len(term) > 1 and not set(terms).isdisjoint(term) for term in subject.frame.terms)
    for df, needed in _SPLINES.items():
        if subject.frame.intercept and not is_crossed and subject.df >= needed and distinct >= 2 * df:
            bends.append(_Bend(name, df, f"- {' - '.join(terms)} + ns({name}, {df})"))
    return bends


def _test(subject: Subject, bend: _Bend, after: Added | None = None) -> Added | None:
    x = subject.once(_numeric_terms)[bend.name][0]
    columns = natural_spline(x, bend.df) if bend.df else columns_of(subject, x) ** 2
    return None if columns is None else Added.of(subject, columns, between=is_between(subject, x), after=after)


def _tests(subject: Subject, bends: Collection[_Bend] | None) -> dict[_Bend, Added]:
    if bends is None:
        bends = [bend for name, pair in subject.once(_numeric_terms).items() for bend in _shapes(subject, name, *pair)]
    return {bend: test for bend in bends if (test := _test(subject, bend))}


def tukey_test(subject: Subject) -> Added | None:
    fitted = subject.fitted
    if np.ptp(fitted) <= 1e-9 * np.abs(fitted).max():
        return None
    between = all(is_between(subject, value) for value in subject.predictors.values())
    return Added.of(subject, columns_of(subject, fitted) ** 2, between=between)


def is_loggable(frame: ModelFrame, name: str) -> bool:
    """Say whether a term is a positive column of the data that no other term uses."""
    value = frame.variables.get(name)
    if not isinstance(value, np.ndarray) or name.strip("`") not in frame.data.columns or value.min() <= 0:
        return False
    return sum(name.strip("`") in frame.sources(term) for term in frame.terms) == 1


def _log_gain(subject: Subject, name: str) -> float:
    """Give the gain of a positive predictor's log in its place, which costs no parameter."""
    working = subject.regression.working
    column = next((term.columns[0] for term in working.design.terms if term.name == name), None)
    if column is None or not is_loggable(subject.frame, name) or len(working.qr.aliased):
        return -np.inf
    own = working.qr.q @ working.qr.r_inverse[column]  # what the other columns leave of the predictor
    own /= np.linalg.norm(own)
    log = working.whiten(np.log(subject.frame.variables[name][working.active]))
    log, rest = working.qr.residual(log) + own * (own @ log), working.white_resid + own * (own @ working.white_target)
    left = rest - log * (log @ rest) / (log @ log)
    return subject.gain(-subject.nobs * np.log(max(left @ left / working.rss, 1e-15)), 0)


def _as_log(subject: Subject, bend: _Bend, test: Added) -> _Bend:
    is_better = _log_gain(subject, bend.name) >= test.gain
    return bend._replace(change=f"- {bend.name} + log({bend.name})") if is_better else bend


def _beside(subject: Subject, tests: dict[_Bend, Added], first: _Bend, level: float) -> tuple[list[_Bend], float]:
    """Add the other predictors that bend. A bend leaks into those that go with it, so they are tested beside it."""
    chosen, gain = [first], max(tests[first].gain, _log_gain(subject, first.name))
    for bend in sorted(tests, key=lambda bend: -tests[bend].gain):
        if bend.name not in [other.name for other in chosen] and len(chosen) < _MOST:
            further = _test(subject, bend, after=tests[first])
            if further and further.gain > 0 and further.p_value <= level:
                chosen, gain = [*chosen, bend], gain + further.gain
    return chosen, gain


def _additive(subject: Subject, chosen: list[_Bend], simplest: _Bend) -> Remedy | None:
    """Smooth the predictors that bend, and keep the others as they are."""
    numeric, frame, changes = subject.once(_numeric_terms), subject.frame, []
    if len(subject.predictors) < 2 or subject.fit.call.obstacle:
        return None
    for bend in chosen:
        x, terms = numeric[bend.name]
        if (distinct := len(np.unique(x))) < 5 or any(len(t) > 1 and {*terms} & {*t} for t in frame.terms):
            return None
        size = int(min(distinct, 10, max(subject.df // (2 * len(chosen)), 4)))
        changes.append(f"- {' - '.join(terms)} + s({bend.name}{f', k = {size}' * (size < 10)})")
    term = simplest.change.rpartition("+ ")[2]
    advice = f"Among formulas with fixed shapes, {term} does best. " * (len(chosen) == 1)
    advice += f"Let the data shape the curve in {joined([bend.name for bend in chosen])}, with an additive model:"
    return subject.fit.as_model(advice, "gam", updated_formula(frame, f". ~ . {' '.join(changes)}"), method="REML")


def _remedies(subject: Subject, tests: dict[_Bend, Added], chosen: list[_Bend]) -> list[Remedy | None]:
    """Offer an additive model, the shapes that BIC prefers, and then more flexible ones for the first predictor."""
    first, *others = (_as_log(subject, bend, tests[bend]) for bend in chosen)
    wider = [bend for bend in tests if bend.name == first.name and bend.df >= first.df and bend != first]
    advice = f"Let the mean bend in {joined([bend.name for bend in chosen])}:"
    changes = (" ".join(bend.change for bend in [shape, *others]) for shape in [first, *wider])
    fixed = [Remedy.method(advice, "update", f". ~ . {change}") for change in changes]
    return [_additive(subject, chosen, first), *fixed]


def check_curvature(subject: Subject) -> Candidate:
    tests, tried = subject.search(_tests)
    if not tests:
        raise DataError("The model has no numeric predictor that could take a further bend.")
    tukey = subject.once(tukey_test) if len(subject.predictors) > 1 and subject.is_normal else None
    number, first = len(tried) + (tukey is not None), least_p(tests)
    p_value = min(number * min(tests[first].p_value, tukey.p_value if tukey else 1), 1)
    if tukey and number * tukey.p_value <= subject.alpha < number * tests[first].p_value:
        return Candidate(
            "The residuals bend with the fitted values.",
            f"Adding the square of the fitted values {tukey.text}. No single predictor accounts for it.",
            _CLEAR,
            _LIMIT,
            p_value,
            gain=tukey.gain - 2 * np.log(subject.nobs),  # a symptom, which any cause that does as well should beat
            is_slight=tukey.share < SLIGHT_SHARE,
            caution="An interaction may be missing, or the response may need another scale.",
        )
    chosen, gain, remedies = [first], 0.0, list[Remedy | None]()
    if p_value <= subject.alpha:
        first = max(tests, key=lambda bend: tests[bend].gain)
        chosen, gain = _beside(subject, tests, first, subject.alpha / number)
        remedies = _remedies(subject, tests, chosen)
    return Candidate(
        f"The response is curved in {joined([bend.name for bend in chosen])}.",
        f"Adding {first.words} {tests[first].text}.",
        _CLEAR,
        _LIMIT,
        p_value,
        gain=gain,
        is_slight=tests[first].share < SLIGHT_SHARE,
        remedies=remedies,
        plots={"predictors": {"terms": first.name if first.name in subject.predictors else first.name.strip("`")}},
    )
