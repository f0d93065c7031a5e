"""The methods of a fit that has coefficients. They load statsmodels, which other results do without."""

from smoothinfer._results.regression.diagnostics import DiagnosticMethods
from smoothinfer._results.regression.family import FamilyMethods
from smoothinfer._results.regression.inheritance import NotOfferedError
from smoothinfer._results.regression.least_squares import RegressionFace, SumsOfSquares
from smoothinfer._results.regression.likelihood import LikelihoodResults
from smoothinfer._results.regression.robust import RobustMethods
from smoothinfer._results.regression.robust_dialect import FIXED_SCALE, fixed_scale, robust_by_name
from smoothinfer._results.regression.statsmodels_model import statsmodels_model, statsmodels_results
from smoothinfer._results.regression.statsmodels_summary import FramedSummary
from smoothinfer._results.regression.statsmodels_terms import model_spec, spec_codings, spec_terms
