"""Tests of a fit's terms, and tests between nested fits."""

from smoothinfer._inference.comparison.deviances import deviance_table, deviance_terms, deviance_test
from smoothinfer._inference.comparison.f_tests import comparison_table, nested_f_test
from smoothinfer._inference.comparison.likelihood_ratio import likelihood_table
from smoothinfer._inference.comparison.restrictions import wald_table
from smoothinfer._inference.comparison.sums_of_squares import LeastSquaresFit, nested_table
from smoothinfer._inference.comparison.terms import term_table
from smoothinfer._inference.comparison.ways import (
    BY_DEVIANCE,
    BY_LIKELIHOOD,
    BY_SMOOTHING,
    BY_SQUARES,
    BY_WALD,
    Comparison,
)
