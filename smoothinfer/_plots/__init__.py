"""The plots of every kind of result. matplotlib is imported only when one is drawn."""

from smoothinfer._plots.comparison import plot_coefficients
from smoothinfer._plots.kinds import plot

__all__ = ["plot", "plot_coefficients"]
