"""Plots of what residuals can share: a time, a group, or a combination of two predictors."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_flag
from smoothinfer._core import FormulaFit
from smoothinfer._formula import Factor
from smoothinfer._numbers import format_number
from smoothinfer._plots.canvas import BLUE, ORANGE, PALETTE, Panel, legend, literal, reference_line
from smoothinfer._plots.comparison import chosen_terms
from smoothinfer._plots.marks import against, level_ticks, positions, scatter
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_MAX_SERIES, _MAX_STEPS = 6, 1000
_MAX_GROUPS = 60
_MAX_LINES, _MAX_DOTS = 6, 3000


def _shows_values(fit: FormulaFit, given: Any, show_values: bool | None) -> bool:
    """A report finds groups and times in columns that the model does not use, and must not hand on what they hold."""
    if show_values is not None:
        return check_flag("show_values", show_values)
    is_column = isinstance(given, str) and given in fit.call.frame.data.columns
    return not is_column or given in fit.call.used_columns


def _times(fit: FormulaFit, order_by: Any) -> Array:
    frame = fit.call.frame
    if order_by is None:
        return frame.rows[frame.active]
    if isinstance(order_by, str) and order_by in frame.data.columns:
        column = frame.data[order_by].iloc[frame.rows[frame.active]]
        if column.dtype.kind in "iufM" and not column.isna().any():
            return column.to_numpy(dtype="datetime64[us]" if column.dtype.kind == "M" else float)
    return frame.labels("order_by", order_by).codes[frame.active]


def _by_group(values: Array, factor: Factor, name: str, noun: str, is_labelled: bool, ax: Any) -> None:
    means = pd.Series(values).groupby(factor.codes).mean().sort_values(kind="stable").index.to_numpy()
    shown = means[np.unique(np.linspace(0, len(means) - 1, _MAX_GROUPS).round().astype(int))]
    codes = pd.Index(shown).get_indexer(factor.codes)
    against(ax, Factor(codes[codes >= 0], [factor.levels[i] for i in shown]), values[codes >= 0])
    if not is_labelled:
        ax.set_xticks([])
    reference_line(ax, y=0)
    part = f" ({len(shown)} of {len(means):,})" * (len(shown) < len(means))
    ax.set(xlabel=f"{name}{part}, in order of the mean residual", ylabel=noun)


def dependence_panels(
    fit: FormulaFit,
    *,
    groups: Any = None,
    order_by: Any = None,
    serial: bool | None = None,
    show_values: bool | None = None,
) -> list[Panel]:
    """With `groups` alone, each group has a column of residuals. Otherwise they are joined in the order of time."""
    is_labelled, is_dated = _shows_values(fit, groups, show_values), _shows_values(fit, order_by, show_values)
    (values, noun), frame = fit.independent_residuals, fit.call.frame
    factor = None if groups is None else frame.labels("groups", groups)[frame.active]
    name = literal(groups, 20) if isinstance(groups, str) else "group"
    is_serial = order_by is not None or factor is None
    if serial is not None and check_flag("serial", serial) < is_serial:
        raise OptionError("serial=False needs groups=, and no order_by=.")
    if factor is not None and not (is_serial or serial):
        return [Panel(lambda ax: _by_group(values, factor, name, noun, is_labelled, ax))]
    times, codes = _times(fit, order_by), np.zeros(len(values), dtype=int) if factor is None else factor.codes
    order, series = np.lexsort([times, codes]), np.unique(codes)
    shown = series[np.unique(np.linspace(0, len(series) - 1, _MAX_SERIES).round().astype(int))]
    axis = "Position of the row" if order_by is None else literal(order_by) if isinstance(order_by, str) else "Time"
    if not is_dated:
        times, axis = np.unique(times, return_inverse=True)[1] + 1, f"Rank of {axis}"
    notes = [f"{len(shown)} of {len(series):,} series of {name}"] * (len(shown) < len(series))
    notes += [f"the first {_MAX_STEPS:,} rows"] * int(np.bincount(codes)[shown].max() > _MAX_STEPS)

    def paint(ax: Any) -> None:
        for code, colour in zip(shown, PALETTE, strict=False):
            rows = order[codes[order] == code][:_MAX_STEPS]
            ax.plot(
                times[rows], values[rows], ".-", color=colour, linewidth=0.8, markersize=4 if len(rows) < 200 else 0
            )
        reference_line(ax, y=0)
        ax.set(xlabel=axis + f" ({', '.join(notes)})" * bool(notes), ylabel=noun)
        if times.dtype.kind != "M":
            ax.locator_params("x", nbins=5, integer=bool((times % 1 == 0).all()))
        ax.tick_params("x", rotation=30 * (times.dtype.kind == "M"))

    return [Panel(paint)]


def _slices(name: str, value: Array | Factor) -> dict[str, Array]:
    """Part the rows by a factor's commonest levels, or into the low and the high half of a number."""
    if isinstance(value, Factor):
        codes = np.sort(np.argsort(-np.bincount(value.codes), kind="stable")[:_MAX_LINES])
        return {literal(value.levels[code], 12): value.codes == code for code in codes}
    middle = np.median(value)
    is_low, signs = (value <= middle, "≤>") if middle < value.max() else (value < middle, "<≥")
    return {
        f"{name} {sign} {format_number(middle, 3)}": rows for sign, rows in zip(signs, (is_low, ~is_low), strict=True)
    }


def interaction_panels(fit: FormulaFit, *, terms: Any = None) -> list[Panel]:
    """Plot the residuals against one predictor, with a line for each part of another."""
    residuals = fit.residuals
    known = list(residuals.predictors)
    if len(known) < 2:
        raise DataError("An interaction needs two predictors.")
    if len(names := known[:2] if terms is None else chosen_terms(terms, known)) != 2:
        raise OptionError(f"terms must name two predictors, not {len(names)}.")
    along, by = sorted(names, key=lambda name: isinstance(residuals.predictors[name], Factor))
    value, y = residuals.predictors[along], residuals.values
    slices = {label: np.flatnonzero(rows) for label, rows in _slices(literal(by, 12), residuals.predictors[by]).items()}

    def paint(ax: Any) -> None:
        x = positions(value)
        if len(y) > _MAX_DOTS:
            scatter(ax, x, y)
        for (label, rows), colour in zip(slices.items(), (BLUE, ORANGE, *PALETTE[2:]), strict=False):
            if len(y) <= _MAX_DOTS:
                ax.plot(x[rows], y[rows], "o", color=colour, markersize=3.5, alpha=0.45, markeredgewidth=0)
            if isinstance(value, Factor):
                means = pd.Series(y[rows]).groupby(value.codes[rows]).mean()
                ax.plot(means.index, means, "o-", color=colour, linewidth=1.8, label=label)
            elif len(rows) > 1 and np.ptp(x[rows]):
                ax.plot(
                    *np.polynomial.Polynomial.fit(x[rows], y[rows], 1).linspace(2), color=colour, lw=1.8, label=label
                )
        if isinstance(value, Factor):
            level_ticks(ax.xaxis, value)
        reference_line(ax, y=0)
        ax.set(xlabel=literal(along), ylabel=residuals.noun)
        if ax.get_legend_handles_labels()[0]:
            legend(ax)

    return [Panel(paint)]
