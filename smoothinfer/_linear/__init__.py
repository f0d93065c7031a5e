"""Least squares, sandwiches, influence and tests of the variance."""

from smoothinfer._linear.base import CoefficientResults
from smoothinfer._linear.fit import LeastSquares
from smoothinfer._linear.model import lm
from smoothinfer._linear.results import LinearResults

__all__ = ["CoefficientResults", "LeastSquares", "LinearResults", "lm"]
