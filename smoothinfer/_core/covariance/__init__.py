"""Correlation and variance structures: their whiteners, and the search for their parameters."""

from smoothinfer._core.covariance.correlations import Arma, General
from smoothinfer._core.covariance.covariance import Covariance, Parameters, Request, StructureDeviance
from smoothinfer._core.covariance.estimate import best_starts, estimate_structures, settle, structure_starts
from smoothinfer._core.covariance.fitted import FittedStructures
from smoothinfer._core.covariance.intervals import has_curvature, interval_frame, interval_table, wald_limits
from smoothinfer._core.covariance.known import sigma_root
from smoothinfer._core.covariance.spatial import DECAYS, METRICS, Spatial, coordinates_of, distances
from smoothinfer._core.covariance.specification import FITTED_MEAN, Specification
from smoothinfer._core.covariance.structure import Structure, check_known_weights, read_request
from smoothinfer._core.covariance.variances import VarianceFunction
