"""One penalised least-squares solution, with the derivatives of all that a criterion is made of.

The solution is b = V X'Wz, where V inverts A = X'WX + S, and S = Σ exp(ρⱼ) Sⱼ is diagonal. Each derivative is in ρ.
They all follow from ∂V = -V (∂S) V, as in Wood (2011), and cost products of small matrices whatever the number of rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from smoothinfer._models.additive.selection.coordinates import Coordinates
from smoothinfer._numerics import threads_for
from smoothinfer._typing import Array


class Jet(NamedTuple):
    """A function's value and first two derivatives."""

    value: float
    gradient: Array
    hessian: Array


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A deviance to second order around the coordinates `origin`."""

    gram: Array  # X'WX
    origin: Array
    score: Array  # X'W times the residuals there
    deviance: float

    def after(self, step: Array) -> float:
        return float(self.deviance - step @ (2 * self.score - self.gram @ step))


@dataclass(frozen=True, eq=False)
class Squares(Quadratic):
    """A sum of squares, |resid - root @ step|² + rest, which keeps its digits however good the fit is."""

    root: Array
    resid: Array
    rest: float

    @classmethod
    def of(cls, root: Array, effects: Array, rest: float, penalised: int) -> "Squares":
        """Start from the fit of the free coordinates, whose columns in `root` are orthonormal."""
        origin = np.r_[np.zeros(penalised), effects @ root[:, penalised:]]
        resid = effects - root @ origin
        return cls(root.T @ root, origin, resid @ root, rest + resid @ resid, root, resid, rest)

    def after(self, step: Array) -> float:
        resid = self.resid - self.root @ step
        return self.rest + float(resid @ resid)


class Penalised:
    """Raises LinAlgError unless A is positive definite."""

    def __init__(self, quadratic: Quadratic, coordinates: Coordinates, log_sp: Array) -> None:
        self.quadratic, self.size = quadratic, coordinates.size
        self.parts = np.exp(log_sp)[:, None] * coordinates.chosen
        self.penalty = coordinates.fixed + self.parts.sum(axis=0)
        with threads_for(quadratic.gram):
            self.factor, failure = lapack.dpotrf(quadratic.gram + np.diag(self.penalty))
        if failure or not np.isfinite(self.factor.diagonal()).all():
            raise np.linalg.LinAlgError
        self.pull = quadratic.score - self.penalty * quadratic.origin
        self.step = self.solve(self.pull)
        self.position = quadratic.origin + self.step

    def solve(self, right: Array) -> Array:
        with threads_for(self.factor):
            return lapack.dpotrs(self.factor, right)[0] if right.size else right

    @cached_property
    def root(self) -> Array:
        """An upper triangle P with V = P P'."""
        with threads_for(self.factor):
            return lapack.dtrtri(self.factor)[0]

    @cached_property
    def inverse(self) -> Array:
        return self.root @ self.root.T

    @cached_property
    def sandwiched(self) -> Array:
        """V X'WX V, the covariance of the coordinates over repeated samples."""
        return self.inverse @ self.quadratic.gram @ self.inverse

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of the position, with a row for each parameter."""
        return -self.solve((self.parts * self.position).T).T

    @cached_property
    def deviance(self) -> float:
        return self.quadratic.after(self.step)

    @property
    def wiggliness(self) -> float:
        return float(self.penalty @ self.position**2)

    @property
    def trace(self) -> float:
        """The effective degrees of freedom."""
        return len(self.penalty) - float(self.penalty @ np.einsum("ij,ij->i", self.root, self.root))

    def log_ratio(self, size: int) -> float:
        """Return log |A| - log |S|₊, with A cut to its first `size` coordinates."""
        return float(2 * np.log(self.factor.diagonal()[:size]).sum() - np.log(self.penalty[: self.size]).sum())

    def deviance_jet(self) -> Jet:
        slopes, pull = self.slopes, self.penalty * self.position
        gradient, cross = -2 * slopes @ pull, (self.parts * self.solve(pull)) @ slopes.T
        hessian = np.diag(gradient) + 2 * (slopes @ self.quadratic.gram @ slopes.T + cross + cross.T)
        return Jet(self.deviance, gradient, hessian)

    def trace_jet(self) -> Jet:
        gradient = -self.parts @ self.sandwiched.diagonal()
        hessian = np.diag(gradient) + 2 * self.parts @ (self.inverse * self.sandwiched) @ self.parts.T
        return Jet(self.trace, gradient, hessian)

    def penalised_jet(self) -> Jet:
        gradient = self.parts @ self.position**2
        hessian = np.diag(gradient) + 2 * (self.parts * self.position) @ self.slopes.T
        return Jet(self.deviance + self.wiggliness, gradient, hessian)

    def log_ratio_jet(self, size: int) -> Jet:
        root, parts = self.root[: self.size, :size], self.parts[:, : self.size]
        inverse, shares = root @ root.T, parts / self.penalty[: self.size]
        gradient = parts @ inverse.diagonal() - shares.sum(axis=1)
        return Jet(self.log_ratio(size), gradient, np.diag(gradient) - parts @ inverse**2 @ parts.T + shares @ shares.T)
