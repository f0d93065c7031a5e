"""Penalised fitting, and the choice of the smoothing parameters, on plain arrays."""

from smoothinfer._models.additive.selection.coordinates import Coordinates, diagonalised
from smoothinfer._models.additive.selection.criteria import Criterion
from smoothinfer._models.additive.selection.objective import Evaluation, FamilyObjective, SmoothingObjective
from smoothinfer._models.additive.selection.penalised import Penalised, Squares
from smoothinfer._models.additive.selection.search import descend, lowest_point, true_hessian
