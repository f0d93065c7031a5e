"""Least squares, sandwiches, influence and tests of the variance."""

from smoothinfer._linear.base import CoefficientResults
from smoothinfer._linear.box_cox import BoxCox
from smoothinfer._linear.extension import extend
from smoothinfer._linear.fit import LeastSquares
from smoothinfer._linear.model import lm
from smoothinfer._linear.results import LinearResults
from smoothinfer._linear.spread_level import SpreadLevel

__all__ = ["BoxCox", "CoefficientResults", "LeastSquares", "LinearResults", "SpreadLevel", "extend", "lm"]
