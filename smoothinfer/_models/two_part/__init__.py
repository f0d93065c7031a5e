"""Counts whose zeros have a model of their own: pscl's zero-inflated and hurdle models."""

from smoothinfer._models.two_part.model import hurdle, zeroinfl
from smoothinfer._models.two_part.results import TwoPartResults
