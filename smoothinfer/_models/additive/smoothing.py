"""The Smoothing part of a Gaussian additive model, whose fitted values are X (X'WX + S)⁻¹ X'W y."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from smoothinfer._core import LowRank, Operator, Projection, Reselected
from smoothinfer._models.additive.selection import Penalised, SmoothingObjective, Squares, descend
from smoothinfer._models.additive.working import PenalisedWorking
from smoothinfer._typing import Array


class PenalisedSmoothing(Projection):
    """Its points are rows of the design matrix, as for least squares."""

    working: PenalisedWorking

    def __init__(self, working: PenalisedWorking, is_robust: bool, criterion: str) -> None:
        super().__init__(working, is_robust)
        self.criterion = criterion if len(self.working.choice.log_sp) else None

    @property
    def df_resid(self) -> float:
        return 0.0 if self.interpolates else self.operator.residual_trace**2 / self.operator.residual_square_trace

    @cached_property
    def _objective(self) -> SmoothingObjective:
        return self.working.problem.objective(self.working.family)

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        return np.linalg.qr(self.working.problem.columns() * np.sqrt(self.working.weights)[:, None])

    def refit(self, responses: Array) -> Reselected:
        """Each search is local, from a start that does not depend on any response."""
        (basis, root), criterion, size = self._factors, self._objective.criterion, self.working.problem.coordinates.size
        white = responses * np.sqrt(self.working.weights)[:, None]
        effects = basis.T @ white
        rests, found = ((white - basis @ effects) ** 2).sum(axis=0) + 1e-290, np.full((3, white.shape[1]), np.nan)
        for i, (column, rest) in enumerate(zip(effects.T, rests, strict=True)):
            objective = SmoothingObjective(criterion, Squares.of(root, column, rest, size))
            _, middle, smooth = self._objective.turning_points
            if trials := list(filter(None, map(objective.at, (middle, (middle + smooth) / 2, smooth + 2)))):
                solved = descend(objective, min(trials, key=lambda trial: trial.value), 1e-2)[0].solved
                squares = np.sum(solved.sandwiched * solved.quadratic.gram)
                found[:, i] = solved.deviance, solved.trace, len(white) - 2 * solved.trace + squares
        return Reselected(*found)

    def operators(self) -> Iterator[Operator]:
        """Move all the parameters together, from where each smooth is straight to where none is penalised."""
        problem, weights = self.working.problem, self.working.weights
        rough, _, smooth = self._objective.turning_points
        columns, quadratic = problem.columns(), self._objective.quadratic
        right = columns * weights[:, None]
        for drop in np.arange(-3, (smooth - rough).max() + 3, 0.5):
            inverse = Penalised(quadratic, problem.coordinates, np.maximum(smooth - drop, rough - 3)).inverse
            yield LowRank(
                columns, inverse, right, weights, lambda rows: rows[:, problem.kept] @ problem.coordinates.transform
            )
