"""Sandwich covariances (Zeileis 2004, 2006; Zeileis, Köll and Graham 2020).

In the coordinates of `Scores` the bread is the identity, so each estimator is only a meat. A kind is a small
class: `chosen` takes the options of ``robust`` that apply to it, and `meat` computes it for any design and response.
"""

from smoothinfer._inference.sandwiches.choice import (
    Supplied,
    best_cluster_kind,
    checked_df,
    choose_sandwich,
    robust_arguments,
    warn_of_sandwich,
)
from smoothinfer._inference.sandwiches.clustered import (
    CLUSTER_KINDS,
    BiasReduced,
    Clustered,
    cluster_meat,
)
from smoothinfer._inference.sandwiches.kernels import HAC_KERNELS, andrews_bandwidth
from smoothinfer._inference.sandwiches.panels import AcrossPanels, WithinPanels
from smoothinfer._inference.sandwiches.serial import KernelHAC, NeweyWest, slope_scores
from smoothinfer._inference.sandwiches.unequal import HC_KINDS, Unequal, row_variances
