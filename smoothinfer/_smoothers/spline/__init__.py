"""The cubic smoothing spline."""

from smoothinfer._smoothers.spline.fit import smooth_spline

__all__ = ["smooth_spline"]
