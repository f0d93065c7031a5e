"""Drop or add one term at a time."""

from smoothinfer._inference.selection.scores import (
    DevianceNeighbours,
    Neighbours,
    Score,
    SquaresNeighbours,
    WaldNeighbours,
)
from smoothinfer._inference.selection.stepping import stepwise
from smoothinfer._inference.selection.tables import add_table, drop_table
