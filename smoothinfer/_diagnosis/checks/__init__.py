"""The shared checks. Each takes the fit under test and gives a `Candidate`, or refuses with the reason."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from smoothinfer._core import CurveFit, Regression
from smoothinfer._core.checking import Candidate, Check, Inquiry
from smoothinfer._diagnosis.checks.collinearity import check_collinearity
from smoothinfer._diagnosis.checks.convergence import check_convergence
from smoothinfer._diagnosis.checks.curvature import check_curvature
from smoothinfer._diagnosis.checks.dependence import check_dependence
from smoothinfer._diagnosis.checks.dispersion import check_dispersion
from smoothinfer._diagnosis.checks.influence import check_influence
from smoothinfer._diagnosis.checks.interaction import check_interaction, check_main_effect, lacking_effects
from smoothinfer._diagnosis.checks.link_function import check_link, check_offset, has_bare_offset
from smoothinfer._diagnosis.checks.outliers import check_outliers
from smoothinfer._diagnosis.checks.response import check_response, ordered_source
from smoothinfer._diagnosis.checks.series import check_autocorrelation, check_season, check_unit_root, season_tests
from smoothinfer._diagnosis.checks.skewness import check_skewness
from smoothinfer._diagnosis.checks.slopes import check_random_slope, check_within_between, mean_tests, slope_tests
from smoothinfer._diagnosis.checks.smoothing import check_smoothing, difference_variance
from smoothinfer._diagnosis.checks.transform import check_transform
from smoothinfer._diagnosis.checks.variance import check_variance
from smoothinfer._diagnosis.checks.zeros import check_zeros
from smoothinfer._diagnosis.examined import Examined
from smoothinfer.errors import DataError


class SharedCheck(NamedTuple):
    noun: str  # what it looks for
    run: Callable[[Examined], Candidate]
    suits: Callable[[Examined], Any] = lambda examined: True


def _is_normal(examined: Examined) -> bool:
    return examined.fit.has_normal_errors


def _has_response(examined: Examined) -> bool:
    return _is_normal(examined) or (examined.family is not None and ordered_source(examined) is not None)


def _has_terms(examined: Examined) -> bool:
    return isinstance(examined.fit, Regression)


def _has_counts(examined: Examined) -> bool:
    return examined.family is not None and examined.family.family.is_discrete and examined.family.family.limits[1] > 1


def _is_series(examined: Examined) -> bool:
    return _has_terms(examined) and _is_normal(examined) and not examined.fit.is_timed and bool(examined.roles.series)


def _has_any(tests: Callable[[Examined], Any]) -> Callable[[Examined], bool]:
    """A check that few fits need is listed only if it has something to test."""

    def suits(examined: Examined) -> bool:
        with suppress(DataError):  # the fit has no residuals, as the other checks will say
            return _has_terms(examined) and bool(examined.once(tests))
        return False

    return suits


# Of two faults with the same gain, the earlier is the cause.
_SHARED = {
    "convergence": SharedCheck("an irregular estimate", check_convergence, lambda one: one.fit.convergence),
    "response": SharedCheck("a response that cannot be normal", check_response, _has_response),
    "offset": SharedCheck("an offset without its log", check_offset, has_bare_offset),
    "dependence": SharedCheck("dependence", check_dependence),
    "within_between": SharedCheck("groups that bias a slope", check_within_between, _has_any(mean_tests)),
    "random_slope": SharedCheck("a missing random slope", check_random_slope, _has_any(slope_tests)),
    "unit_root": SharedCheck("errors that wander", check_unit_root, _is_series),
    "season": SharedCheck("a season", check_season, _has_any(season_tests)),
    "autocorrelation": SharedCheck("serial correlation", check_autocorrelation, lambda one: one.fit.layout),
    "main_effect": SharedCheck("a left-out main effect", check_main_effect, _has_any(lacking_effects)),
    "curvature": SharedCheck("curvature", check_curvature, _has_terms),
    "smoothing": SharedCheck("oversmoothing", check_smoothing, lambda one: isinstance(one.fit, CurveFit)),
    "interaction": SharedCheck("a missing interaction", check_interaction, _has_terms),
    "transform": SharedCheck("a wrong scale", check_transform, _is_normal),
    "variance": SharedCheck("non-constant variance", check_variance, _is_normal),
    "link": SharedCheck("a wrong link", check_link, lambda one: one.given_effects),
    "zeros": SharedCheck("excess zeros", check_zeros, _has_counts),
    "dispersion": SharedCheck("a wrong dispersion", check_dispersion, lambda one: one.family),
    "outliers": SharedCheck("outliers", check_outliers),
    "influence": SharedCheck("influential rows", check_influence, lambda one: one.working),
    "skewness": SharedCheck("skewed errors", check_skewness, _is_normal),
    "collinearity": SharedCheck("collinearity", check_collinearity, lambda one: one.working),
}


def _suits(shared: SharedCheck, examined: Examined) -> bool:
    try:
        return bool(shared.suits(examined))
    except Exception:  # the check will then fail in the same way, and be listed with the reason
        return True


def checks_of(examined: Examined) -> dict[str, SharedCheck | Check]:
    """Give the shared checks that suit a fit, and then its own, which may replace them."""
    suited = {name: one for name, one in _SHARED.items() if _suits(one, examined)}
    return {name: check for name, check in (suited | dict(examined.fit.checks)).items() if check is not None}
