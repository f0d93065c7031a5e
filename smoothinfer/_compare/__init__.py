"""The functions that take several results, ours or statsmodels'."""

from smoothinfer._compare.nested import anova, f_test
from smoothinfer._compare.results import check_result, named_results, plot_coefficients
