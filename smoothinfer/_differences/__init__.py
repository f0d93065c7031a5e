"""Estimates of the error variance from differences, with their exact finite-sample theory."""

from smoothinfer._differences.moments import DiffMoments, diff_compare, diff_moments, diff_optimal_delta
from smoothinfer._differences.recipe import METHODS
from smoothinfer._differences.results import DiffVarianceResults
from smoothinfer._differences.variance import diff_variance, variance_of

__all__ = [
    "METHODS",
    "DiffMoments",
    "DiffVarianceResults",
    "diff_compare",
    "diff_moments",
    "diff_optimal_delta",
    "diff_variance",
    "variance_of",
]
