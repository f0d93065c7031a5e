"""Linear models by least squares, fitted here or taken over from statsmodels."""

from smoothinfer._models.linear.extension import adopted, extend
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.model import checked_results, lm
from smoothinfer._models.linear.results import LinearResults
