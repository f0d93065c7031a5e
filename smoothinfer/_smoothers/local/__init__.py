"""Smoothers that fit a polynomial near each point: loess, kernels and nearest neighbours."""

from smoothinfer._smoothers.local.kernel import kernel_smooth
from smoothinfer._smoothers.local.knn import knn_smooth
from smoothinfer._smoothers.local.local_regression import loess

__all__ = ["kernel_smooth", "knn_smooth", "loess"]
