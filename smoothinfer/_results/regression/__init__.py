"""The methods of a fit that has coefficients. They load statsmodels, which other results do without."""

from smoothinfer._results.regression.diagnostics import DiagnosticMethods
from smoothinfer._results.regression.likelihood import LikelihoodResults
from smoothinfer._results.regression.robust import RobustMethods
from smoothinfer._results.regression.statsmodels_model import model_spec, spec_terms
