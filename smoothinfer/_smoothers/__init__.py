"""Linear smoothers, and the inference that they share."""

from smoothinfer._smoothers.results import SmootherResults
from smoothinfer._smoothers.spline import smooth_spline

__all__ = ["SmootherResults", "smooth_spline"]
