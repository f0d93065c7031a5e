"""Profile intervals for the coefficients of a model with a family.

A limit is the value at which holding one coefficient raises the least deviance by the dispersion times a chi-square
quantile. The root of that rise is nearly a straight line, so a few fits find it exactly, where R interpolates. Under
separation a limit may be infinite, which the same linear programme decides.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from smoothinfer._checks import listing, warn
from smoothinfer._families import FamilyRegression, Scoring, UnpenalisedDeviance, separated_rows, sides
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning, DataError, OptionError

_FAR = 1e3  # stands for the root of an infinite rise, where no mean is possible


def profile_crossing(rise: Callable[[float], float], step: float, level: float) -> float:
    """Find how far from the estimate the root of the rise reaches `level`, or NaN if a fit on the way fails."""
    from scipy import optimize

    near, far = 0.0, step
    for _ in range(60):
        if not rise(far) < level:
            break
        near, far = far, far * min(1.05 * level / max(rise(far), 1e-9), 2)
    else:
        return np.inf
    if np.isnan(rise(far)):
        return np.nan
    try:
        return float(optimize.brentq(lambda at: (at and rise(at)) - level, near, far, xtol=1e-10 * step))
    except ValueError:  # SciPy met a NaN
        return np.nan


def _limits(part: UnpenalisedDeviance, whole: Scoring, column: int, level: float) -> list[float]:
    working = part.working
    row, tangent = working.prior.qr.r_inverse[column], working.qr.r_inverse @ working.qr.r_inverse[column]
    error, estimate = np.sqrt(working.scale * tangent[column]), working.coefficients[column]
    others = np.linalg.qr(row[:, None], mode="complete")[0][:, 1:]
    rest, moved = replace(whole, basis=whole.basis @ others), whole.basis @ row / (row @ row)
    start, drift = others.T @ working.position, others.T @ working.prior.qr.r @ tangent / tangent[column]
    is_separated, limits = bool(len(part.separated)), []
    for sign in (-1, 1):

        @cache
        def rise(distance: float, sign: int = sign) -> float:
            held = replace(rest, offset=rest.offset + moved * (estimate + sign * distance))
            try:
                found = held.maximum(None if is_separated else start + sign * distance * drift)
            except DataError:
                return _FAR
            is_least = found.converged or len(found.separated) or found.at.deviance < part.value + level**2
            return np.sqrt(max(found.at.deviance - part.value, 0) / working.scale) if is_least else np.nan

        if is_separated:
            rows, side = np.vstack([whole.basis, row]), np.append(sides(part.family, part.y), sign)
            step = min(level * error, 2 / np.abs(moved).max())
            distance = np.inf if separated_rows(rows, side)[-1] else profile_crossing(rise, step, level)
        else:
            distance = profile_crossing(rise, level * error, level)
        limits.append(estimate + sign * distance)
    return limits


def column_limits(part: UnpenalisedDeviance, columns: Iterable[int], alpha: float) -> Array:
    """Return the two limits of some of the kept columns, as rows."""
    whole, level = part.working.prior.scoring(part.family), -float(special.ndtri(alpha / 2))
    return np.reshape([_limits(part, whole, column, level) for column in columns], (-1, 2))


def profile_limits(fit: FamilyRegression, part: UnpenalisedDeviance, alpha: float) -> Array:
    """Return the two limits of every coefficient, as rows. As in R, the dispersion and any theta are held."""
    working = fit.working
    if fit.sandwich is not None:
        raise OptionError(f"A profile cannot use the {fit.sandwich.name} covariance. Pass method='wald'.")
    if not (fit.converged or len(part.separated)):
        raise DataError(f"A profile needs the maximum of the likelihood. {fit.notes[0]}")
    if not part.family.has_known_scale:
        working.with_residuals("the dispersion that a profile needs")
    limits = column_limits(part, range(working.qr.rank), alpha)
    if (failed := np.isnan(limits).any(axis=1)).any():
        names = [working.design.names[i] for i in working.qr.kept[failed]]
        warn(f"A fit along the profile of {listing(names)} has not converged, so a limit is NaN.", ConvergenceWarning)
    return working.qr.spread(limits.T).T
