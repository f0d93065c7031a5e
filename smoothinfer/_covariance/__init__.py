"""Correlation and variance structures: their whiteners, and the search for their parameters."""

from smoothinfer._covariance.correlations import Arma, General
from smoothinfer._covariance.covariance import Covariance, Parameters, Request, StructureDeviance
from smoothinfer._covariance.estimate import best_starts, estimate_again, estimate_structures, settle, structure_starts
from smoothinfer._covariance.fitted import FittedStructures
from smoothinfer._covariance.intervals import has_curvature, interval_frame, interval_table, wald_limits
from smoothinfer._covariance.known import sigma_root
from smoothinfer._covariance.profile import (
    LIKELIHOOD_METHODS,
    Profile,
    check_same_rank,
    profile,
    standard_columns,
    triangle_of,
)
from smoothinfer._covariance.regression import CovarianceRegression, StructureChanges
from smoothinfer._covariance.satterthwaite import Satterthwaite, error_axes, pooled_df
from smoothinfer._covariance.spatial import DECAYS, METRICS, Spatial, coordinates_of, distances
from smoothinfer._covariance.specification import FITTED_MEAN, Specification
from smoothinfer._covariance.structure import Structure, check_known_weights, read_request
from smoothinfer._covariance.variances import VarianceFunction
