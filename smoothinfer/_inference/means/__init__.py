"""Estimated marginal means (Searle, Speed and Milliken 1980), and comparisons among them."""

from smoothinfer._inference.means.families import ADJUSTMENTS, adjusted_table
from smoothinfer._inference.means.grid import GridAxis, ReferenceGrid, read_grid
from smoothinfer._inference.means.scales import Scale, response_scale
