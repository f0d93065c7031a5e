"""Profile and Wald intervals for the coefficients, the variance components and the dispersion."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, warn
from smoothinfer._covariance import interval_table
from smoothinfer._families import NegativeBinomial
from smoothinfer._models.mixed.components import component_limits, components_of
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.generalised.deviance import MarginalDeviance
from smoothinfer._models.mixed.generalised.estimate import GLMMSolution
from smoothinfer._models.mixed.profile import Profiler, warn_of_lost_limits
from smoothinfer._progress import Tick
from smoothinfer._typing import Array

_FAR = 1e3  # standard errors, beyond which a limit is taken as infinite


def _profiler(
    random: RandomDesign, solution: GLMMSolution, alpha: float, tick: Tick
) -> tuple[MarginalDeviance, Profiler]:
    deviance, point = solution.deviance(random)
    return deviance, Profiler(deviance, point, deviance.limits, deviance.rows, check_alpha(alpha), tick)


def coefficient_limits(random: RandomDesign, solution: GLMMSolution, errors: Array, alpha: float, tick: Tick) -> Array:
    """Give the two limits of each kept coefficient, as rows. One that has no standard error has none."""
    deviance, profile = _profiler(random, solution, alpha, tick)
    limits, names = np.full((len(errors), 2), np.nan), [random.plain.design.names[i] for i in random.plain.qr.kept]

    def shift(column: int, point: Array) -> float:
        return float(deviance.axes[column] @ point[: len(deviance.basis)])

    for column in (columns := np.flatnonzero(np.isfinite(errors)).tolist()):
        limits[column] = solution.coefficients[column] + profile.ends(partial(shift, column), errors[column], 0, _FAR)
    warn_of_lost_limits([names[column] for column in columns if np.isnan(limits[column]).any()])
    return limits


def _table(random: RandomDesign, solution: GLMMSolution, limits: list[Array], dispersion: Array) -> pd.DataFrame:
    """`dispersion` has the limits of log θ or of log σ."""
    components, sigma = components_of(random), solution.factor @ solution.factor.T
    names, parts = [own.name for own in components], ["random"] * len(components)
    estimates = [own.value(sigma) for own in components]
    if solution.dispersion is not None:
        family = solution.family
        name, value = (
            ("theta", family.theta) if isinstance(family, NegativeBinomial) else ("sigma", solution.scale**0.5)
        )
        names, parts, estimates = [*names, name], [*parts, "residual"], [*estimates, value]
        with np.errstate(over="ignore"):
            limits = [*limits, np.exp(dispersion)]
    return interval_table(names, parts, np.array(estimates), np.transpose(limits))


def _dispersion_limits(profile: Profiler, deviance: MarginalDeviance) -> Array:
    if not isinstance(deviance.conditional.family, NegativeBinomial):
        return profile.ends(lambda point: point[-1] / 2, 1, deviance.rows // 4)
    margin = 0.1 / (1 + deviance.conditional.response.y.mean())  # a 1/θ that barely adds to the variance

    def measure(point: Array) -> float:
        return float(np.log(point[-1] ** 2 + margin) / 2)

    sides = (1, np.inf, -np.inf), (-1, np.log(margin) / 2, np.inf)
    ends = [(profile.end(measure, bound, side, deviance.rows // 4), beyond) for side, bound, beyond in sides]
    return np.array([beyond if end is None else -2 * np.log(abs(end[-1])) for end, beyond in ends])


def profile_intervals(random: RandomDesign, solution: GLMMSolution, alpha: float, tick: Tick) -> pd.DataFrame:
    deviance, profile = _profiler(random, solution, alpha, tick)
    found = deviance.evaluate(profile.best.at)
    scale = float(random.plain.weights.sum() / found.conditional.expected(found.modes.eta, found.modes.mean).sum())
    unit = random.widened(deviance.size * deviance.factor(profile.best.at) / np.sqrt(scale))
    limits = component_limits(profile, random, deviance.sigma, scale, unit)
    dispersion = _dispersion_limits(profile, deviance) if deviance.has_dispersion else np.empty(0)
    table = _table(random, solution, limits, dispersion)
    warn_of_lost_limits(list(table.index[table[["conf_low", "conf_high"]].isna().any(axis=1)]))
    return table


def wald_intervals(random: RandomDesign, solution: GLMMSolution, alpha: float, notes: list[str]) -> pd.DataFrame:
    """They are symmetric in the log of a standard deviation and in Fisher's z of a correlation."""
    reach, components = special.ndtri(check_alpha(alpha) / 2) * np.array([1, -1]), components_of(random)
    if notes:
        warn(f"The limits are shown as NaN. {notes[0]}")
        return _table(random, solution, [np.full(2, np.nan)] * len(components), np.full(2, np.nan))
    sigma, moves, limits = solution.factor @ solution.factor.T, solution.uncertainty.sigma_moves, []
    for own in components:
        i, j, value = own.row, own.column, own.value(sigma)
        by_log = (moves[:, i, i] / sigma[i, i] + moves[:, j, j] / sigma[j, j]) / 2
        slopes = by_log / 2
        if own.other is not None:
            slopes = (moves[:, i, j] / np.sqrt(sigma[i, i] * sigma[j, j]) - value * by_log) / (1 - value**2)
        with np.errstate(over="ignore"):
            limits.append(own.unlinked(own.linked(value) + reach * np.linalg.norm(slopes)))
    error, at = np.linalg.norm(solution.uncertainty.dispersion_moves), solution.dispersion or 0.0
    if at and isinstance(solution.family, NegativeBinomial):
        return _table(random, solution, limits, np.log(solution.family.theta) + reach * 2 * error / abs(at))
    return _table(random, solution, limits, (at + reach * error) / 2)
