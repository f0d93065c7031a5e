"""Panels, drawn from the parts of a fit or from plain frames. matplotlib is imported only to draw one."""

from smoothinfer._plots.canvas import BLUE, ORANGE, Panel, draw, legend, level, literal, reference_line
from smoothinfer._plots.comparison import all_terms, chosen_terms, coefficient_panels, interval_panels, tidy_by_term
from smoothinfer._plots.diagnostics import basic_panels, notable, panel_terms
from smoothinfer._plots.kinds import (
    ACF_PLOT,
    BOOTSTRAP_PLOTS,
    CURVE_PLOTS,
    DIFFERENCE_PLOTS,
    FREQUENCY_PLOT,
    PREDICTOR_PLOT,
    REGRESSION_PLOTS,
    RESIDUAL_PLOTS,
    PlotKind,
)
from smoothinfer._plots.marks import along, label_rows, largest, level_ticks, positions, scatter
from smoothinfer._plots.means import means_panels
from smoothinfer._plots.pictures import pictures
