"""The marginal deviance of a generalised linear mixed model, with its exact gradient.

The modes move with every parameter, and H moves with the modes. Their equation Λ'Z's = u, in the rows' scores s, lets
one more solve stand for all those movements. So a gradient costs about as much as a value,
however many parameters there are.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.engine import NormalEquations, Reweighable
from smoothinfer._models.mixed.generalised.conditional import Conditional
from smoothinfer._models.mixed.generalised.integrals import laplace, quadrature
from smoothinfer._models.mixed.generalised.modes import SINGULAR_ERRORS, Modes, ModeSearch
from smoothinfer._typing import Array

_LIMIT, _DISPERSION_LIMIT = 1e4, 40.0


class MarginalAt(NamedTuple):
    point: Array
    value: float
    gradient: Array
    conditional: Conditional
    modes: Modes
    by_predictor: Array  # the slope in each row's offset, from which that of any added column follows


class FixedInformation(NamedTuple):
    """X'V⁻¹X in the working model, for the columns of the search."""

    matrix: Array
    slopes: Array  # in each of the covariance's coordinates, on the first axis


@dataclass(eq=False)
class MarginalDeviance:
    """A function of the coefficients, then those of the shapes, and last any dispersion. It is -2 log likelihood.

    The coefficients are `origin` plus `axes` times their coordinates. Σ's factor is the sum of the shapes, on the
    standard columns without their weights. So 1 in any coordinate moves the linear predictor by about its unit.
    """

    random: RandomDesign
    conditional: Conditional
    origin: Array  # of the kept columns
    directions: Array  # orthonormal columns for the effects that have finite estimates
    points: int  # of the quadrature, for each effect of a group

    def __post_init__(self) -> None:
        random, plain = self.random, self.random.plain
        self.has_dispersion = self.conditional.dispersion is not None
        root, self.rows = np.sqrt(plain.weights), plain.nobs
        self.size = self.conditional.unit * float(np.sqrt(plain.weights.mean()))  # of Σ's factor
        self.columns = Reweighable(random.links, random.z * (self.size / root)[:, None])
        turn = self.directions * (self.size * np.sqrt(self.rows))
        self.axes, self.basis = plain.qr.r_inverse @ turn, turn.T @ plain.qr.q.T / root
        self.offset = plain.qr.q @ (plain.qr.r @ self.origin) / root
        if plain.frame.offset is not None:
            self.offset += plain.frame.offset[plain.active]
        self.shapes = random.shapes.reshape(len(random.shapes), -1)
        self.of_factor = slice(len(self.basis), len(self.basis) + len(self.shapes))
        self.limits = np.append(np.full(self.of_factor.stop, _LIMIT), [_DISPERSION_LIMIT] * self.has_dispersion)
        self.first_modes = np.zeros(self.columns.starts[-1])
        self.last: MarginalAt | None = None

    def coefficients(self, point: Array) -> Array:
        return self.origin + self.axes @ point[: self.of_factor.start]

    def factor(self, point: Array) -> Array:
        return (point[self.of_factor] @ self.shapes).reshape(self.random.to_user.shape)

    def sigma(self, point: Array) -> Array:
        """Give Σ on the user's columns."""
        root = self.size * self.random.to_user @ self.factor(point)
        return root @ root.T

    def point(self, factor: Array) -> Array:
        """Give the point that has this factor, with the coefficients and the dispersion where they began."""
        own = self.shapes @ factor.ravel() / np.square(self.shapes).sum(axis=1)
        dispersion = [] if self.conditional.dispersion is None else [self.conditional.dispersion]
        return np.concatenate([np.zeros(len(self.basis)), own, dispersion])

    def _modes(self, point: Array, conditional: Conditional) -> Modes:
        fixed = self.offset + point[: len(self.basis)] @ self.basis
        search = ModeSearch(self.columns, conditional, fixed, self.factor(point))
        if self.last is not None:
            with suppress(*SINGULAR_ERRORS):  # the last point may have been a wild one
                return search.run(self.last.modes.u, self.last.modes.equations, np.abs(point - self.last.point).max())
        return search.run(self.first_modes)

    def evaluate(self, point: Array) -> MarginalAt:
        """A failure raises one of `SINGULAR_ERRORS`."""
        if self.last is None or not np.array_equal(point, self.last.point):
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                self.last = self._evaluated(point)
        return self.last

    def _evaluated(self, point: Array) -> MarginalAt:
        conditional = self.conditional.with_dispersion(point[-1]) if self.has_dispersion else self.conditional
        columns, modes = self.columns, self._modes(point, conditional)
        u, eta, mean, scores, equations, weights, step = modes
        at = equations
        if not (conditional.is_observed or conditional.family.is_canonical):
            at = NormalEquations(columns, equations.factor, conditional.expected(eta, mean))
        if self.points == 1:
            integral = laplace(conditional, modes, at)
        else:
            integral = quadrature(conditional, modes, at, self.points)
        by_weight, by_factor = at.trace_slopes(integral.by_curvature)
        through_weights = by_weight * conditional.information_slope(eta, mean)
        by_modes = integral.by_modes + equations.gathered(through_weights)
        adjoint = equations.solve(by_modes)
        moved = equations.fitted(adjoint)
        indirect = through_weights - weights * moved
        by_factor += integral.by_factor + columns.moments(columns.z_transposed @ indirect, u)
        by_factor += columns.moments(columns.z_transposed @ scores, adjoint)
        by_predictor = integral.by_predictor + indirect
        gradient = np.append(self.basis @ by_predictor, self.shapes @ by_factor.ravel())
        if self.has_dispersion:
            own = conditional.by_dispersion(
                lambda side: side.constant + by_weight @ side.information(eta, mean) + moved @ side.scores(eta, mean)
            )
            gradient = np.append(gradient, integral.by_dispersion + own)
        value = integral.value + conditional.constant + float(by_modes @ step)
        return MarginalAt(point.copy(), value, gradient, conditional, modes, by_predictor)

    def __call__(self, point: Array) -> tuple[float, Array]:
        try:
            found = self.evaluate(point)
        except SINGULAR_ERRORS:
            return np.inf, np.full(len(point), np.nan)
        return found.value, found.gradient

    def _working(self, found: MarginalAt) -> tuple[NormalEquations, Array]:
        """Give the equations under the expected information, and that information."""
        modes = found.modes
        if found.conditional.family.is_canonical:
            return modes.equations, modes.weights
        weights = found.conditional.expected(modes.eta, modes.mean)
        return NormalEquations(self.columns, modes.equations.factor, weights), weights

    def _left(self, equations: NormalEquations, weights: Array, columns: Array) -> Array:
        """Take their predicted effects from columns that are given as rows. Times the weights, that is V⁻¹ of them."""
        fitted = [equations.fitted(equations.solve(equations.gathered(weights * column))) for column in columns]
        return columns - np.reshape(fitted, columns.shape)

    def _sigma_slopes(self, factor: Array) -> Array:
        halves = self.random.shapes @ factor.T
        return halves + halves.transpose(0, 2, 1)

    def guess(self, point: Array) -> Array:
        """Guess the Hessian from the working model: its average information."""
        found, columns = self.evaluate(point), self.columns
        equations, weights = self._working(found)
        sums = columns.z_transposed @ found.modes.scores
        moves = np.array([columns.z @ columns.scaled(slope, sums) for slope in self._sigma_slopes(equations.factor)])
        fixed, random = (self._left(equations, weights, own) * weights @ own.T for own in (self.basis, moves))
        dispersion = [found.conditional.dispersion_curvature(found.modes.mean)] * self.has_dispersion
        return linalg.block_diag(2 * fixed, random, np.diag(dispersion)) + np.diag(np.arange(len(point)) >= len(fixed))

    def fixed_information(self, point: Array) -> FixedInformation:
        found, columns = self.evaluate(point), self.columns
        equations, weights = self._working(found)
        left, shape = self._left(equations, weights, self.basis), (len(self.basis), columns.starts[-1])
        sums = np.reshape([columns.z_transposed @ (weights * column) for column in left], shape)
        slopes = [
            -sums @ np.reshape([columns.scaled(slope, own) for own in sums], shape).T
            for slope in self._sigma_slopes(equations.factor)
        ]
        if self.has_dispersion:
            by_dispersion = found.conditional.by_dispersion(
                lambda side: side.expected(found.modes.eta, found.modes.mean)
            )
            slopes.append(left * by_dispersion @ left.T)
        return FixedInformation(left * weights @ self.basis.T, np.array(slopes))
