"""The plots that each part allows, with the words that a report puts beside them. A model declares which it has."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from smoothinfer._core import FormulaFit, predictors_of
from smoothinfer._plots.canvas import Panel
from smoothinfer._plots.comparison import coefficient_panels
from smoothinfer._plots.curves import criterion_panels, curve_panels, kernel_panels, region_panels
from smoothinfer._plots.diagnostics import (
    basic_panels,
    predictor_panels,
    pseudo_residual_panels,
    qq_panels,
    residual_panels,
    scale_location_panels,
)
from smoothinfer._plots.differences import local_variance_panels
from smoothinfer._plots.frequencies import frequency_panels
from smoothinfer._plots.patterns import dependence_panels, interaction_panels
from smoothinfer._plots.regression import (
    acf_panels,
    added_variable_panels,
    box_cox_panels,
    diagnostic_panels,
    leverage_panels,
    mean_panels,
    only_column,
    pair_panels,
    slope_names,
)
from smoothinfer._plots.resampling import histogram_panels


class PlotKind(NamedTuple):
    panels: Callable[..., list[Panel]]  # takes the fit, and the plot's options by name
    title: str = ""  # without one, the plot is in no report
    reading: str = ""
    suits: Callable[[Any], Any] | None = None  # whether a report on this fit should show it
    terms: Callable[[Any], Iterable[str]] | None = None  # what it has a panel for
    most: int = 12  # of those, in a report

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.panels).parameters)[1:]


def _predictors(fit: FormulaFit) -> list[str]:
    return list(predictors_of(fit.call.frame, slice(0)))


def _only_with_findings(fit: FormulaFit) -> bool:
    return False


RESIDUAL_PLOTS: dict[str, PlotKind] = {
    "residuals": PlotKind(
        residual_panels,
        "Residuals against fitted values",
        "A right model's trend stays in the band. A bend suggests curvature, and a funnel unequal variances.",
    ),
    "qq": PlotKind(
        qq_panels,
        "Normal Q-Q",
        "Normal errors stay in the band. A bow shows skew, and ends that both turn outwards show heavy tails.",
    ),
    "scale_location": PlotKind(
        scale_location_panels,
        "Scale and location",
        "The trend stays inside the shaded band if the variance is constant.",
    ),
    "dependence": PlotKind(
        dependence_panels,
        "Residuals by time or group",
        "Independent residuals scatter around zero. Long runs on one side, or groups that sit apart, show dependence.",
        _only_with_findings,
    ),
    "interaction": PlotKind(
        interaction_panels,
        "Residuals by two predictors",
        "Without an interaction, every line lies near zero. Lines that cross or fan out show one.",
        _only_with_findings,
    ),
}
PREDICTOR_PLOT = PlotKind(
    predictor_panels,
    "Residuals against each predictor",
    "A trend that leaves the shaded band suggests that the predictor needs a curve or a transform.",
    terms=_predictors,
)
FREQUENCY_PLOT = PlotKind(
    frequency_panels,
    "Observed and expected frequencies",
    "Under a right model, each bar ends within its range. A tall bar at 0 shows extra zeros.",
)
ACF_PLOT = PlotKind(
    acf_panels,
    "Autocorrelation of the normalised residuals",
    "Bars beyond the dotted limits suggest correlation that the structure has not captured.",
    lambda fit: fit.is_timed,
)
REGRESSION_PLOTS: dict[str, PlotKind] = {
    "diagnostics": PlotKind(diagnostic_panels),
    "curve": PlotKind(
        mean_panels,
        "The data and the curve",
        "A pointwise band holds at one x at a time, and a simultaneous band at all together. Neither allows "
        "for bias from smoothing or from a wrong form.",
        lambda fit: only_column(fit.working),
    ),
    **RESIDUAL_PLOTS,
    "leverage": PlotKind(
        leverage_panels,
        "Residuals against leverage",
        "Rows far to the right and far from zero pull the fit. Dashed curves, if in view, mark Cook's "
        "distances of 0.5 and 1.",
    ),
    "box_cox": PlotKind(
        box_cox_panels,
        "Box-Cox profile",
        "The shaded powers of the response suit the model best. Power 1 is no transform, and 0 is the log.",
    ),
    "pairs": PlotKind(
        pair_panels,
        "Scatterplot matrix",
        "Look for curved relations, stray rows and predictors that nearly repeat each other.",
        lambda fit: len(_predictors(fit)) > 1,
        _predictors,
        5,
    ),
    "predictors": PREDICTOR_PLOT,
    "added_variable": PlotKind(
        added_variable_panels,
        "Added-variable plots",
        "The slope is the coefficient, with the other terms taken out. See whether a few rows carry it.",
        lambda fit: fit.estimates.df_model > 1,
        lambda fit: slope_names(fit.working),
    ),
    "coefficients": PlotKind(coefficient_panels),
}
CURVE_PLOTS: dict[str, PlotKind] = {
    "curve": REGRESSION_PLOTS["curve"]._replace(panels=curve_panels, suits=None),
    "kernel": PlotKind(
        kernel_panels,
        "Effective kernels",
        "Each curve shows how much the rows at each x count in the fit at the marked point.",
    ),
    "criterion": PlotKind(
        criterion_panels,
        "Selection criterion",
        "Lower is better, and the vertical line marks this fit. A flat floor leaves the choice open.",
    ),
    "region": PlotKind(
        region_panels,
        "Curves from the confidence region",
        "The data are compatible with each of these curves. Trust only the features that they share.",
    ),
    "diagnostics": PlotKind(basic_panels),
    **RESIDUAL_PLOTS,
    "predictors": PREDICTOR_PLOT,
}
DIFFERENCE_PLOTS: dict[str, PlotKind] = {
    "local_variance": PlotKind(
        local_variance_panels,
        "Local variance",
        "The curve stays near the overall estimate if the variance does not change along the predictor.",
    ),
    "pseudo_residuals": PlotKind(
        pseudo_residual_panels,
        "Pseudo-residuals",
        "Each is a row's distance from its neighbours. Look for a band of even width, with no row far outside it.",
    ),
    "qq": RESIDUAL_PLOTS["qq"]._replace(
        reading="Normal errors follow the line. A bow shows skew, and turned ends heavy tails."
    ),
}
BOOTSTRAP_PLOTS: dict[str, PlotKind] = {
    "histogram": PlotKind(
        histogram_panels,
        "Bootstrap distributions",
        "The bars above are intervals, and the line is the estimate. Skew or several peaks make t intervals doubtful.",
        terms=lambda fit: fit.record.estimated_terms,
    ),
    "coefficients": PlotKind(coefficient_panels),
}
