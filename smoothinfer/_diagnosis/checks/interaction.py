"""A product of two predictors that the model lacks, or a main effect that a product has left out."""

import itertools
from collections.abc import Collection
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import added_test, basis_argument, best_term, columns_of, natural_spline, screened
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._formula import Factor, Matrix
from smoothinfer._inference.residual_tests import AddedTest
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


def _pairs(examined: Examined) -> list[tuple[str, str]]:
    """List the pairs of main effects that share no term and no column of the data, the strongest first.

    Slopes that differ between many groups are random slopes, which have their own check.
    """
    frame, estimates, terms = examined.frame, examined.regression.estimates, examined.regression.effect_terms
    # The estimates are independent of the residuals, so choosing by them does not bias the tests.
    sizes = np.nan_to_num(np.abs(estimates.params / estimates.bse).to_numpy())
    strength = {term.name: sizes[term.columns].max(initial=0) for term in estimates.terms}
    groups = {name.strip("`") for one in (*examined.roles.fixed, *examined.fit.random_groups) for name in one.variables}
    firsts: dict[tuple[str, ...], str] = {}  # x stands for I(x^2) too
    for name in (term[0] for term in terms if len(term) == 1):
        is_wide = isinstance(value := frame.variables[name], Factor) and len(value.levels) > _MAX_COLUMNS
        if not is_wide and groups.isdisjoint(sources := frame.sources([name])):
            firsts.setdefault(tuple(sources or [name]), name)
    taken = [{*frame.sources(term), *term} for term in terms]
    pairs = [
        (firsts[a], firsts[b])
        for a, b in itertools.combinations(firsts, 2)
        if not any({*a, *b} <= sources for sources in taken)
    ]
    pairs.sort(key=lambda pair: -strength.get(pair[0], 0) * strength.get(pair[1], 0))
    return [(_in_product(examined, a, b), _in_product(examined, b, a)) for a, b in pairs]


def _in_product(examined: Examined, name: str, other: str) -> str:
    """A spline crosses a number only by its straight part, which a reader can still follow."""
    variables = examined.frame.variables
    if isinstance(variables[name], Matrix) and not isinstance(variables[other], Factor):
        return (basis_argument(examined.frame, name) or [name])[0]
    return name


def _columns(examined: Examined, name: str, may_bend: bool) -> Array:
    frame = examined.frame
    value = (frame.variables[name] if name in frame.variables else frame.column("term", name))[frame.active]
    if may_bend and isinstance(value, np.ndarray) and (spline := natural_spline(value, _SPLINE_DF)) is not None:
        return columns_of(examined, Matrix.numbered(spline))
    return columns_of(examined, value)


def _tests(examined: Examined, products: Collection[_Product] | None) -> dict[_Product, AddedTest]:
    errors, smoothed, tests = examined.errors, examined.regression.smoothed_variables, {}
    if products is None:
        pairs = examined.once(_pairs)
        products = [_Product(*pair, False) for pair in pairs]
        products += [_Product(*pair, True) for pair in pairs if smoothed & {*pair}]
    columns = cache(partial(_columns, examined))
    budget = np.clip(min(_MAX_CELLS / errors.nobs, _MAX_WORK / max(errors.basis.size, 1)), _MIN_TRIED, _MAX_TRIED)
    for product in products:
        first, second = (columns(name, product.may_bend and name in smoothed) for name in product[:2])
        if 0 < (width := first.shape[1] * second.shape[1]) <= min(_MAX_COLUMNS, errors.df / 2, budget):
            budget -= width
            if test := added_test(examined, (first[:, :, None] * second[:, None, :]).reshape(errors.nobs, -1)):
                tests[product] = test
    return tests


def check_interaction(examined: Examined) -> Candidate:
    tests, tried = screened(examined, _tests)
    if not tests:
        raise DataError("The model has no pair of predictors whose product it lacks and has room for.")
    (a, b, may_bend), best = best_term(examined, tests, len(tried))
    pairs, pairs_tried = len(examined.once(_pairs)), len({product[:2] for product in tried})
    limit = f"Of {pairs:,} pairs, {pairs_tried:,} were tried. " if pairs_tried < pairs else ""
    term = f"a smooth interaction of {a} and {b}" if may_bend else f"{a}:{b}"
    return Candidate(
        f"The effect of {a} depends on {b}.",
        f"Adding {term} {best.text}.",
        "No clear sign of a missing interaction.",
        f"{limit}Products of three predictors, or with columns outside the model, are not tried.",
        best.p_value,
        deviance=best.test.deviance,
        parameters=best.test.size,
        remedies=[Remedy(f"Add the interaction of {a} and {b}", examined.changes.interaction(a, b))],
        plots={"interaction": {"terms": [a, b]}},
    )


def lacking_effects(examined: Examined) -> dict[str, AddedTest]:
    """Test the variables that enter only through products, and the intercept if there is none."""
    frame, terms = examined.frame, examined.regression.effect_terms
    lacking = [name for name in dict.fromkeys(itertools.chain(*terms)) if (name,) not in frame.terms]
    crossed = [name for name in lacking if any(len(term) > 1 and name in term for term in terms)]
    columns = {name: _columns(examined, name, False) for name in crossed}
    if not examined.has_constant:
        columns["1"] = np.ones((examined.nobs, 1))
    return {name: test for name, own in columns.items() if own.size and (test := added_test(examined, own))}


def check_main_effect(examined: Examined) -> Candidate:
    if not (tests := examined.once(lacking_effects)):
        raise DataError("The model's other terms already span every main effect.")
    name, best = best_term(examined, tests, len(tests))
    term = "the intercept" if name == "1" else f"the main effect of {name}"
    return Candidate(
        f"The model leaves out {term}, which the data need.",
        f"Adding {term} {best.text}.",
        "No clear sign that a left-out main effect is needed.",
        "Without it, the other terms still depend on where each variable has its zero.",
        best.p_value,
        deviance=best.test.deviance,
        parameters=best.test.size,
        remedies=[Remedy(f"Add {term}", examined.changes.terms(f". ~ . + {name}"))],
        plots={"predictors": {"terms": name}},
    )
