"""Plots of residuals, which any model has.

`labels` is the number of notable rows to name, and `band` draws the reference band at the level `alpha`.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._core import FormulaFit, Residuals
from smoothinfer._formula import Factor
from smoothinfer._plots.canvas import GREY, Panel, literal, reference_line
from smoothinfer._plots.comparison import chosen_terms
from smoothinfer._plots.marks import against, label_rows, largest, scatter
from smoothinfer._plots.reference import Reference
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_LABELS = 100
_MAX_PANELS = 36
_TAIL, _MIDDLE = 500, 1500  # a large Q-Q plot shows every point in each tail, and this many between


def notable(sizes: Array, labels: Any) -> Array:
    return largest(np.abs(sizes), check_integer("labels", labels, 0, _MAX_LABELS))


def panel_terms(terms: Any, known: list[str], limit: int = _MAX_PANELS) -> list[str]:
    """Read ``terms=`` for a plot that has a panel for each."""
    if not known:
        raise DataError("The model has no predictor to plot.")
    chosen = known if terms is None else chosen_terms(terms, known)
    if len(chosen) > limit:
        raise DataError(f"This plot shows up to {limit} terms, and there are {len(chosen):,}. Choose some with terms=.")
    return chosen


def standard_noun(residuals: Residuals) -> str:
    return "Normalised residual" if residuals.is_whitened else "Standardised residual"


def _against(
    name: str, value: Array | Factor, residuals: Residuals, rows: Array, reference: Reference | None, ax: Any
) -> None:
    x = against(ax, value, residuals.values)
    reference_line(ax, y=0)
    if reference:
        reference.paint_trend(ax, value)
    ax.set(xlabel=literal(name), ylabel=residuals.noun)
    label_rows(ax, x, residuals.values, residuals.index, rows)


def residual_panels(fit: FormulaFit, *, labels: int = 3, band: bool = True, alpha: float = 0.05) -> list[Panel]:
    residuals, reference = fit.residuals, Reference.of(fit, band, alpha)
    rows = notable(residuals.values, labels)
    return [Panel(partial(_against, "Fitted value", residuals.fitted, residuals, rows, reference))]


def predictor_panels(
    fit: FormulaFit, *, terms: Any = None, labels: int = 3, band: bool = True, alpha: float = 0.05
) -> list[Panel]:
    residuals, reference = fit.residuals, Reference.of(fit, band, alpha)
    rows, names = notable(residuals.values, labels), panel_terms(terms, list(residuals.predictors))
    return [Panel(partial(_against, name, residuals.predictors[name], residuals, rows, reference)) for name in names]


def pseudo_residual_panels(fit: FormulaFit, *, terms: Any = None, labels: int = 3) -> list[Panel]:
    return predictor_panels(fit, terms=terms, labels=labels, band=False)


def _normal_quantiles(ranks: Array, size: int) -> Array:
    """Place ranks, counted from 0, as R's qqnorm does."""
    offset = 3 / 8 if size <= 10 else 1 / 2
    return special.ndtri((ranks + 1 - offset) / (size + 1 - 2 * offset))


def _qq(values: Array, index: pd.Index, rows: Array, noun: str, reference: Reference | None, ax: Any) -> None:
    ordered = np.sort(values[~np.isnan(values)])
    size, ranks = len(ordered), np.arange(len(ordered))
    if size > 2 * _TAIL + _MIDDLE:
        middle = special.ndtr(np.linspace(1, -1, _MIDDLE) * special.ndtri(_TAIL / size)) * size
        ranks = np.unique([*ranks[:_TAIL], *middle.astype(int), *ranks[-_TAIL:]])
    scatter(ax, _normal_quantiles(ranks, size), ordered[ranks])
    lower, upper = np.quantile(ordered, [0.25, 0.75])
    ends = _normal_quantiles(ranks[[0, -1]], size)
    ax.plot(ends, (lower + upper) / 2 + ends * (upper - lower) / (2 * special.ndtri(0.75)), ":", color=GREY)
    if reference:
        reference.paint_quantiles(ax, _normal_quantiles(ranks, size), ranks)
    ax.set(xlabel="Normal quantile", ylabel=noun)
    named = _normal_quantiles(np.searchsorted(ordered, values[rows]), size)
    label_rows(ax, named, values[rows], index[rows], np.arange(len(rows)))


def qq_panels(fit: FormulaFit, *, labels: int = 3, band: bool = True, alpha: float = 0.05) -> list[Panel]:
    residuals = fit.residuals
    rows, noun = notable(residuals.standard, labels), standard_noun(residuals)
    return [Panel(partial(_qq, residuals.standard, residuals.index, rows, noun, Reference.of(fit, band, alpha)))]


def scale_location_panels(
    fit: FormulaFit, *, by: str | None = None, labels: int = 3, band: bool = True, alpha: float = 0.05
) -> list[Panel]:
    residuals, reference = fit.residuals, Reference.of(fit, band, alpha)
    roots, rows = np.sqrt(np.abs(residuals.standard)), notable(residuals.standard, labels)
    if by is not None:
        check_choice("by", by, residuals.predictors)
    name, value = ("Fitted value", residuals.fitted) if by is None else (literal(by), residuals.predictors[by])

    def paint(ax: Any) -> None:
        x = against(ax, value, roots)
        if reference:
            reference.paint_trend(ax, value, is_spread=True)
        ax.set(xlabel=name, ylabel=f"√|{standard_noun(residuals).lower()}|", ylim=(0, None))
        label_rows(ax, x, roots, residuals.index, rows)

    return [Panel(paint)]


def basic_panels(fit: FormulaFit, *, labels: int = 3, band: bool = True, alpha: float = 0.05) -> list[Panel]:
    plots = (residual_panels, qq_panels, scale_location_panels)
    return [plot(fit, labels=labels, band=band, alpha=alpha)[0] for plot in plots]
