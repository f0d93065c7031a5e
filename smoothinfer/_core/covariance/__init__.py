"""Correlation and variance structures: their whiteners, and the search for their parameters."""

from smoothinfer._core.covariance.correlations import Arma, General
from smoothinfer._core.covariance.covariance import Covariance, Parameters, Request
from smoothinfer._core.covariance.estimate import estimate_structures
from smoothinfer._core.covariance.intervals import interval_frame
from smoothinfer._core.covariance.known import sigma_root
from smoothinfer._core.covariance.specification import FITTED_MEAN, Specification
from smoothinfer._core.covariance.variances import VarianceFunction
