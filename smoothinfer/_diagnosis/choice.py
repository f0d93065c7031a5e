"""Choose the checks and tables by the parts that a fit offers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from smoothinfer._core.checking import Candidate, Check
from smoothinfer._diagnosis import checks
from smoothinfer._diagnosis.curves import describe_curve
from smoothinfer._diagnosis.differences import diagnose_differences
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._diagnosis.findings import add_findings
from smoothinfer._diagnosis.regression import describe_regression
from smoothinfer._diagnosis.resampling import diagnose_bootstrap
from smoothinfer._diagnosis.sampled import diagnose_partitions
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._results import Result, offers


def _has(part: str) -> Callable[[Subject], bool]:
    return lambda subject: subject.fit.offers(part)


def _is_normal(subject: Subject) -> bool:
    return subject.fit.offers("residuals") and subject.is_normal


def _has_family(subject: Subject) -> bool:
    return not subject.is_normal


def _has_counts(subject: Subject) -> bool:
    return _has_family(subject) and (family := subject.fit.deviance.family).is_discrete and family.limits[1] > 1


# Each shared check: what it looks for, its function, and the fits that it suits.
_SHARED: dict[str, tuple[str, Callable[[Subject], Candidate], Callable[[Subject], bool]]] = {
    "convergence": ("an irregular estimate", checks.check_convergence, lambda s: s.is_searched or _has_family(s)),
    "response": ("a response that cannot be normal", checks.check_response, _is_normal),
    "dependence": ("dependence", checks.check_dependence, _has("residuals")),
    "autocorrelation": ("serial correlation", checks.check_autocorrelation, _has("layout")),
    "curvature": ("curvature", checks.check_curvature, _has("estimates")),
    "smoothing": ("oversmoothing", checks.check_smoothing, _has("curve")),
    "interaction": ("a missing interaction", checks.check_interaction, _has("estimates")),
    "transform": ("a wrong scale", checks.check_transform, _is_normal),
    "variance": ("non-constant variance", checks.check_variance, _is_normal),
    "link": ("a wrong link", checks.check_link, _has_family),
    "zeros": ("excess zeros", checks.check_zeros, _has_counts),
    "dispersion": ("a wrong dispersion", checks.check_dispersion, _has_family),
    "outliers": ("outliers", checks.check_outliers, _has("residuals")),
    "influence": ("influential rows", checks.check_influence, _has("estimates")),
    "skewness": ("skewed errors", checks.check_skewness, _is_normal),
    "collinearity": ("collinearity", checks.check_collinearity, _has("estimates")),
}


def _run(subject: Subject, function: Callable[[Subject], Candidate], alpha: float) -> Candidate:
    return subject.once(function)


def checks_of(subject: Subject) -> dict[str, Check]:
    """Give the shared checks that suit a fit, and then its own, which may replace them."""
    shared = {
        name: Check(noun, partial(_run, subject, run)) for name, (noun, run, suits) in _SHARED.items() if suits(subject)
    }
    own = subject.fit.checks if subject.fit.offers("checks") else {}
    return {name: check for name, check in (shared | dict(own)).items() if check is not None}


def _diagnose_model(describe: Callable[[Draft, Subject], None], draft: Draft, result: Result) -> None:
    subject = Subject(result, draft.alpha, draft.wording.rows)
    add_findings(draft, subject, checks_of)
    describe(draft, subject)


def _describe_own(draft: Draft, subject: Subject) -> None:
    for name, table in subject.fit.own_tables.items():
        with draft.step(name, table.title):
            draft.table(name, table.title, table.frame(), table.heads, table.note)
    draft.declared_plots(subject.result)


_BY_PART: dict[str, Callable[[Draft, Any], None]] = {
    "partitions": partial(diagnose_partitions, checks_of),
    "own_tables": partial(_diagnose_model, _describe_own),
    "estimates": partial(_diagnose_model, describe_regression),
    "curve": partial(_diagnose_model, describe_curve),
    "differences": diagnose_differences,
    "record": diagnose_bootstrap,
}


def diagnose(draft: Draft, result: Result) -> None:
    """Fill in the draft."""
    next(run for part, run in _BY_PART.items() if offers(result, part))(draft, result)
