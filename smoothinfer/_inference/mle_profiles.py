"""Profile intervals from a searched likelihood. Every other parameter is estimated anew along the profile."""

from functools import cache

import numpy as np

from smoothinfer._checks import listing, warn
from smoothinfer._core import t_quantile
from smoothinfer._inference.profiles import profile_crossing
from smoothinfer._mle import MaximumLikelihood, MLEFit
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, OptionError


def _limit(maximum: MaximumLikelihood, column: int, sign: int, level: float) -> float:
    estimate, error = maximum.parameters[column], np.linalg.norm(maximum.information.r_inverse[column])

    @cache
    def rise(distance: float) -> float:
        fall = maximum.value - maximum.profile(column, estimate + sign * distance)
        return float(np.sqrt(2 * np.maximum(fall, 0)))

    return estimate + sign * profile_crossing(rise, level * error, level)


def mle_profile_limits(fit: MLEFit, alpha: float) -> Array:
    """Return the two limits of each coefficient that the fit reports, as rows."""
    if fit.sandwich is not None:
        raise OptionError(f"A profile cannot use the {fit.sandwich.name} covariance. Pass method='wald'.")
    fit.require_maximum("a profile")
    level, kept = float(t_quantile(alpha, np.inf)), fit.estimates.information.kept
    limits, shown = np.full((fit.n_reported, 2), np.nan), kept[kept < fit.n_reported]
    for column, place in enumerate(shown):
        limits[place] = [_limit(fit.maximum, column, sign, level) for sign in (-1, 1)]
    if failed := [fit.estimates.names[place] for place in shown if np.isnan(limits[place]).any()]:
        warn(f"A fit along the profile of {listing(failed)} has not converged, so a limit is NaN.", ConvergenceWarning)
    return limits
