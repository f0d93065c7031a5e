"""Estimates of the error variance from differences, with their exact finite-sample theory."""

from smoothinfer._models.differences.model import diff_variance
from smoothinfer._models.differences.moments import DiffMoments, diff_compare, diff_moments, diff_optimal_delta
from smoothinfer._models.differences.results import DiffVarianceResults
