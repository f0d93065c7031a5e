"""Linear smoothers, and the inference that they share."""

from smoothinfer._linear.region import ConfidenceRegion
from smoothinfer._smoothers.comparison import comparison_table, f_test
from smoothinfer._smoothers.local import kernel_smooth, knn_smooth, loess
from smoothinfer._smoothers.matrix import linear_smoother
from smoothinfer._smoothers.results import SmootherResults
from smoothinfer._smoothers.spline import smooth_spline

__all__ = [
    "ConfidenceRegion",
    "SmootherResults",
    "comparison_table",
    "f_test",
    "kernel_smooth",
    "knn_smooth",
    "linear_smoother",
    "loess",
    "smooth_spline",
]
