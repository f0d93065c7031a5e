"""Random intercepts and slopes for one grouping factor."""

from smoothinfer._models.mixed.model import lmer
from smoothinfer._models.mixed.results import MixedResults
