"""Random intercepts and slopes for one grouping factor."""

from smoothinfer._mixed.model import lmer
from smoothinfer._mixed.results import MixedResults

__all__ = ["MixedResults", "lmer"]
