"""The bridge to statsmodels: its names on our results, and its own results for our fits.

This folder loads statsmodels, which smoothers and additive models do without.
"""

from smoothinfer._results.statsmodels.adapter import with_inference
from smoothinfer._results.statsmodels.covariances import FIXED_SCALE, fixed_scale, robust_by_name
from smoothinfer._results.statsmodels.least_squares import LeastSquaresResults
from smoothinfer._results.statsmodels.results import StatsmodelsResults
from smoothinfer._results.statsmodels.summaries import FramedSummary
from smoothinfer._results.statsmodels.terms import model_spec, spec_codings, spec_terms
