"""Newton's method for a log likelihood that need not be concave, and need not have a maximum.

The step is taken along the axes of the information, with each curvature made positive and each move limited (Nocedal
and Wright 2006, section 3.4). The parameters are those of orthonormal columns, so a move of 1 changes a linear
predictor by about 1, whatever the units of the data.

Near a regular maximum the steps vanish with the gains. Where an estimate is infinite the gains vanish and the steps do
not, which tells the two apart.
"""

from typing import NamedTuple

import numpy as np

from smoothinfer._mle.objective import LogLikelihood, SecondOrder
from smoothinfer._typing import Array

_MAX_STEPS, _MAX_HALVINGS = 200, 30
_SETTLED = 1e-9  # the move at which the search ends
_MOVING = 1e-6  # a larger move at the end is no rounding error
_NO_GAIN = 1e-10  # in the log likelihood
_SINGULAR = 1e-13  # the least curvature that rounding leaves meaningful, on a unit diagonal


class NewtonStep(NamedTuple):
    """The step from one position, axis by axis."""

    axes: Array  # columns of length 1
    curvatures: Array  # of the log likelihood along them, made positive
    moves: Array
    is_curved: Array  # whether the log likelihood does bend down along each

    @classmethod
    def at(cls, here: SecondOrder, free: Array | None = None) -> "NewtonStep":
        """`free` has orthonormal columns for the directions in which the parameters may move. The default is all."""
        information = here.information if free is None else free.T @ here.information @ free
        scales = np.sqrt(np.maximum(np.abs(information.diagonal()), 1))
        curvatures, axes = np.linalg.eigh(information / np.outer(scales, scales))
        axes = axes / scales[:, None] if free is None else free @ (axes / scales[:, None])
        lengths = np.linalg.norm(axes, axis=0)
        axes, positive = axes / lengths, np.maximum(np.abs(curvatures), _SINGULAR) / lengths**2
        return cls(axes, positive, here.gradient @ axes / positive, curvatures > _SINGULAR)

    @property
    def gain(self) -> float:
        """The rise that the step promises."""
        return float(self.curvatures @ self.moves**2 / 2)

    @property
    def is_open(self) -> Array:
        """Along which axes the position is no strict maximum."""
        return ~self.is_curved | (np.abs(self.moves) > _MOVING)

    @property
    def is_level(self) -> bool:
        """Whether nothing is left to gain that could show in a test, be the estimates finite or not."""
        return self.gain < 1e-6


def _along(likelihood: LogLikelihood, here: SecondOrder, step: NewtonStep) -> SecondOrder | None:
    """Halve the step until it loses no more than rounding error."""
    longest = 2 + np.abs(here.position @ step.axes) / 2
    change = step.axes @ np.clip(step.moves, -longest, longest)
    for halvings in range(_MAX_HALVINGS):
        there = likelihood.expanded(here.position + change / 2**halvings)
        if there.value >= here.value - 1e-13 * (abs(here.value) + len(likelihood.y)):
            return there
    return None


def climb(likelihood: LogLikelihood, start: Array, free: Array | None = None) -> tuple[SecondOrder, int]:
    """Give the place where the search ends, and the number of its steps."""
    here, idle = likelihood.expanded(start), 0
    if here.value == -np.inf:
        return here, 0
    for steps in range(_MAX_STEPS):
        step = NewtonStep.at(here, free)
        idle = idle + 1 if step.gain < _NO_GAIN else 0
        if np.abs(step.moves).max(initial=0) < _SETTLED or idle > 2:
            return here, steps
        if (there := _along(likelihood, here, step)) is None:
            return here, steps
        here = there
    return here, _MAX_STEPS
