"""Average the mean over the groups of the population, whose effects are normal on the scale of the link."""

import numpy as np
import pandas as pd

from smoothinfer._core import LinkFunction, Prediction, band_frame, t_quantile
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_REACH = 8.5  # standard deviations, beyond which the normal density is rounding


def _averaged(link: LinkFunction, eta: Array, variance: Array) -> Array:
    """Give the average mean, and its slopes in the linear predictor and in the effects' variance, as three rows."""
    if link.name == "log":
        return link.inverse(eta + variance / 2) * np.array([[1], [1], [0.5]])
    if link.name in ("inverse", "1/mu^2"):
        raise OptionError(
            f"Under the {link.name} link some groups have an infinite mean, so there is no average. Pass "
            "level='population', or fit with link='log'."
        )
    # The trapezoidal rule is exact to rounding once its step is small against both the normal and the link's rise.
    deviations = np.sqrt(variance)
    steepness = np.nan_to_num(deviations).max(initial=1) if link.limits == (0, 1) else 1
    nodes = np.linspace(-_REACH, _REACH, int(10 * _REACH * min(steepness, 100)))
    weights, result = np.exp(-(nodes**2) / 2), np.empty((3, len(eta)))
    weights /= weights.sum()
    for rows in blocks(len(eta), len(nodes)):
        points = eta[rows, None] + deviations[rows, None] * nodes
        mean = link.inverse(points)
        result[:, rows] = mean @ weights, link.slope(points, mean) @ weights, link.bend(points, mean) @ weights / 2
    return result


def _linked(fit: GLMMFit, typical: Prediction) -> tuple[Prediction, Array]:
    """Put the average on the scale of the link. Give too how it moves with Σ, along each axis of that one's errors."""
    link, z = fit.family.link, fit.random.matrix(None if typical.rows is None else typical.rows.data)
    mean, by_predictor, by_variance = _averaged(link, typical.values, np.square(z @ fit.solution.factor).sum(axis=1))
    eta = link.apply(mean)
    slope, moves = link.slope(eta, mean), np.einsum("ij,ajk,ik->ia", z, fit.solution.uncertainty.sigma_moves, z)
    jacobian = typical.jacobian * (by_predictor / slope)[:, None]
    return typical._replace(jacobian=jacobian, values=eta), moves * (by_variance / slope)[:, None]


def average_predictor(fit: GLMMFit, typical: Prediction) -> Prediction:
    return _linked(fit, typical)[0]


def average_band(fit: GLMMFit, typical: Prediction, alpha: float) -> pd.DataFrame:
    """Give the delta method's band, on the scale of the link."""
    (_, jacobian, eta, labels), by_sigma = _linked(fit, typical)
    own = fit.solution.uncertainty
    by_coefficients = jacobian @ own.axes @ own.coordinate_moves.T
    errors = np.sqrt(fit.estimates.variance(jacobian) + np.sum(by_sigma * (by_sigma + 2 * by_coefficients), axis=1))
    return band_frame(eta, errors, t_quantile(alpha, fit.estimates.contrast_df(jacobian)) * errors, labels)
