"""The plots of a mixed fit's groups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice
from smoothinfer._formula import Factor, as_factor, from_python
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._plots import (
    BLUE,
    ORANGE,
    PREDICTOR_PLOT,
    RESIDUAL_PLOTS,
    Panel,
    PlotKind,
    along,
    basic_panels,
    coefficient_panels,
    label_rows,
    legend,
    level,
    level_ticks,
    literal,
    notable,
    panel_terms,
    positions,
    reference_line,
    scatter,
)
from smoothinfer._typing import Array

_MAX_GROUPS = 150  # drawn as lines or intervals
_NAMED_GROUPS = 30


def _spread_over(order: Array) -> Array:
    """Thin sorted positions evenly, and keep both ends."""
    return order[np.unique(np.linspace(0, len(order) - 1, _MAX_GROUPS).round().astype(int))]


def _group_names(fit: MixedFit) -> pd.Index:
    groups = fit.group_labels
    return groups.map(lambda parts: ":".join(map(str, parts))) if groups.nlevels > 1 else groups


def line_columns(fit: MixedFit) -> list[str]:
    """Name the columns along which lines can be drawn: those of the random slopes first, and numbers before factors."""
    frame = fit.frame
    columns: list[str] = []
    for terms in [*(block.frame.terms for block in fit.random.blocks), frame.terms]:
        found = frame.sources(name for term in terms for name in term)
        columns += sorted(found, key=lambda name: not pd.api.types.is_numeric_dtype(frame.data[name]))
    return list(dict.fromkeys(columns))


def group_panels(fit: MixedFit, *, by: str | None = None, labels: int = 3) -> list[Panel]:
    """Other columns are held at a typical row, and the points are each group's line plus its residuals."""
    working, columns = fit.working, line_columns(fit)
    if not columns and by is None:
        return effect_panels(fit)
    by = columns[0] if by is None else by
    check_choice("by", by, columns)
    frame = working.frame
    rows = frame.rows[working.active]
    column = frame.data[by].iloc[rows]
    is_number = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    value = column.to_numpy(dtype=float, na_value=np.nan) if is_number else as_factor(from_python(column)).used()
    x = value.codes if isinstance(value, Factor) else value
    steps, typical = along(x, 100), np.argpartition(working.fitted[working.active], len(x) // 2)[len(x) // 2]
    new = frame.data.iloc[np.full(len(steps), rows[typical])].assign(**{by: column.iloc[steps].array})
    grid, population, design = x[steps], fit.estimates.at(new)[2], fit.random.matrix(new)
    effects = fit.conditional[0]
    y = np.interp(x, grid, population) + fit.resid[working.active]
    for effect, loading in zip(effects.T, design.T, strict=True):
        y += effect[fit.random.group] * np.interp(x, grid, loading)
    gaps = effects @ design[-1]
    named, names = notable(gaps, labels), _group_names(fit)
    shown = np.union1d(_spread_over(np.argsort(gaps)), named)
    caption = literal(fit.parts.group_name, 20)
    caption = f"each {caption}" if len(shown) == len(gaps) else f"{len(shown)} of {len(gaps):,} groups"

    def paint(ax: Any) -> None:
        scatter(ax, positions(value), y, size=3)
        lines = ax.plot(grid, population[:, None] + design @ effects[shown].T, color=BLUE, linewidth=0.8)
        for line in lines:
            line.set_alpha(np.interp(len(shown), [20, _MAX_GROUPS], [0.6, 0.25]))
        lines[0].set_label(caption)
        ax.plot(grid, population, color=ORANGE, linewidth=2.6, label="population")
        held = "\n(others at a typical row)" * (len(columns) > 1)
        ax.set(xlabel=literal(by) + held, ylabel=literal(frame.response_name))
        if isinstance(value, Factor):
            level_ticks(ax.xaxis, value)
        legend(ax)
        label_rows(ax, np.full(len(gaps), grid[-1]), population[-1] + gaps, names, named)

    return [Panel(paint)]


def _caterpillar(name: str, effects: Array, half_widths: Array, groups: pd.Index, axis: str, ax: Any) -> None:
    order = np.argsort(effects, kind="stable")
    ranks = _spread_over(np.arange(len(order)))
    shown = order[ranks]
    ax.hlines(ranks + 1, (effects - half_widths)[shown], (effects + half_widths)[shown], color=BLUE, linewidth=0.8)
    ax.plot(effects[shown], ranks + 1, "o", color="black", markersize=3.5 if len(order) <= _NAMED_GROUPS else 1.5)
    reference_line(ax, x=0)
    ax.set(xlabel=name, ylabel=axis if len(order) <= _NAMED_GROUPS else f"Rank of {axis}")
    if len(order) <= _NAMED_GROUPS:
        ax.set_yticks(ranks + 1, [literal(group, 16) for group in groups[shown]], size=7)
    else:
        label_rows(ax, effects[order], np.arange(len(order)) + 1, groups[order], np.array([0, len(order) - 1]))


def effect_panels(fit: MixedFit, *, terms: Any = None, alpha: float = 0.05) -> list[Panel]:
    effects, names = fit.conditional[0], fit.random.names
    half_widths = -special.ndtri(check_alpha(alpha) / 2) * np.sqrt(fit.conditional[1].diagonal(axis1=1, axis2=2))
    groups, axis, panels = _group_names(fit), literal(fit.parts.group_name, 24), []
    for name in panel_terms(terms, names):
        i, title = names.index(name), f"{literal(name, 24)}, with {level(alpha)} interval"
        panels.append(Panel(partial(_caterpillar, title, effects[:, i], half_widths[:, i], groups, axis)))
    return panels


MIXED_PLOTS: dict[str, PlotKind] = {
    "groups": PlotKind(
        group_panels,
        "Each group's line",
        "Thin lines are the groups' predictions, and the thick line is the population's. Their spread is what"
        " the random coefficients describe.",
        line_columns,
    ),
    "diagnostics": PlotKind(basic_panels),
    **RESIDUAL_PLOTS,
    "random_effects": PlotKind(
        effect_panels,
        "Random effects",
        "The groups are in order of their predicted effect. Look for groups that stand apart from the rest.",
        terms=lambda fit: fit.random.names,
    ),
    "predictors": PREDICTOR_PLOT,
    "coefficients": PlotKind(coefficient_panels),
}
