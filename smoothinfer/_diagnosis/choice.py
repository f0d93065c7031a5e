"""Choose the checks and tables by the parts that a fit has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from smoothinfer._core import CurveFit, Fit, Regression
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
from smoothinfer._differences import FromDifferences
from smoothinfer._families import FamilyRegression
from smoothinfer._inference.resampling import Resampled
from smoothinfer._partitions import OnPartitions
from smoothinfer._results import Result, fit_of


def _always(subject: Subject) -> bool:
    return True


def _is_normal(subject: Subject) -> bool:
    return subject.is_normal


def _has_working(subject: Subject) -> bool:
    return subject.working is not None


def _has_family(subject: Subject) -> bool:
    return isinstance(subject.fit, FamilyRegression) and not subject.is_normal


def _has_counts(subject: Subject) -> bool:
    return _has_family(subject) and (family := subject.family_fit.deviance.family).is_discrete and family.limits[1] > 1


# Each shared check: what it looks for, its function, and the fits that it suits.
_SHARED: dict[str, tuple[str, Callable[[Subject], Candidate], Callable[[Subject], bool]]] = {
    "convergence": ("an irregular estimate", checks.check_convergence, lambda s: s.fit.convergence is not None),
    "response": ("a response that cannot be normal", checks.check_response, _is_normal),
    "dependence": ("dependence", checks.check_dependence, _always),
    "autocorrelation": ("serial correlation", checks.check_autocorrelation, lambda s: s.fit.layout is not None),
    "curvature": ("curvature", checks.check_curvature, _has_working),
    "smoothing": ("oversmoothing", checks.check_smoothing, lambda s: isinstance(s.fit, CurveFit)),
    "interaction": ("a missing interaction", checks.check_interaction, _has_working),
    "transform": ("a wrong scale", checks.check_transform, _is_normal),
    "variance": ("non-constant variance", checks.check_variance, _is_normal),
    "link": ("a wrong link", checks.check_link, _has_family),
    "zeros": ("excess zeros", checks.check_zeros, _has_counts),
    "dispersion": ("a wrong dispersion", checks.check_dispersion, _has_family),
    "outliers": ("outliers", checks.check_outliers, _always),
    "influence": ("influential rows", checks.check_influence, _has_working),
    "skewness": ("skewed errors", checks.check_skewness, _is_normal),
    "collinearity": ("collinearity", checks.check_collinearity, _has_working),
}


def _run(subject: Subject, function: Callable[[Subject], Candidate], alpha: float) -> Candidate:
    return subject.once(function)


def checks_of(subject: Subject) -> dict[str, Check]:
    """Give the shared checks that suit a fit, and then its own, which may replace them."""
    shared = {
        name: Check(noun, partial(_run, subject, run)) for name, (noun, run, suits) in _SHARED.items() if suits(subject)
    }
    return {name: check for name, check in (shared | dict(subject.fit.checks)).items() if check is not None}


def _diagnose_model(describe: Callable[[Draft, Subject], None], draft: Draft, result: Result) -> None:
    subject = Subject(result, draft.alpha, draft.wording.rows)
    add_findings(draft, subject, checks_of)
    describe(draft, subject)


# A fit is described by the first of these classes of the protocol that it belongs to.
_DESCRIPTIONS: dict[type[Fit], Callable[[Draft, Any], None]] = {
    OnPartitions: partial(diagnose_partitions, checks_of),
    Regression: partial(_diagnose_model, describe_regression),
    CurveFit: partial(_diagnose_model, describe_curve),
    FromDifferences: diagnose_differences,
    Resampled: diagnose_bootstrap,
}


def diagnose(draft: Draft, result: Result) -> None:
    """Fill in the draft."""
    next(run for kind, run in _DESCRIPTIONS.items() if isinstance(fit_of(result), kind))(draft, result)
