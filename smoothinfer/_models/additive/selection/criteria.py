"""GCV, UBRE, REML and ML (Wood 2011), each on the scale of a negative log likelihood so that one search serves all.

GCV and UBRE weigh the deviance against the effective degrees of freedom. REML and ML weigh the penalised deviance
against a ratio of determinants, by Laplace's approximation, which is exact for normal errors. An unknown scale is
profiled out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smoothinfer._families import Family
from smoothinfer._models.additive.selection.coordinates import Coordinates
from smoothinfer._models.additive.selection.penalised import Jet, Penalised
from smoothinfer._typing import Array

_LARGE_SHAPE = 1e3  # from here Stirling's series avoids a cancellation


def _gamma_rest(shape: Array) -> Array:
    """Return k log k - k - log Γ(k), less the half of log(k / 2π) that it nears."""
    exact = (shape - 0.5) * np.log(shape) - shape - special.gammaln(shape) + np.log(2 * np.pi) / 2
    return np.where(shape > _LARGE_SHAPE, -1 / (12 * shape), exact)


def _gamma_rest_slope(shape: Array) -> Array:
    """Return its derivative in log k."""
    exact = shape * (np.log(shape) - special.digamma(shape)) - 0.5
    return np.where(shape > _LARGE_SHAPE, 1 / (12 * shape), exact)


@dataclass(frozen=True, eq=False)
class Criterion:
    """`y` and `weights` cover the active rows. Every row counts as 1 / `gamma` of a row."""

    method: str
    family: Family
    y: Array
    weights: Array
    coordinates: Coordinates
    scale: float | None  # if it is known
    gamma: float = 1.0
    trials: Array | None = None

    @property
    def name(self) -> str:
        return "UBRE" if self.method == "GCV" and self.scale else self.method

    @property
    def is_marginal(self) -> bool:
        return self.method != "GCV"

    @property
    def integrated(self) -> int:
        """How many coordinates the likelihood integrates out."""
        return self.coordinates.size if self.method == "ML" else len(self.coordinates.fixed)

    @property
    def _restricted(self) -> int:
        return self.integrated - self.coordinates.size

    @cached_property
    def _shapes(self) -> tuple[Array, Array]:
        """The distinct weights and their counts, if the density's dependence on the scale is the gamma's."""
        return np.unique(self.weights if self.family.name == "Gamma" else [], return_counts=True)

    @cached_property
    def _saturated_base(self) -> float:
        family, y, weights = self.family, self.y, self.weights
        if family.is_discrete and family.has_likelihood:
            mean = family.start(y, weights)
            value = family.log_likelihood(y, mean, weights, self.trials) + family.deviance(y, mean, weights) / 2
            return value if np.isfinite(value) else 0.0
        if not family.has_likelihood:  # the extended quasi-likelihood, without its constant
            return float(np.log(weights).sum() / 2)
        return float(np.log(weights / (2 * np.pi * family.variance(y))).sum() / 2)

    def saturated(self, scale: float) -> float:
        """Return the log likelihood of a fit through every response."""
        weights, counts = self._shapes
        value = self._saturated_base - len(self.y) * np.log(scale) / 2
        return float(value + counts @ _gamma_rest(weights / scale) if len(weights) else value)

    def profiled_scale(self, penalised: float) -> float:
        """Return the scale that REML or ML gives to this penalised deviance."""
        if self.scale:
            return self.scale
        (weights, counts), df = self._shapes, len(self.y) - self.gamma * self._restricted
        if not len(weights):
            return penalised / df
        from scipy.optimize import brentq

        def slope(log_scale: float) -> float:
            return df - penalised / np.exp(log_scale) + 2 * counts @ _gamma_rest_slope(weights / np.exp(log_scale))

        ends = np.log(penalised / (df + len(self.y))) - 0.1, np.log(penalised / df) + 0.1
        return float(np.exp(brentq(slope, *ends, xtol=1e-13)))

    def combined(self, misfit: float, complexity: float) -> float:
        """Take the deviance and the edf, or for REML and ML the penalised deviance and the log ratio."""
        rows, gamma = len(self.y), self.gamma
        if not misfit > 0:
            return np.inf
        if self.is_marginal:
            scale = self.profiled_scale(misfit)
            volume = complexity + (self.coordinates.log_jacobian if self._restricted else 0)
            volume -= self._restricted * np.log(2 * np.pi * scale / gamma)
            return float((misfit / (2 * scale) - self.saturated(scale)) / gamma + volume / 2)
        if self.scale:
            return misfit / (2 * self.scale) + gamma * complexity
        room = rows - gamma * complexity
        return float(rows * (np.log(rows * misfit) / 2 - np.log(room))) if room > 1e-3 else np.inf

    def combined_jet(self, misfit: Jet, complexity: Jet) -> Jet:
        rows, gamma, value = len(self.y), self.gamma, self.combined(misfit.value, complexity.value)
        if not np.isfinite(value):
            return misfit._replace(value=np.inf)
        if self.is_marginal:
            first, second, bend = 1 / (2 * gamma * self.profiled_scale(misfit.value)), 0.5, 0.0
        elif self.scale:
            first, second, bend = 1 / (2 * self.scale), gamma, 0.0
        else:
            room = rows - gamma * complexity.value
            first, second, bend = rows / (2 * misfit.value), rows * gamma / room, rows * (gamma / room) ** 2
        hessian = first * misfit.hessian + second * complexity.hessian
        hessian += bend * np.outer(complexity.gradient, complexity.gradient)
        if not self.scale:
            hessian -= np.outer(first * misfit.gradient, misfit.gradient / misfit.value)
        return Jet(value, first * misfit.gradient + second * complexity.gradient, hessian)

    def value(self, solved: Penalised) -> float:
        if self.is_marginal:
            return self.combined(solved.deviance + solved.wiggliness, solved.log_ratio(self.integrated))
        return self.combined(solved.deviance, solved.trace)

    def pieces(self, solved: Penalised) -> tuple[Jet, Jet]:
        """Give the arguments of `combined_jet`, with the weights held."""
        if self.is_marginal:
            return solved.penalised_jet(), solved.log_ratio_jet(self.integrated)
        return solved.deviance_jet(), solved.trace_jet()

    def reported(self, value: float) -> float:
        """Put a value on mgcv's scale."""
        if self.is_marginal:
            return value
        return self.scale * (2 * value / len(self.y) - 1) if self.scale else float(np.exp(2 * value / len(self.y)))
