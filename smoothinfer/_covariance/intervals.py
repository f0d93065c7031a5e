"""Wald intervals for the parameters of a covariance, on scales that keep them in range."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, warn
from smoothinfer._core.likelihood import NormalLikelihood
from smoothinfer._covariance.covariance import StructureDeviance
from smoothinfer._covariance.fitted import FittedStructures
from smoothinfer._numerics.search import Objective, hessian, jacobian
from smoothinfer._typing import Array

_ON_KINK = "The range equals a distance between rows, where the likelihood has a corner and no curvature."


def has_curvature(likelihood: NormalLikelihood, structures: FittedStructures | None) -> bool:
    """Say whether Wald intervals exist, and warn if they do not."""
    is_on_kink = structures and structures.covariance.family.is_on_kink(structures.parameters.correlation)
    if notes := likelihood.notes or ([_ON_KINK] if is_on_kink else []):
        warn(f"The limits are shown as NaN. {notes[0]}")
    return not notes


def wald_limits(
    objective: Objective, linked: Callable[[Array], Array], point: Array, by_sigma: Array, scale_df: int, alpha: float
) -> Array:
    """Give the two limits of each value of `linked`, which takes σ at its best. `by_sigma` is its slope in log σ."""
    slopes = jacobian(linked, point)
    variances = 2 * np.einsum("ij,ij->j", slopes, np.linalg.solve(hessian(objective, point), slopes))
    variances += by_sigma**2 / (2 * scale_df)  # the variance of log σ when the other parameters are known
    return linked(point) + np.outer([1, -1], special.ndtri(alpha / 2) * np.sqrt(variances))


def interval_table(names: list[str], parts: list[str], estimates: Array, limits: Array) -> pd.DataFrame:
    return pd.DataFrame({"part": parts, "estimate": estimates, "conf_low": limits[0], "conf_high": limits[1]}, names)


def interval_frame(structures: FittedStructures, likelihood: NormalLikelihood, alpha: float) -> pd.DataFrame:
    covariance, df, alpha = structures.covariance, likelihood.scale_df, check_alpha(alpha)
    deviance, sigma = StructureDeviance(covariance, structures.parameters), likelihood.scale**0.5
    point, limits = deviance.point(structures.parameters), np.full((2, len(covariance.names) + 1), np.nan)

    def linked(at: Array) -> Array:
        return np.append(covariance.linked(deviance.parameters(at)), deviance.log_sigma(at))

    if not len(point):  # a known covariance gives σ an exact interval
        limits[:, -1] = sigma * np.sqrt(df / special.chdtri(df, [alpha / 2, 1 - alpha / 2]))
    elif has_curvature(likelihood, structures):
        ends = wald_limits(deviance, linked, point, np.eye(limits.shape[1])[-1], df, alpha)
        limits[:, :-1] = [covariance.unlinked(end[:-1]) for end in ends]
        with np.errstate(over="ignore"):
            limits[:, -1] = sigma * np.exp(ends[:, -1] - ends[:, -1].mean())
    estimates = np.append(structures.estimates, sigma)
    return interval_table([*covariance.names, "sigma"], [*structures.parts, "residual"], estimates, limits)
