"""The checks that only an additive model needs. It has all the shared ones too."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from smoothinfer._core import require_noise
from smoothinfer._core.checking import Candidate, Check, Inquiry, Remedy, bonferroni
from smoothinfer._formula import Factor
from smoothinfer._inference.lack_of_fit import lack_of_fit_test
from smoothinfer._models.additive.adequacy import (
    as_least_squares,
    concurvity_of,
    enlarged,
    unweighted_root,
)
from smoothinfer._numbers import format_number, p_text
from smoothinfer.errors import DataError

if TYPE_CHECKING:
    from smoothinfer._models.additive.fit import AdditiveFit

_LARGE_CONCURVITY = 0.8
_LARGE_RATIO = 1.25  # of two variances
_QUICK_ROWS = 20_000


def _basis(fit: "AdditiveFit", inquiry: Inquiry) -> Candidate:
    require_noise(fit.working.is_perfect)
    fit.require_own_variances("The test of a larger basis")
    if not (tests := fit.basis_tests):
        raise DataError("No smooth can have a larger basis, for want of distinct values or of rows.")
    name, best = max(tests.items(), key=lambda item: (-item[1].p_value, item[1].statistic))
    p_value, share = bonferroni([test.p_value for test in tests.values()]), max(best.shares[-1], 0)
    smooth = fit.design.smooths[fit.design.labels.get_loc(name)]
    is_double_enough = best.shares[min(smooth.width, len(best.shares)) - 1] > 0.95 * best.shares.max()
    larger = enlarged(fit.working, smooth.request, 2) if is_double_enough else best.request
    change = f". ~ . - {smooth.request.text} + {larger.written()}"
    p_words = f"Bonferroni {p_text(p_value)}" if len(tests) > 1 else p_text(p_value)
    return Candidate(
        f"The basis of {name} is too small for the data.",
        f"A larger basis for {name} would explain {100 * share:.2g}% of the residual variance ({p_words}).",
        "No clear sign that a k is too small.",
        "A narrow spike could go unnoticed.",
        p_value,
        deviance=-fit.nobs * np.log1p(-min(best.shares.max(), 1 - 1e-15)),
        parameters=1 + int(best.shares.argmax()),
        remedies=[Remedy(f"Raise the k of {name}", fit.changes.terms(change), "It is only an upper limit.")],
        plots={"predictors": {"terms": [name for name in best.request.variables if name in fit.predictors]}},
    )


def _random_labels(fit: "AdditiveFit") -> list[str]:
    return [smooth.label for smooth in fit.design.smooths if smooth.request.is_random]


def _concurvity(fit: "AdditiveFit", inquiry: Inquiry) -> Candidate:
    """Terms that share a predictor overlap by design, and random effects span whatever is constant in their groups."""
    working, design, shares = fit.working, fit.design, {}
    root, sources = unweighted_root(working), fit.frame.sources
    terms = [term for term in design.terms if term.variables and term.name not in _random_labels(fit)]
    for position, smooth in enumerate(design.smooths):
        rivals = [term for term in terms if not {*sources(term.variables)} & {*sources(smooth.variables)}]
        columns = [column for term in rivals for column in term.columns]
        if rivals and not smooth.request.is_random and (room := working.nobs - 1 - len(columns)) >= 10:
            share = max(concurvity_of(working, root, position, np.array([0] * fit.frame.intercept + columns))[1:])
            # Chance alone explains much with few rows, so the share must exceed the limit after allowing for that.
            chance = special.betaincinv(len(columns) / 2, room / 2, 0.99)
            alone = [max(concurvity_of(working, root, position, np.array(term.columns))[1:]) for term in rivals]
            shares[smooth.label] = ((share - chance) / (1 - chance), share, rivals[int(np.argmax(alone))].name)
    if not shares:
        raise DataError("It needs a smooth, a term of another predictor, and enough rows to tell.")
    name, (excess, share, rival) = max(shares.items(), key=lambda item: item[1])
    return Candidate(
        f"Concurvity blurs the separate effects of {name} and {rival}.",
        f"The other terms can reproduce {100 * share:.3g}% of {name}, and {rival} does most of that.",
        "No strong concurvity.",
        f"The threshold of {_LARGE_CONCURVITY:.0%} is only a convention.",
        is_certain=bool(excess > _LARGE_CONCURVITY),
        caution="Predictions do not suffer, but the shape and the test of each smooth can change with small things.",
        plots={"smooths": {"terms": [label for label in (name, rival) if label in design.labels]}},
    )


def _smoothing(fit: "AdditiveFit", inquiry: Inquiry) -> Candidate:
    require_noise(fit.working.is_perfect)
    numeric = [value for value in fit.residuals.predictors.values() if not isinstance(value, Factor)]
    if len(numeric) > 2:
        raise DataError("With more than two numeric predictors, neighbours are too far apart to give a variance.")
    if fit.working.nobs > _QUICK_ROWS:
        raise DataError("It is slow for so many rows. Call fit.lack_of_fit().")
    fit.require_own_variances("The comparison with neighbours")
    test = lack_of_fit_test(as_least_squares(fit.working), None)
    is_held = any(request.sp for request in fit.design.requests) or "sp" in fit.call.options
    change = "".join(f"- {r.text} + {r._replace(sp=None).written()} " for r in fit.design.requests if r.sp)
    return Candidate(
        "The fit is too smooth for the data.",
        f"The residuals vary {format_number(test.statistic, 3)} times as much as neighbours ({p_text(test.pvalue)}).",
        "No clear sign of oversmoothing.",
        f"A ratio below {_LARGE_RATIO} never counts.",
        test.pvalue if test.statistic > _LARGE_RATIO else 1.0,
        deviance=fit.nobs * np.log(max(test.statistic, 1)),
        parameters=1,
        remedies=[Remedy("Let the data choose the smoothing", fit.changes.terms(f". ~ . {change}".strip()))]
        if is_held
        else [],
        caution="A larger k or an interaction may mend it. Correlated errors have the same effect.",
        plots={"predictors": {}},
    )


def additive_checks(fit: "AdditiveFit") -> dict[str, Check | None]:
    own = {"basis": ("too small a basis", _basis), "concurvity": ("concurvity", _concurvity)}
    if fit.problem.is_linear:
        own["smoothing"] = ("oversmoothing", _smoothing)
    return {name: Check(noun, partial(run, fit)) for name, (noun, run) in own.items()}
