"""Find the conditional modes: the spherical effects u that minimise the deviance plus u'u.

Newton's method starts from the modes of the last point of the search. A factorisation is kept for as long as the linear
predictor stays near where it was made, so a point close to the last costs only the one that the determinant needs.
"""

from typing import NamedTuple

import numpy as np

from smoothinfer._models.mixed.engine import NormalEquations, Reweighable
from smoothinfer._models.mixed.generalised.conditional import Conditional
from smoothinfer._typing import Array

# Each is a change in the linear predictor, in its unit.
_SETTLED, _ROUNDING = 1e-9, 1e-6
_NEAR = 0.1  # within which the weights barely change, so that a step cannot overshoot
_MOST_STEPS, _MOST_HALVINGS = 200, 40

SINGULAR_ERRORS = (FloatingPointError, np.linalg.LinAlgError)


class Modes(NamedTuple):
    u: Array
    eta: Array
    mean: Array
    scores: Array
    equations: NormalEquations  # under the observed information
    weights: Array  # that information
    step: Array  # what Newton's method would still add to u


class _Place(NamedTuple):
    u: Array
    eta: Array
    mean: Array


class ModeSearch:
    def __init__(self, columns: Reweighable, conditional: Conditional, fixed: Array, factor: Array) -> None:
        self.columns, self.conditional, self.fixed, self.factor = columns, conditional, fixed, factor

    def _place(self, u: Array, eta: Array) -> _Place | None:
        return None if (mean := self.conditional.family.mean_of(eta)) is None else _Place(u, eta, mean)

    def _fitted(self, u: Array) -> Array:
        return self.columns.z @ self.columns.scaled(self.factor, u)

    def _penalised(self, place: _Place) -> float:
        with np.errstate(all="ignore"):
            return self.conditional.deviance(place.mean) + float(place.u @ place.u)

    def _advanced(self, now: _Place, step: Array, move: Array, is_short: bool) -> _Place:
        if is_short and (new := self._place(now.u + step, now.eta + move)):
            return new
        before = self._penalised(now)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            new = self._place(now.u + share * step, now.eta + share * move)
            if new and self._penalised(new) <= before * (1 + 1e-12):
                return new
        raise FloatingPointError("No step lowers the deviance.")

    def _factorised(self, now: _Place) -> tuple[NormalEquations, Array | None]:
        """Give the observed information too, unless the deviance is not convex here and the expected had to serve."""
        try:
            weights = self.conditional.observed(now.eta, now.mean)
            return NormalEquations(self.columns, self.factor, weights), weights
        except SINGULAR_ERRORS:
            return NormalEquations(self.columns, self.factor, self.conditional.expected(now.eta, now.mean)), None

    def run(self, start: Array, old: NormalEquations | None = None, distance: float = np.inf) -> Modes:
        """`old` was made at this `distance` from here. A failure raises one of `SINGULAR_ERRORS`."""
        now = self._place(start, self.fixed + self._fitted(start)) or self._place(0 * start, self.fixed)
        if now is None:
            raise FloatingPointError("The mean is impossible.")
        equations, last_size = old, np.inf
        for _ in range(_MOST_STEPS):
            weights = None
            if equations is None or distance > _NEAR:
                (equations, weights), distance = self._factorised(now), 0.0
            scores = self.conditional.scores(now.eta, now.mean)
            step = equations.solve(self.columns.scaled(self.factor.T, self.columns.z_transposed @ scores) - now.u)
            move = self._fitted(step)
            # Where Λ is singular, a step can change u and leave the linear predictor alone.
            size = max(max(move.max(), -move.min()) / self.conditional.unit, np.abs(step).max() ** 2)
            if weights is not None and (size < _SETTLED or last_size / 2 < size < _ROUNDING):
                return Modes(*now, scores, equations, weights, step)
            now, distance = self._advanced(now, step, move, size < _NEAR), distance + size
            # The error that is left is about the step times the distance. A last factorisation then confirms it.
            if size * distance < _SETTLED or size > last_size / 2:
                equations = None
            last_size = size
        raise FloatingPointError("The modes have not settled.")
