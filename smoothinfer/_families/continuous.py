"""The families of measurements. As in R, each likelihood takes the dispersion as the mean deviance."""

from typing import Any

import numpy as np

from smoothinfer._families.family import Family, log_ratio, stirling_rest
from smoothinfer._typing import Array


def _log(dispersion: float) -> float:
    return float(np.log(dispersion)) if dispersion > 0 else -np.inf


class Gaussian(Family):
    name = "gaussian"
    links = ("identity", "log", "inverse", "sqrt")
    limits = (-np.inf, np.inf)

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def variance_slope(self, mean: Array) -> Array:
        return np.zeros_like(mean)

    def deviances(self, y: Array, mean: Array) -> Array:
        return (y - mean) ** 2

    def start(self, y: Array, weights: Array) -> Array:
        is_allowed = y != 0 if self.link_name == "inverse" else (y > 0) | self.is_canonical
        return np.where(is_allowed, y, np.abs(y).mean() / 10 or 1)

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        log_variance = _log(2 * np.pi * self.deviance(y, mean, weights) / len(y))
        return float(np.log(weights).sum() - len(y) * (log_variance + 1)) / 2

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        return -float(np.log(2 * np.pi * scale / weights).sum()) / 2

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        return stats.norm(mean, np.sqrt(scale / weights))


class Gamma(Family):
    name = "Gamma"
    links = ("inverse", "log", "identity", "sqrt")
    concave_links = ("log",)

    def variance(self, mean: Array) -> Array:
        return mean**2

    def variance_slope(self, mean: Array) -> Array:
        return 2 * mean

    def deviances(self, y: Array, mean: Array) -> Array:
        return 2 * np.maximum((y - mean) / mean - log_ratio(y, mean), 0)

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        if not (deviance := self.deviance(y, mean, weights)):
            return np.inf
        shape = weights.sum() / deviance
        each = np.log(shape / (2 * np.pi)) / 2 - stirling_rest(shape)
        return float(weights.sum() * (each - 0.5) - weights @ np.log(y))

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        shapes = weights / scale
        return float(np.sum(np.log(shapes / (2 * np.pi)) / 2 - stirling_rest(shapes) - np.log(y)))

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        return stats.gamma(weights / scale, scale=mean * scale / weights)


class InverseGaussian(Family):
    name = "inverse.gaussian"
    links = ("1/mu^2", "inverse", "log", "identity", "sqrt")

    def variance(self, mean: Array) -> Array:
        return mean**3

    def variance_slope(self, mean: Array) -> Array:
        return 3 * mean**2

    def deviances(self, y: Array, mean: Array) -> Array:
        return (y / mean - 1) ** 2 / y

    def log_likelihood(self, y: Array, mean: Array, weights: Array, trials: Array | None = None) -> float:
        log_variance = _log(2 * np.pi * self.deviance(y, mean, weights) / weights.sum())
        return -float(weights.sum() * (log_variance + 1) + 3 * weights @ np.log(y)) / 2

    def saturated(self, y: Array, weights: Array, scale: float, trials: Array | None = None) -> float:
        return -float(np.sum(np.log(2 * np.pi * scale / weights) + 3 * np.log(y))) / 2

    def distribution(self, mean: Array, weights: Array, scale: float) -> Any:
        from scipy import stats

        variation = mean * scale / weights  # the square of the coefficient of variation
        if np.max(variation) < 1e-10:  # SciPy's formula then cancels to nothing, and the distribution is normal
            return stats.norm(mean, mean * np.sqrt(variation))
        return stats.invgauss(variation, scale=weights / scale)
