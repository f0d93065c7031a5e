"""A criterion as a function of the log smoothing parameters.

With normal errors and the identity link the deviance is one quadratic, and the rows are never seen again. Otherwise
each trial maximises the penalised likelihood by Newton's method, and the criterion is taken at that maximum. Its
gradient then allows for the change in the weights (Wood 2011), and its Hessian, which only guides the steps, does not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._core import ROUNDING, gram
from smoothinfer._models.additive.selection.criteria import Criterion
from smoothinfer._models.additive.selection.penalised import Jet, Penalised, Quadratic
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_MAX_STEPS, _MAX_HALVINGS = 100, 30
_SETTLED = 1e-15  # the squared length of a step, in standard errors
_NUDGE = 1e-5  # of the linear predictor, for the derivative of the weights


@dataclass(frozen=True, eq=False)
class Evaluation:
    log_sp: Array
    value: float
    solved: Penalised
    derive: Callable[[], Jet]

    @cached_property
    def jet(self) -> Jet:
        return self.derive()


class SmoothingObjective:
    """The criterion of one quadratic deviance."""

    is_quadratic = True

    def __init__(self, criterion: Criterion, quadratic: Quadratic) -> None:
        self.criterion, self.quadratic, self.coordinates = criterion, quadratic, criterion.coordinates

    @cached_property
    def turning_points(self) -> Array:
        """For each penalty, the least, middle and greatest log parameter at which it halves a coordinate."""
        information, found = self.quadratic.gram.diagonal(), []
        for diagonal in self.coordinates.chosen:
            is_seen = (diagonal > 0) & (information > 0)
            ratios = np.sort(np.log(information[is_seen] / diagonal[is_seen])) if is_seen.any() else np.zeros(1)
            found.append(ratios[[0, len(ratios) // 2, -1]])
        return np.array(found).reshape(-1, 3).T

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Beyond these a penalty has no effect left, or has done all that it can. Concurvity puts the first far out."""
        return self.turning_points[0] - 30, self.turning_points[2] + 18

    def at(self, log_sp: Array, near: Evaluation | None = None) -> Evaluation | None:
        """Evaluate the criterion, unless it is undefined there. `near` is a trial from which to start."""
        try:
            solved = Penalised(self.quadratic, self.coordinates, log_sp)
        except np.linalg.LinAlgError:
            return None
        criterion = self.criterion
        if not np.isfinite(value := criterion.value(solved)):
            return None
        return Evaluation(log_sp, value, solved, lambda: criterion.combined_jet(*criterion.pieces(solved)))

    def approached(self, log_sp: Array) -> Evaluation | None:
        """Reach a point in steps from the smoothest fit, for when no fit can be started there."""
        trial = None
        for point in np.linspace(self.bounds[1], log_sp, 30):
            trial = self.at(point, trial)
        return trial

    def around(self, trial: Evaluation) -> "SmoothingObjective":
        """Return a quadratic objective that is like this one near a trial."""
        return self


class _State(NamedTuple):
    position: Array
    eta: Array
    mean: Array
    deviance: float


