"""Plots of a fit that has coefficients. Under a covariance structure, leverage and added variables are whitened."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, listing
from smoothinfer._core import Working, WorkingRegression, only_source, predictors_of
from smoothinfer._formula import Factor
from smoothinfer._inference import BoxCox, acf_table, regression_band
from smoothinfer._numbers import format_number
from smoothinfer._plots.bands import GRID, band_kinds, bands_at, paint_curve
from smoothinfer._plots.canvas import BLUE, GREY, ORANGE, Panel, Square, level, literal, reference_line
from smoothinfer._plots.diagnostics import basic_panels, notable, panel_terms, standard_noun
from smoothinfer._plots.marks import label_rows, positions, scatter, trend_line
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

MAX_PAIRS = 9


def leverage_panels(fit: WorkingRegression, *, labels: int = 3) -> list[Panel]:
    residuals, cases, rank = fit.residuals, fit.working.cases, fit.working.edf
    index, name = residuals.index, "Leverage after whitening" if residuals.is_whitened else "Leverage"
    if not rank:
        raise DataError("The model has no coefficients, so no row has leverage.")
    rows = notable(cases.cooks_d, labels)

    def paint_balanced(ax: Any) -> None:
        """With one leverage for all rows there is nothing to spread them by, so the fitted values stand in."""
        scatter(ax, residuals.fitted, cases.rstandard)
        reference_line(ax, y=0)
        ax.set(xlabel=f"Fitted value (every leverage is {cases.hat[0]:.3g})", ylabel=standard_noun(residuals))
        label_rows(ax, residuals.fitted, cases.rstandard, index, rows)

    def paint(ax: Any) -> None:
        scatter(ax, cases.hat, cases.rstandard)
        reference_line(ax, y=0)
        right, heights = 1.06 * cases.hat[~np.isnan(cases.rstandard)].max(), ax.get_ylim()
        hat = np.linspace(right / 200, min(right, 1), 200)
        for distance in (0.5, 1):
            contour = np.sqrt(distance * rank * (1 - hat) / hat)
            for y in (side * contour for side in (1, -1) if heights[0] < side * contour[-1] < heights[1]):
                ax.plot(hat, y, "--", color=ORANGE, linewidth=0.9)
                ax.text(hat[-1], y[-1], f" {distance:g}", color=ORANGE, size=8, va="center")
        omitted = index[fit.working.isolated]
        note = f"\n(1, and not shown, in {literal(listing(omitted, 2), 30)})" if len(omitted) else ""
        ax.set(xlabel=name + note, ylabel=standard_noun(residuals), xlim=(0, right), ylim=heights)
        ax.locator_params("x", nbins=5)
        label_rows(ax, cases.hat, cases.rstandard, index, rows)

    return [Panel(paint if np.ptp(cases.hat) > 1e-9 * cases.hat.max() else paint_balanced)]


def diagnostic_panels(
    fit: WorkingRegression, *, labels: int = 3, band: bool = True, alpha: float = 0.05
) -> list[Panel]:
    return basic_panels(fit, labels=labels, band=band, alpha=alpha) + leverage_panels(fit, labels=labels)


def slope_names(working: Working) -> dict[str, int]:
    """Give the place among the kept columns of each coefficient but the intercept."""
    constant = [column for term in working.design.terms if not term.variables for column in term.columns]
    return {working.design.names[column]: i for i, column in enumerate(working.qr.kept) if column not in constant}


def _added_variable(working: Working, name: str, column: int, by_residual: Array, ax: Any) -> None:
    # The part of a column that the others leave is its row of the pseudo-inverse, over that row's squared length.
    row = working.qr.r_inverse[column]
    x, slope = working.qr.q @ row / (row @ row), working.coefficients[column]
    y = working.white_resid + slope * x
    scatter(ax, x, y)
    ends = np.array([x.min(), x.max()])
    ax.plot(ends, slope * ends, color=BLUE, linewidth=1.6)
    ax.set(xlabel=f"{literal(name)} | others", ylabel=f"{literal(working.frame.response_name, 28)} | others")
    label_rows(ax, x, y, working.index, pd.unique(np.append(by_residual, notable(x, len(by_residual)))))


def added_variable_panels(fit: WorkingRegression, *, terms: Any = None, labels: int = 2) -> list[Panel]:
    working = fit.working
    columns, rows = slope_names(working), notable(working.white_resid, labels)
    return [Panel(partial(_added_variable, working, n, columns[n], rows)) for n in panel_terms(terms, list(columns))]


def _pair(variables: dict[str, Array | Factor], row: int, column: int, ax: Any) -> None:
    names, values = list(variables), list(variables.values())
    x = positions(values[column])
    if row == column:
        ax.text(0.5, 0.5, literal(names[row], 16), ha="center", va="center", transform=ax.transAxes, size=10)
        ax.update_datalim([(x.min(), x.min()), (x.max(), x.max())])
        ax.autoscale_view()
    else:
        scatter(ax, x, positions(values[row], is_vertical=True), size=3)
        if not isinstance(values[row], Factor) and not isinstance(values[column], Factor):
            trend_line(ax, x, positions(values[row]))
    ax.tick_params(labelsize=7, length=2)
    for axis, value, is_outer in (
        (ax.xaxis, values[column], row == len(names) - 1),
        (ax.yaxis, values[row], not column),
    ):
        if not is_outer or (isinstance(value, Factor) and len(value.levels) > 6):
            axis.set_ticks([])
        elif isinstance(value, Factor):
            turn = 90 * (axis is ax.xaxis)
            axis.set_ticks(range(len(value.levels)), [literal(name, 10) for name in value.levels], rotation=turn)
        else:
            axis.get_major_locator().set_params(nbins=3)
            axis.get_offset_text().set_size(7)


def pair_panels(fit: WorkingRegression, *, terms: Any = None) -> list[Panel]:
    working = fit.working
    frame, predictors = working.frame, predictors_of(working.frame, working.active)
    variables: dict[str, Array | Factor] = {frame.response_name: frame.response[working.active]}
    variables |= {name: predictors[name] for name in panel_terms(terms, list(predictors), MAX_PAIRS)}
    size = len(variables)
    return Square(Panel(partial(_pair, variables, *divmod(cell, size))) for cell in range(size * size))


def box_cox_panels(fit: WorkingRegression, *, powers: Any = None, alpha: float = 0.05) -> list[Panel]:
    """For GLS the covariance structure is held at its estimate."""
    box_cox = BoxCox(fit.working, powers)
    best, alpha = box_cox.power, check_alpha(alpha)

    def paint(ax: Any) -> None:
        profile, limits = box_cox.profile.sort_values("power"), box_cox.conf_int(alpha)
        ax.plot(profile["power"], profile["log_lik"], color=BLUE)
        low, high = np.clip(limits, min(profile["power"].min(), best), max(profile["power"].max(), best))
        ax.axvspan(low, high, color=BLUE, alpha=0.15, linewidth=0)
        ax.axvline(best, color=GREY, linewidth=1)
        reference_line(ax, y=BoxCox(fit.working, [best]).profile["log_lik"].iloc[0] - special.chdtri(1, alpha) / 2)
        interval = " to ".join(format_number(round(limit, 3)) for limit in limits)
        name = literal(fit.working.frame.response_name, 24)
        ax.set(xlabel=f"Power of {name}\nbest {best:.3f}, {level(alpha)} interval {interval}", ylabel="Log likelihood")

    return [Panel(paint)]


def only_column(working: Working) -> tuple[str, Array] | None:
    """Find the one numeric column of which the fitted mean is a curve, if there is one."""
    frame = working.frame
    names = {name for term in working.design.terms for name in term.variables}
    if frame.offset is not None or any(isinstance(frame.variables.get(name), Factor) for name in names):
        return None
    return only_source(frame, names)


def mean_panels(
    fit: WorkingRegression, *, bands: Any = "pointwise", alpha: float = 0.05, labels: int = 3
) -> list[Panel]:
    working = fit.working
    frame, source = working.frame, only_column(working)
    if source is None:
        raise DataError("A curve needs a model of one numeric column, with no offset. Try kind='added_variable'.")
    column, x = source[0], source[1][working.active]
    y, grid = frame.response[working.active], np.linspace(np.nanmin(x), np.nanmax(x), GRID)
    curve = fit.estimates.mean_of(fit.estimates.at({column: grid})[2])
    rows = notable(working.resid[working.active] * working.weights**0.5, labels)
    limits = bands_at(partial(regression_band, fit, {column: grid}, alpha=alpha), band_kinds(bands), frame)

    def paint(ax: Any) -> None:
        scatter(ax, x, y)
        paint_curve(ax, grid, curve, limits, check_alpha(alpha))
        ax.set(xlabel=literal(column), ylabel=literal(frame.response_name))
        label_rows(ax, x, y, working.index, rows)

    return [Panel(paint)]


def acf_panels(fit: WorkingRegression, *, lags: int | None = None, alpha: float = 0.05) -> list[Panel]:
    acf = acf_table(fit, lags=lags).iloc[1:]
    if acf.empty:
        raise DataError("An autocorrelation needs a lag of at least 1, within a group of at least two rows.")
    limits = -special.ndtri(check_alpha(alpha) / 2) / np.sqrt(acf["n_pairs"].to_numpy())
    edges = np.arange(len(acf) + 1) + 0.5

    def paint(ax: Any) -> None:
        ax.vlines(acf["lag"], 0, acf["acf"], color=BLUE, linewidth=2)
        ax.axhline(0, color=GREY, linewidth=0.8)
        for side in (limits, -limits):
            ax.stairs(side, edges, baseline=None, color=GREY, linestyle=":")
        ax.locator_params("x", integer=True)
        ax.set(xlabel="Lag", ylabel="Autocorrelation")

    return [Panel(paint)]
