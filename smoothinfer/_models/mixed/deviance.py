"""The deviance of a mixed model, with the coefficients and σ² at their best (Bates et al. 2015, section 3.4).

With independent errors, the columns [X y] are reduced once, and an evaluation costs in proportion to the groups.
With structures, each evaluation first whitens Z and [X y]. The structures' gradient then needs no derivative of the
mixed model: it is that of a GLS fit whose columns are the conditional residuals, and a root of the effects' conditional
covariance (the identity behind the EM algorithm).
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from smoothinfer._core import Working
from smoothinfer._covariance import Parameters, Profile, StructureDeviance, profile, standard_columns
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.engine import Factorised, Projected, Reduced, System
from smoothinfer._typing import Array

_FACTOR_LIMIT = 1e8


class DevianceAt(NamedTuple):
    best: Profile
    solved: Factorised
    projected: Projected
    decorrelator: Any = None
    parameters: Any = None


class MixedDeviance:
    """A function of the coefficients of the shapes, and then of the loose parameters of `errors`.

    Σ's factor is `unit` times the sum of the shapes. It is on the standard columns, in units of the geometric mean of
    the errors' standard deviations.
    """

    def __init__(self, random: RandomDesign, method: str, errors: StructureDeviance | None = None) -> None:
        self.random, self.method, self.errors, self.rows = random, method, errors, random.plain.nobs
        self.shapes, self.unit = random.shapes.reshape(len(random.shapes), -1), np.eye(len(random.names))
        self.limits = np.append(np.full(len(self.shapes), _FACTOR_LIMIT), errors.limits if errors else [])
        self.corners = None if errors is None or errors.corners is None else len(self.shapes) + errors.corners

    @cached_property
    def columns(self) -> Array:
        return standard_columns(self.random.plain)

    @cached_property
    def reduced(self) -> Reduced:
        return self.random.system.reduce(self.columns)

    def around(self, factor: Array) -> Self:
        """Measure Σ's factor in units of a given one."""
        other = copy(self)
        other.unit = self.random.widened(factor)
        return other

    def with_response(self, plain: Working) -> Self:
        """Give the deviance of another response on the same rows, in the same coordinates."""
        errors = self.errors and StructureDeviance(self.errors.covariance.with_response(plain), self.errors.around)
        other = type(self)(self.random.resampled(plain, None), self.method, errors)
        other.unit = self.unit
        return other

    def factor(self, point: Array) -> Array:
        return self.unit @ (point[: len(self.shapes)] @ self.shapes).reshape(self.unit.shape)

    def parameters(self, point: Array) -> Parameters:
        assert self.errors is not None
        return self.errors.parameters(point[len(self.shapes) :])

    def point(self, factor: Array, parameters: Parameters | None = None) -> Array:
        own = self.shapes @ np.linalg.solve(self.unit, factor).ravel() / np.square(self.shapes).sum(axis=1)
        return own if self.errors is None else np.append(own, self.errors.point(parameters or self.errors.around))

    def common_log(self, point: Array) -> float:
        """Return the log of the unit in which `factor` is, over σ."""
        return 0.0 if self.errors is None else self.errors.common_log(self.parameters(point))

    def evaluate(self, point: Array, method: str | None = None) -> DevianceAt:
        random, errors, decorrelator = self.random, self.errors, None
        parameters = None
        if errors is None:
            system, reduced = random.system, self.reduced
        else:
            parameters, layout = self.parameters(point), errors.family.layout
            decorrelator = errors.family.search_whitener(parameters.correlation)
            white = layout.unsorted(decorrelator.whiten(errors.evened(parameters, self._sorted)))
            system = System(random.links, white[:, : len(self.unit)])
            reduced = system.reduce(white[:, len(self.unit) :])
        solved = Factorised(system, self.factor(point))
        projected = solved.project(reduced)
        log_determinant = solved.log_determinant + (decorrelator.log_determinant if decorrelator else 0)
        best = profile(projected.triangle, log_determinant, self.rows, method or self.method)
        return DevianceAt(best, solved, projected, decorrelator, parameters)

    @cached_property
    def _sorted(self) -> Array:
        assert self.errors is not None
        return np.asfortranarray(np.hstack([self.random.z, self.columns])[self.errors.family.layout.order])

    def _residuals(self, found: DevianceAt, rotation: Array) -> Array:
        effects = [own @ rotation for own in found.solved.effects(found.projected)]
        return self.columns @ rotation - found.solved.fitted(effects, self.random.z)

    def _gradient(self, point: Array, found: DevianceAt, rotation: Array) -> Array:
        own = self.shapes @ (self.unit.T @ found.solved.gradient(found.projected, rotation)).ravel()
        if self.errors is None or len(point) == len(own):
            return own
        parameters = found.parameters
        values = np.hstack([self._residuals(found, rotation), found.solved.uncertainty(self.random.z)])
        values = self.errors.evened(parameters, values[self.errors.family.layout.order])
        return np.append(own, self.errors.gradient(parameters, values, found.decorrelator))

    def __call__(self, point: Array, *, with_gradient: bool = True) -> tuple[float, Array]:
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                found = self.evaluate(point)
                return found.best.deviance, self._gradient(
                    point, found, found.best.rotation
                ) if with_gradient else point
        except (FloatingPointError, np.linalg.LinAlgError):  # singular to working precision
            return np.inf, np.full(len(point), np.nan)

    def value(self, point: Array) -> float:
        return self(point, with_gradient=False)[0]

    def with_scale(self, extended: Array) -> tuple[float, Array]:
        """Give the ML deviance and its gradient, with the log of the errors' variance as a last coordinate."""
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                best = (found := self.evaluate(extended[:-1], "ML")).best
                log_ratio = np.log(best.scale) - extended[-1]
                gradient = self._gradient(extended[:-1], found, best.rotation * np.exp(log_ratio / 2))
                excess = self.rows * np.expm1(log_ratio)
                return best.deviance + excess - self.rows * log_ratio, np.append(gradient, -excess)
        except (FloatingPointError, np.linalg.LinAlgError):
            return np.inf, np.full(len(extended), np.nan)

    def covariance(self, point: Array) -> Array:
        """Return the covariance of the coefficients of the standard columns, with σ² at its best."""
        best = self.evaluate(point, "REML").best
        root = best.rotation[:-1, :-1]
        return best.scale * root @ root.T * ((self.rows - len(root)) / self.rows if self.method == "ML" else 1)

    def fitted_mean(self, point: Array) -> Array:
        """Return the fitted values of the active rows, with all their groups' effects."""
        found, plain = self.evaluate(point), self.random.plain
        last = found.best.rotation[:, -1:]
        resid = self._residuals(found, last / last[-1])[:, 0] * np.sqrt(plain.scale / plain.weights)
        return plain.frame.response[plain.active] - resid

    def with_mean(self, mean: Array, point: Array) -> tuple[Self, Array]:
        """Let fitted(.) stand for another mean. Return that deviance, and the same parameters as its point."""
        assert self.errors is not None
        other = copy(self)
        other.errors, own = self.errors.with_mean(mean, point[len(self.shapes) :])
        return other, np.append(point[: len(self.shapes)], own)
