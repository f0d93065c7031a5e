"""A product of two predictors that the model lacks."""

import itertools
from collections.abc import Collection
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.added import SLIGHT_SHARE, Added, columns_of, is_between, least_p, natural_spline
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import Factor, Matrix
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_COLUMNS = 30  # of one product
_MAX_CELLS, _MAX_WORK = 1e7, 1e9  # rows × columns tried, and that × coefficients
_MIN_TRIED, _MAX_TRIED = 30, 300
_SPLINE_DF = 3  # for a variable that the model smooths


class _Product(NamedTuple):
    first: str
    second: str
    may_bend: bool


def _pairs(subject: Subject) -> list[tuple[str, str]]:
    """List the pairs of main effects that share no term and no column of the data, the strongest first."""
    frame, estimates, terms = subject.frame, subject.regression.estimates, subject.regression.effect_terms
    # The estimates are independent of the residuals, so choosing by them does not bias the tests.
    sizes = np.nan_to_num(np.abs(estimates.params / estimates.bse).to_numpy())
    strength = {term.name: sizes[term.columns].max() for term in estimates.terms}
    firsts: dict[tuple[str, ...], str] = {}  # x stands for I(x^2) too
    for name in (term[0] for term in terms if len(term) == 1):
        if not (isinstance(value := frame.variables[name], Factor) and len(value.levels) > _MAX_COLUMNS):
            firsts.setdefault(tuple(frame.sources([name]) or [name]), name)
    taken = [{*frame.sources(term), *term} for term in terms]
    pairs = [
        (firsts[a], firsts[b])
        for a, b in itertools.combinations(firsts, 2)
        if not any({*a, *b} <= sources for sources in taken)
    ]
    return sorted(pairs, key=lambda pair: -strength.get(pair[0], 0) * strength.get(pair[1], 0))


def _columns(subject: Subject, name: str, may_bend: bool) -> Array:
    value = subject.frame.variables[name][subject.frame.active]
    if may_bend and isinstance(value, np.ndarray) and (spline := natural_spline(value, _SPLINE_DF)) is not None:
        return columns_of(subject, Matrix.numbered(spline))
    return columns_of(subject, value)


def _tests(subject: Subject, products: Collection[_Product] | None) -> dict[_Product, Added]:
    frame, smoothed, tests = subject.frame, subject.regression.smoothed_variables, {}
    if products is None:
        pairs = subject.once(_pairs)
        products = [_Product(*pair, False) for pair in pairs] + [
            _Product(*pair, True) for pair in pairs if smoothed & {*pair}
        ]
    columns = cache(partial(_columns, subject))
    between = cache(lambda name: is_between(subject, frame.variables[name][frame.active]))
    budget = min(_MAX_CELLS / len(subject.resid), _MAX_WORK / max(subject.basis.size, 1))
    budget = np.clip(budget, _MIN_TRIED, _MAX_TRIED)
    for product in products:
        first, second = (columns(name, product.may_bend and name in smoothed) for name in product[:2])
        if 0 < (width := first.shape[1] * second.shape[1]) <= min(_MAX_COLUMNS, subject.df / 2, budget):
            budget -= width
            crossed = (first[:, :, None] * second[:, None, :]).reshape(subject.nobs, -1)
            if test := Added.of(subject, crossed, between=between(product.first) or between(product.second)):
                tests[product] = test
    return tests


def check_interaction(subject: Subject) -> Candidate:
    tests, tried = subject.search(_tests)
    if not tests:
        raise DataError("The model has no pair of predictors whose product it lacks and has room for.")
    pair, pairs = least_p(tests), len(subject.once(_pairs))
    if (p_value := min(len(tried) * tests[pair].p_value, 1)) <= subject.alpha:
        pair = max(tests, key=lambda pair: tests[pair].gain)
    (a, b, may_bend), test, pairs_tried = pair, tests[pair], len({product[:2] for product in tried})
    limit = f"Of {pairs:,} pairs, {pairs_tried:,} were tried. " if pairs_tried < pairs else ""
    term = f"a smooth interaction of {a} and {b}" if may_bend else f"{a}:{b}"
    return Candidate(
        f"The effect of {a} depends on {b}.",
        f"Adding {term} {test.text}.",
        "No clear sign of a missing interaction.",
        f"{limit}Products of three predictors, or with columns outside the model, are not tried.",
        p_value,
        gain=test.gain,
        is_slight=test.share < SLIGHT_SHARE,
        remedies=[subject.regression.interaction_remedy(a, b)],
        plots={"interaction": {"terms": [a, b]}},
    )
