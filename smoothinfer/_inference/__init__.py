"""Sandwiches, tests, influence and bands, each written once against the parts of a fit."""

from smoothinfer._inference.autocorrelation import acf_table
from smoothinfer._inference.box_cox import BoxCox
from smoothinfer._inference.clusters import independent_clusters
from smoothinfer._inference.collinearity import vif_table
from smoothinfer._inference.curvature import FITTED, curvature_table, power_test
from smoothinfer._inference.curve_bands import curve_band, error_variance
from smoothinfer._inference.delta import delta_table
from smoothinfer._inference.hypothesis import HypothesisTest
from smoothinfer._inference.influence import influence_table, outlier_table
from smoothinfer._inference.operators import gcv_score, kernel_matrix, loocv_score
from smoothinfer._inference.region import ConfidenceRegion, region_of
from smoothinfer._inference.sandwiches import (
    CLUSTER_KINDS,
    HAC_KERNELS,
    HC_KINDS,
    AcrossPanels,
    BiasReduced,
    Clustered,
    KernelHAC,
    NeweyWest,
    Supplied,
    Unequal,
    WithinPanels,
    best_cluster_kind,
    checked_df,
    choose_sandwich,
    robust_arguments,
    warn_of_sandwich,
)
from smoothinfer._inference.score_test import variance_test
from smoothinfer._inference.serial_tests import breusch_godfrey_test, durbin_watson_test, series_layout
from smoothinfer._inference.spread_level import SpreadLevel, spread_line
from smoothinfer._inference.wald import overall_f, read_restrictions, regression_band, term_f, term_predictions, wald_f
