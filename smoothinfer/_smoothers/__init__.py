"""Linear smoothers, and the inference that they share."""

from smoothinfer._smoothers.results import SmootherResults

__all__ = ["SmootherResults"]
