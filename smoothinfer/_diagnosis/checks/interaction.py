"""A product of two predictors that the model lacks."""

import itertools
from collections.abc import Collection

import numpy as np

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import SLIGHT_SHARE, Added, columns_of, is_between, least_p
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._formula import Factor
from smoothinfer.errors import DataError

_MAX_COLUMNS = 30  # of one product
_MAX_CELLS, _MAX_WORK = 1e7, 1e9  # rows × columns tried, and that × coefficients
_MIN_TRIED, _MAX_TRIED = 30, 300


def _pairs(subject: Subject) -> list[tuple[str, str]]:
    """List the pairs of main effects that share no term and no column of the data, the strongest first."""
    frame, estimates = subject.frame, subject.fit.estimates
    # The estimates are independent of the residuals, so choosing by them does not bias the tests.
    sizes = np.nan_to_num(np.abs(estimates.params / estimates.bse).to_numpy())
    strength = {term.name: sizes[term.columns].max() for term in estimates.working.design.terms}
    firsts: dict[tuple[str, ...], str] = {}  # x stands for I(x^2) too
    for name in (term[0] for term in frame.terms if len(term) == 1):
        if not (isinstance(value := frame.variables[name], Factor) and len(value.levels) > _MAX_COLUMNS):
            firsts.setdefault(tuple(frame.sources([name]) or [name]), name)
    taken = [{*frame.sources(term), *term} for term in frame.terms]
    pairs = [
        (firsts[a], firsts[b])
        for a, b in itertools.combinations(firsts, 2)
        if not any({*a, *b} <= sources for sources in taken)
    ]
    return sorted(pairs, key=lambda pair: -strength.get(pair[0], 0) * strength.get(pair[1], 0))


def _tests(subject: Subject, pairs: Collection[tuple[str, str]] | None) -> dict[tuple[str, str], Added]:
    frame, tests = subject.frame, {}
    pairs = subject.once(_pairs) if pairs is None else pairs
    values = {name: frame.variables[name][frame.active] for name in set(itertools.chain(*pairs))}
    columns = {name: columns_of(subject, value) for name, value in values.items()}
    between = {name: is_between(subject, value) for name, value in values.items()}
    room = np.clip(min(_MAX_CELLS / len(subject.resid), _MAX_WORK / max(subject.basis.size, 1)), _MIN_TRIED, _MAX_TRIED)
    for a, b in pairs:
        if 0 < (width := columns[a].shape[1] * columns[b].shape[1]) <= min(_MAX_COLUMNS, subject.df / 2, room):
            room -= width
            product = (columns[a][:, :, None] * columns[b][:, None, :]).reshape(subject.nobs, -1)
            if test := Added.of(subject, product, between=between[a] or between[b]):
                tests[a, b] = test
    return tests


def check_interaction(subject: Subject) -> Candidate:
    tests, tried = subject.search(_tests)
    if not tests:
        raise DataError("The model has no pair of predictors whose product it lacks and has room for.")
    pair, pairs = least_p(tests), len(subject.once(_pairs))
    if (p_value := min(len(tried) * tests[pair].p_value, 1)) <= subject.alpha:
        pair = max(tests, key=lambda pair: tests[pair].gain)
    (a, b), test = pair, tests[pair]
    limit = f"Of {pairs:,} pairs, {len(tried):,} were tried. " * (len(tried) < pairs)
    return Candidate(
        f"The effect of {a} depends on {b}.",
        f"Adding {a}:{b} {test.text}.",
        "No clear sign of a missing interaction.",
        f"{limit}Products of three predictors, or with columns outside the model, are not tried.",
        p_value,
        gain=test.gain,
        is_slight=test.share < SLIGHT_SHARE,
        remedies=[Remedy.method("Add their interaction:", "update", f". ~ . + {a}:{b}")],
        plots={"interaction": {"terms": [a, b]}},
    )
