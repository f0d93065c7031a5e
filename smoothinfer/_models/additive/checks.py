"""The checks that an additive model brings to its report."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from smoothinfer._core import require_noise
from smoothinfer._core.checking import Candidate, Check, Remedy, bonferroni
from smoothinfer._formula import Factor
from smoothinfer._inference.dispersion import overdispersion_p
from smoothinfer._inference.lack_of_fit import lack_of_fit_test
from smoothinfer._models.additive.adequacy import (
    Richer,
    as_least_squares,
    concurvity_of,
    enlarged,
    richer_tests,
    unweighted_root,
)
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._numbers import format_number, p_text
from smoothinfer.errors import DataError

if TYPE_CHECKING:
    from smoothinfer._models.additive.fit import AdditiveFit

_SLIGHT_SHARE = 0.02  # of the residual variance
_LARGE_CONCURVITY = 0.8
_LARGE_RATIO = 1.25  # of two variances
_QUICK_ROWS = 20_000
_MOST_PAIRS = 28
_NORMAL_CHECKS = ["response", "dependence", "transform", "variance", "outliers", "skewness"]


def _weighed(
    fit: "AdditiveFit",
    tests: dict[str, Richer],
    words: tuple[str, str, str, str],
    mend: Callable[[str, Richer], Remedy],
) -> Candidate:
    """Report the clearest of some richer terms. `words` are the headline, the richer term, and the two if clear."""
    name, best = max(tests.items(), key=lambda item: (-item[1].p_value, item[1].statistic))
    p_value, share = bonferroni([test.p_value for test in tests.values()]), max(best.shares[-1], 0)
    return Candidate(
        words[0].format(name),
        f"{words[1].format(name)} would explain {100 * share:.2g}% of the residual variance "
        f"({'Bonferroni ' * (len(tests) > 1)}{p_text(p_value)}).",
        *words[2:],
        p_value,
        gain=best.statistic - np.log(fit.solution.nobs),
        is_slight=best.shares.max() < _SLIGHT_SHARE,
        remedies=[mend(name, best)],
        plots={"predictors": {"terms": [v for v in best.request.variables if v in fit.residuals.predictors]}},
    )


def _change(fit: "AdditiveFit", advice: str, change: str) -> Remedy:
    return Remedy.method(advice, "update", f". ~ . {change}", **({"sp": None} if "sp" in fit.call.options else {}))


def _basis(fit: "AdditiveFit", alpha: float) -> Candidate:
    require_noise(fit.solution.is_perfect)
    if not fit.basis_tests:
        raise DataError("No smooth can have a larger basis, for want of distinct values or of rows.")

    def mend(name: str, test: Richer) -> Remedy:
        smooth = fit.design.smooths[fit.design.labels.get_loc(name)]
        is_double_enough = test.shares[min(smooth.width, len(test.shares)) - 1] > 0.95 * test.shares.max()
        larger = enlarged(fit.solution, smooth.request, 2) if is_double_enough else test.request
        return _change(fit, "Raise k, which is only an upper limit:", f"- {smooth.request.text} + {larger.written()}")

    words = "The basis of {} is too small for the data.", "A larger basis for {}"
    return _weighed(
        fit,
        fit.basis_tests,
        (*words, "No clear sign that a k is too small.", "A narrow spike could go unnoticed."),
        mend,
    )


def _numeric(fit: "AdditiveFit", names: list[str], fewest: int) -> dict[str, int]:
    """Count the distinct values of those variables that are plain numbers, and have enough."""
    values = {name: value for name in names if isinstance(value := fit.frame.variables[name], np.ndarray)}
    return {name: size for name, value in values.items() if (size := len(np.unique(value))) >= fewest}


def _curvature(fit: "AdditiveFit", alpha: float) -> Candidate:
    require_noise(fit.solution.is_perfect)
    frame, tests = fit.frame, dict[str, Richer]()
    sources = [frame.sources(term.variables) for term in fit.design.terms]
    alone = [t[0] for t in frame.terms if len(t) == 1 and sum(bool({*frame.sources(t)} & {*s}) for s in sources) == 1]
    for name, distinct in _numeric(fit, alone, 3).items():
        request = SmoothRequest(name, "s", [name], None, [None if distinct >= 10 else distinct], ["tp"], [False], None)
        tests.update((name, test) for _, test in richer_tests(fit.solution, request))
    if not tests:
        raise DataError("No numeric predictor enters as a plain straight line.")

    def mend(name: str, test: Richer) -> Remedy:
        return _change(fit, "Smooth it too:", f"- {name} + {test.request.written()}")

    words = "The relation with {} is curved.", "A smooth of {}", "No clear sign of curvature in the straight terms."
    return _weighed(fit, tests, (*words, "A gentle bend could go unnoticed."), mend)


def _interactions(fit: "AdditiveFit") -> list[SmoothRequest]:
    terms = [term.variables for term in fit.design.terms if term.name not in _random_labels(fit)]
    names = sorted({name for term in terms for name in term}, key=list(fit.frame.variables).index)
    numeric, smoothed, requests = _numeric(fit, names, 4), {n for r in fit.design.requests for n in r.variables}, []
    for pair in combinations(names, 2):
        sources = set(fit.frame.sources(pair))
        if len(sources) < 2 or any(sources <= set(fit.frame.sources(term)) for term in terms):
            continue
        x, other = sorted(pair, key=lambda name: name not in numeric)
        if other in numeric:
            requests.append(SmoothRequest("", "ti", [x, other], None, [4, 4], ["cr", "cr"], [False, False], None))
        elif (
            x in numeric
            and x in smoothed
            and isinstance(by := fit.frame.variables[other], Factor)
            and len(by.levels) <= 6
        ):
            requests.append(SmoothRequest("", "ti", [x], other, [4], ["cr"], [False], None))
    return requests


def _interaction(fit: "AdditiveFit", alpha: float) -> Candidate:
    require_noise(fit.solution.is_perfect)
    if len(requests := _interactions(fit)) > _MOST_PAIRS:
        raise DataError(f"There are {len(requests):,} pairs of predictors. Add those that you suspect with ti(x, z).")
    if not (tests := {label: test for request in requests for label, test in richer_tests(fit.solution, request)}):
        raise DataError("No pair of predictors is left whose interaction could be tested.")

    def mend(name: str, test: Richer) -> Remedy:
        request = test.request
        if request.by is None:
            return _change(fit, "Add their interaction:", f"+ {request.written()}")
        old = [r for r in fit.design.requests if r.variables == request.variables and r.by is None and not r.is_random]
        new = (old[0] if old else request)._replace(by=request.by, sp=None).written()
        return _change(fit, "Give each group its own curve:", "".join(f"- {r.text} " for r in old[:1]) + f"+ {new}")

    words = (
        "The effects are not additive: the model lacks {}.",
        "The interaction {}",
        "No clear sign of an interaction.",
    )
    return _weighed(fit, tests, (*words, "Only pairs with a numeric predictor were tried."), mend)


def _random_labels(fit: "AdditiveFit") -> list[str]:
    return [smooth.label for smooth in fit.design.smooths if smooth.request.is_random]


def _concurvity(fit: "AdditiveFit", alpha: float) -> Candidate:
    """Terms that share a predictor overlap by design, and random effects span whatever is constant in their groups."""
    solution, design, shares = fit.solution, fit.design, {}
    root, sources = unweighted_root(solution), fit.frame.sources
    terms = [term for term in design.terms if term.variables and term.name not in _random_labels(fit)]
    for position, smooth in enumerate(design.smooths):
        rivals = [term for term in terms if not {*sources(term.variables)} & {*sources(smooth.variables)}]
        columns = [column for term in rivals for column in term.columns]
        if rivals and not smooth.request.is_random and (room := solution.nobs - 1 - len(columns)) >= 10:
            share = max(concurvity_of(solution, root, position, np.array([0] * fit.frame.intercept + columns))[1:])
            # Chance alone explains much with few rows, so the share must exceed the limit after allowing for that.
            chance = special.betaincinv(len(columns) / 2, room / 2, 0.99)
            alone = [max(concurvity_of(solution, root, position, np.array(term.columns))[1:]) for term in rivals]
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
        gain=-np.inf,
        caution="Predictions do not suffer, but the shape and the test of each smooth can change with small things.",
        plots={"smooths": {"terms": [label for label in (name, rival) if label in design.labels]}},
    )


def _smoothing(fit: "AdditiveFit", alpha: float) -> Candidate:
    require_noise(fit.solution.is_perfect)
    numeric = [value for value in fit.residuals.predictors.values() if not isinstance(value, Factor)]
    if len(numeric) > 2:
        raise DataError("With more than two numeric predictors, neighbours are too far apart to give a variance.")
    if fit.solution.nobs > _QUICK_ROWS:
        raise DataError("It is slow for so many rows. Call fit.lack_of_fit().")
    test = lack_of_fit_test(as_least_squares(fit.solution), None)
    is_held = any(request.sp for request in fit.design.requests) or "sp" in fit.call.options
    change = "".join(f"- {r.text} + {r._replace(sp=None).written()} " for r in fit.design.requests if r.sp)
    return Candidate(
        "The fit is too smooth for the data.",
        f"The residuals vary {format_number(test.statistic, 3)} times as much as neighbours ({p_text(test.pvalue)}).",
        "No clear sign of oversmoothing.",
        f"A ratio below {_LARGE_RATIO} never counts.",
        test.pvalue if test.statistic > _LARGE_RATIO else 1.0,
        gain=np.inf if is_held else 0.0,
        remedies=[_change(fit, "Let the data choose the smoothing:", change.strip())] if is_held else [],
        caution="A larger k or an interaction may mend it. Correlated errors have the same effect.",
        plots={"predictors": {}},
    )


def _dispersion(fit: "AdditiveFit", alpha: float) -> Candidate:
    solution, family, weights = fit.solution, fit.family, fit.problem.weights
    if family.limits == (0, 1) and not (fit.problem.y * (1 - fit.problem.y)).any():
        raise DataError("A response of single successes and failures cannot show overdispersion.")
    mean, ratio = solution.mean[fit.frame.active], solution.dispersion
    p_value = overdispersion_p(family, fit.problem.y, mean, weights, solution.cases.hat)
    return Candidate(
        "The counts vary more than their family allows.",
        f"The dispersion is {format_number(ratio, 3)}, where the {family.name} family has 1 ({p_text(p_value)}).",
        "No clear sign of overdispersion.",
        "Small counts show little.",
        p_value,
        gain=solution.df_resid * (ratio - 1 - np.log(ratio)) - np.log(solution.nobs),
        is_slight=ratio < _LARGE_RATIO,
        remedies=[
            Remedy.method(
                "The smooths then follow noise. Estimate the dispersion:", "update", family=f"quasi{family.name}"
            )
        ],
        plots={"qq": {}},
    )


def _convergence(fit: "AdditiveFit", alpha: float) -> Candidate:
    return Candidate(
        "The estimates are not regular.",
        " ".join(fit.notes) or f"The search ended at a minimum of {fit.criterion_name}.",
        "No sign of trouble in the estimation.",
        "That does not show the model to have the right form.",
        is_certain=bool(fit.notes),
        gain=np.inf,
        caution="Tests and intervals cannot be trusted until that is mended.",
    )


def additive_checks(fit: "AdditiveFit") -> dict[str, Check | None]:
    own = {
        "convergence": ("an irregular estimate", _convergence),
        "basis": ("too small a basis", _basis),
        "curvature": ("curvature", _curvature),
        "interaction": ("a missing interaction", _interaction),
        "concurvity": ("concurvity", _concurvity),
    }
    lacking = ["influence", "collinearity"]  # they need least squares
    if fit.problem.is_linear:
        own["smoothing"] = ("oversmoothing", _smoothing)
    else:
        lacking += _NORMAL_CHECKS
    if fit.family.name in ("poisson", "binomial"):
        own["dispersion"] = ("overdispersion", _dispersion)
    return dict.fromkeys(lacking) | {name: Check(noun, partial(run, fit)) for name, (noun, run) in own.items()}