class FamilyObjective(SmoothingObjective):
    """`columns` are the active rows of the design, in the coordinates."""

    is_quadratic = False

    def __init__(self, criterion: Criterion, columns: Array, offset: Array | float) -> None:
        self.family, self.y, self.weights = criterion.family, criterion.y, criterion.weights
        self.columns, self.offset = columns, offset
        mean = self.family.start(self.y, self.weights)
        eta = self.family.link.apply(mean)
        weights, resid = self.family.step(self.y, eta, mean, self.weights)
        target = eta + resid - offset
        self.floor = ROUNDING**2 * float(weights @ target**2) + 1e-290
        zero = np.zeros(columns.shape[1])
        super().__init__(criterion, Quadratic(gram(columns, weights, columns), zero, (weights * target) @ columns, 0))

    def _state(self, position: Array) -> _State | None:
        eta = self.columns @ position + self.offset
        if (mean := self.family.mean_of(eta)) is None:
            return None
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            deviance = self.family.deviance(self.y, mean, self.weights)
        return _State(position, eta, mean, deviance + self.floor) if np.isfinite(deviance) else None

    def _first(self, log_sp: Array) -> _State:
        """Take a step from the response itself, or else start from its average."""
        if state := self._state(Penalised(self.quadratic, self.coordinates, log_sp).position):
            return state
        family, size = self.family, self.coordinates.size
        level = family.link.apply(np.array([np.average(family.start(self.y, self.weights), weights=self.weights)]))
        free = (self.weights * (level - self.offset)) @ self.columns[:, size:]
        if state := self._state(np.r_[np.zeros(size), free]):
            return state
        raise family.no_start()

    def _row_weights(self, eta: Array, mean: Array, is_observed: bool) -> tuple[Array, Array]:
        """Return each row's expected or observed information, and its score."""
        weights, resid = self.family.step(self.y, eta, mean, self.weights)
        is_same = self.family.is_canonical or not is_observed
        return weights if is_same else weights * self.family.observed_share(self.y, eta, mean), weights * resid

    def _solved(self, state: _State, log_sp: Array, is_observed: bool) -> Penalised:
        weights, scores = self._row_weights(state.eta, state.mean, is_observed)
        products = gram(self.columns, weights, self.columns)
        quadratic = Quadratic(products, state.position, scores @ self.columns, state.deviance)
        return Penalised(quadratic, self.coordinates, log_sp)

    def _advanced(self, state: _State, solved: Penalised) -> _State | None:
        before = state.deviance + solved.penalty @ state.position**2
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            new = self._state(state.position + share * solved.step)
            if new and new.deviance + solved.penalty @ new.position**2 <= before * (1 + 1e-12):
                return new
        return None

    def _maximum(self, state: _State, log_sp: Array) -> tuple[_State, Penalised] | None:
        before = np.inf
        for _ in range(_MAX_STEPS):
            try:
                solved = self._solved(state, log_sp, True)
            except np.linalg.LinAlgError:  # Fisher's scoring needs no concavity
                solved = self._solved(state, log_sp, False)
            size = solved.step @ solved.pull / (self.criterion.scale or state.deviance / len(self.y))
            is_rounding = solved.step @ solved.pull <= self.floor * 1e4 or before / 2 <= size <= 1e-9
            if size <= _SETTLED or is_rounding:
                return state, solved
            if not (new := self._advanced(state, solved)):
                return (state, solved) if size <= 1e-6 else None
            state, before = new, size
        return None

    def at(self, log_sp: Array, near: Evaluation | None = None) -> Evaluation | None:
        try:
            start = near and (
                self._state(Penalised(near.solved.quadratic, self.coordinates, log_sp).position)
                if np.abs(log_sp - near.log_sp).max(initial=0) <= 1
                else None
            )
            start = start or (near and self._state(near.solved.quadratic.origin))
            if not (found := self._maximum(start or self._first(log_sp), log_sp)):
                return None
            state, observed = found
            is_same = self.criterion.is_marginal or self.family.is_canonical
            solved = observed if is_same else self._solved(state, log_sp, False)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(value := self.criterion.value(solved)):
            return None
        return Evaluation(log_sp, value, solved, lambda: self._jet(state, solved, observed.slopes))

    def _weight_slopes(self, state: _State, is_observed: bool) -> Array:
        """Differentiate each row's weight in its linear predictor, by steps that keep the mean possible."""
        family, link = self.family, self.family.link
        room = np.abs(state.eta) if link.needs_positive or link.name == "inverse" else 1.0
        if link.name == "identity" or (link.name == "log" and family.limits == (0, 1)):
            room = np.minimum(state.mean - family.limits[0], family.limits[1] - state.mean)
        step = _NUDGE * room
        sides = state.eta + step, state.eta - step
        above, below = (self._row_weights(eta, link.inverse(eta), is_observed)[0] for eta in sides)
        return (above - below) / (2 * step)

    def _jet(self, state: _State, solved: Penalised, slopes: Array) -> Jet:
        criterion, size = self.criterion, self.criterion.integrated
        misfit, complexity = criterion.pieces(solved)
        if criterion.is_marginal:
            middle = solved.root[:, :size] @ solved.root[:, :size].T
        else:
            middle = solved.inverse - solved.sandwiched
            misfit = misfit._replace(gradient=-2 * slopes @ (solved.penalty * solved.position))
        parts = (self.columns[part] for part in blocks(len(self.y), len(middle), 250_000))
        effects = np.concatenate([np.einsum("ij,ij->i", rows @ middle, rows) for rows in parts])
        drift = slopes @ ((self._weight_slopes(state, criterion.is_marginal) * effects) @ self.columns)
        return criterion.combined_jet(misfit, complexity._replace(gradient=complexity.gradient + drift))

    def around(self, trial: Evaluation) -> SmoothingObjective:
        return SmoothingObjective(self.criterion, trial.solved.quadratic)
