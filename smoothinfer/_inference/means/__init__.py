"""Estimated marginal means (Searle, Speed and Milliken 1980), and comparisons among them."""

from smoothinfer._inference.means.contrasts import CONTRASTS, Contrasts, against_control
from smoothinfer._inference.means.families import ADJUSTMENTS, adjusted_table
from smoothinfer._inference.means.grid import ReferenceGrid
from smoothinfer._inference.means.margins import Margins
from smoothinfer._inference.means.request import read_grid
from smoothinfer._inference.means.scales import Scale, response_scale
