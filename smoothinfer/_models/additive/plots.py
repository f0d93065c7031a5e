"""Plots of the smooths: a curve with its bands, a surface as contours, and a random effect against normal quantiles."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._models.additive.bands import chosen_labels, smooth_band
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._plots import (
    PREDICTOR_PLOT,
    REGRESSION_PLOTS,
    RESIDUAL_PLOTS,
    Panel,
    PlotKind,
    along,
    basic_panels,
    literal,
    panel_terms,
    reference_line,
    scatter,
)
from smoothinfer._plots.bands import GRID, band_kinds, paint_curve
from smoothinfer._plots.canvas import GREY
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_SIDE = 60  # points along each side of a surface
_TOO_FAR = 0.12  # from any row, as a share of the sides, beyond which a surface is left blank
_MOST_MARKS = 2000


def _rows(fit: AdditiveFit, position: int) -> Array:
    """Give the positions of the active rows that bear on a smooth."""
    rows, multiplier = (
        np.arange(len(fit.frame))[fit.frame.active],
        fit.design.smooths[position].multiplier(fit.frame.variables),
    )
    return rows if multiplier is None or not multiplier[rows].any() else rows[multiplier[rows] != 0]


def _title(fit: AdditiveFit, position: int) -> str:
    return f"{literal(fit.design.smooths[position].label, 30)}, edf {fit.working.term_df[0, position]:.2f}"


def _coefficients(fit: AdditiveFit, position: int) -> Array:
    return fit.working.spread(fit.working.coefficients)[fit.design.spans[position]]


def _curve(fit: AdditiveFit, position: int, kinds: list[str], alpha: float, has_residuals: bool) -> Panel:
    smooth, working, rows = fit.design.smooths[position], fit.working, _rows(fit, position)
    x = smooth.predictors(fit.frame.variables)[0][rows]
    grid = np.linspace(x.min(), x.max(), GRID)
    columns, coefficients = smooth.shape([grid]), _coefficients(fit, position)
    curve, bands = columns @ coefficients, {kind: smooth_band(fit, position, columns, kind, alpha) for kind in kinds}
    # A coefficient that varies with x has no partial residuals on its own scale.
    has_residuals &= smooth.request.by is None or smooth.level is not None
    weights = fit.frame.on_all_rows(working.weights, 0.0)[rows]
    resid = working.resid[rows] * np.sqrt(weights / weights.mean())

    def paint(ax: Any) -> None:
        if has_residuals:
            scatter(ax, x, fit.design.columns[:, fit.design.spans[position]][rows] @ coefficients + resid)
        else:
            marks = x[along(x, _MOST_MARKS // 4)]
            ax.plot(marks, 0 * marks + 0.02, "|", color=GREY, markeredgewidth=0.5, transform=ax.get_xaxis_transform())
        reference_line(ax, y=0)
        paint_curve(ax, grid, curve, bands, alpha)
        ax.set(xlabel=literal(smooth.request.variables[0]), ylabel=_title(fit, position))

    return Panel(paint)


def _surface(fit: AdditiveFit, position: int) -> Panel:
    from scipy.spatial import KDTree

    smooth, rows = fit.design.smooths[position], _rows(fit, position)
    x, z, *others = (values[rows] for values in smooth.predictors(fit.frame.variables))
    across, up = np.meshgrid(*(np.linspace(values.min(), values.max(), _SIDE) for values in (x, z)))
    points = [across.ravel(), up.ravel(), *(np.full(across.size, np.median(values)) for values in others)]
    if not (sides := np.array([np.ptp(x), np.ptp(z)])).all():
        raise DataError(f"The rows of {smooth.label} lie on one line, so it has no surface. Choose others with terms=.")
    gaps = KDTree(np.column_stack([x, z]) / sides).query(np.column_stack(points[:2]) / sides)[0]
    heights = np.ma.masked_where(gaps > _TOO_FAR, smooth.shape(points) @ _coefficients(fit, position)).reshape(up.shape)
    reach, shown = np.abs(heights).max() or 1, slice(None, None, len(x) // _MOST_MARKS + 1)

    def paint(ax: Any) -> None:
        filled = ax.contourf(across, up, heights, 10, cmap="RdBu_r", vmin=-1.3 * reach, vmax=1.3 * reach)
        if np.ptp(heights.compressed()):
            lines = ax.contour(across, up, heights, filled.levels, colors="black", linewidths=0.6)
            ax.clabel(lines, fontsize=7, fmt="%.3g")
        ax.plot(x[shown], z[shown], "o", color=GREY, markersize=1.8, alpha=0.6, markeredgewidth=0)
        ax.set(xlabel=literal(smooth.request.variables[0]), ylabel=literal(smooth.request.variables[1]))
        ax.set_title(_title(fit, position) + "\n(others at their medians)" * bool(others), fontsize="medium")

    return Panel(paint)


def _effects(fit: AdditiveFit, position: int, ax: Any) -> None:
    effects = np.sort(_coefficients(fit, position))
    quantiles = special.ndtri((np.arange(len(effects)) + 0.5) / len(effects))
    scatter(ax, quantiles, effects, size=5)
    ax.plot(quantiles, effects.mean() + quantiles * effects.std() / (quantiles.std() or 1), ":", color=GREY)
    ax.set(xlabel="Normal quantile", ylabel=_title(fit, position))


def _labels(fit: AdditiveFit) -> list[str]:
    return [smooth.label for smooth in fit.design.smooths]


def smooth_panels(
    fit: AdditiveFit, *, terms: Any = None, bands: Any = "pointwise", alpha: float = 0.05, residuals: bool = True
) -> list[Panel]:
    kinds, labels, panels = band_kinds(bands), _labels(fit), []
    if "prediction" in kinds:
        raise OptionError("A smooth has no prediction band. Choose bands='pointwise' or 'simultaneous'.")
    alpha, residuals = check_alpha(alpha), check_flag("residuals", residuals)
    if not labels and terms is None:
        return basic_panels(fit)
    for label in panel_terms(None if terms is None else chosen_labels("terms", terms, labels), labels):
        request = fit.design.smooths[position := labels.index(label)].request
        if request.is_random:
            panels.append(Panel(partial(_effects, fit, position)))
        elif len(request.variables) > 1:
            panels.append(_surface(fit, position))
        else:
            panels.append(_curve(fit, position, kinds, alpha, residuals))
    return panels


ADDITIVE_PLOTS: dict[str, PlotKind] = {
    "smooths": PlotKind(
        smooth_panels,
        "The smooths",
        "Each shows what one term adds to the linear predictor. The points around a curve are partial residuals, and "
        "should scatter evenly about it.",
        _labels,
        _labels,
    ),
    "diagnostics": PlotKind(basic_panels),
    **RESIDUAL_PLOTS,
    "leverage": REGRESSION_PLOTS["leverage"],
    "predictors": PREDICTOR_PLOT._replace(terms=lambda fit: fit.predictors),
    "coefficients": REGRESSION_PLOTS["coefficients"],
}
