"""Splines, local smoothers and smoothers that are given as a matrix."""

from smoothinfer._models.smoothers.fit import SmootherFit
from smoothinfer._models.smoothers.local.kernel import kernel_smooth
from smoothinfer._models.smoothers.local.knn import knn_smooth
from smoothinfer._models.smoothers.local.local_regression import CELL, loess
from smoothinfer._models.smoothers.matrix import linear_smoother
from smoothinfer._models.smoothers.results import SmootherResults
from smoothinfer._models.smoothers.spline.fit import smooth_spline
from smoothinfer._models.smoothers.spline.knots import default_count
