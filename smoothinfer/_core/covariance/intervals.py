"""Wald intervals for the parameters of a covariance, on scales that keep them in range."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha
from smoothinfer._core.covariance.covariance import Covariance, Parameters, StructureDeviance
from smoothinfer._core.search import hessian, jacobian
from smoothinfer._typing import Array


def _limits(covariance: Covariance, parameters: Parameters, scale_df: int, alpha: float) -> Array:
    """Return the two limits of each parameter, and last those of σ as multiples of its estimate."""
    family, deviance = covariance.family, StructureDeviance(covariance, parameters)
    point, size = deviance.point(parameters), len(family.names)

    def linked(at: Array) -> Array:
        moved = deviance.parameters(at)
        return np.concatenate([family.linked(moved.correlation), moved.variance, [deviance.log_sigma(at)]])

    if not len(point):  # a known covariance gives σ an exact interval
        limits = np.full((2, len(covariance.names) + 1), np.nan)
        limits[:, -1] = np.sqrt(scale_df / special.chdtri(scale_df, [alpha / 2, 1 - alpha / 2]))
        return limits
    slopes = jacobian(linked, point)
    variances = 2 * np.einsum("ij,ij->j", slopes, np.linalg.solve(hessian(deviance, point), slopes))
    variances[-1] += 1 / (2 * scale_df)  # the variance of log σ when the other parameters are known
    half_width = -special.ndtri(alpha / 2) * np.sqrt(variances)
    centre = np.append(linked(point)[:-1], 0)
    with np.errstate(over="ignore"):
        return np.array(
            [
                np.concatenate([family.unlinked(z[:size]), covariance.variances.natural(z[size:-1]), np.exp(z[-1:])])
                for z in (centre - half_width, centre + half_width)
            ]
        )


def interval_frame(
    covariance: Covariance, parameters: Parameters, sigma: float, scale_df: int, alpha: float, *, is_regular: bool
) -> pd.DataFrame:
    family, variances, alpha = covariance.family, covariance.variances, check_alpha(alpha)
    estimates = [*family.natural(parameters.correlation), *variances.natural(parameters.variance), sigma]
    limits = _limits(covariance, parameters, scale_df, alpha) if is_regular else np.full((2, len(estimates)), np.nan)
    limits[:, -1] *= sigma
    limits[:, :-1][:, ~covariance.loose] = np.nan
    parts = ["correlation"] * len(family.names) + ["variance"] * len(variances.names) + ["residual"]
    columns = {"part": parts, "estimate": estimates, "conf_low": limits[0], "conf_high": limits[1]}
    return pd.DataFrame(columns, index=[*covariance.names, "sigma"])
