"""The plots of a mixed fit's groups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice
from smoothinfer._formula import Factor, as_factor, from_python
from smoothinfer._models.mixed.checks import standard_effects
from smoothinfer._models.mixed.engine import is_nested
from smoothinfer._models.mixed.frames import effect_names, group_names, some_levels
from smoothinfer._models.mixed.grouped import GroupedFit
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
    level_ticks,
    literal,
    notable,
    panel_terms,
    positions,
    reference_line,
    scatter,
)
from smoothinfer._plots import level as percent
from smoothinfer._typing import Array

_MAX_GROUPS = 150  # drawn as lines or intervals
_NAMED_GROUPS = 30


def _spread_over(order: Array) -> Array:
    """Thin sorted positions evenly, and keep both ends."""
    return order[np.unique(np.linspace(0, len(order) - 1, _MAX_GROUPS).round().astype(int))]


def _effects(fit: GroupedFit) -> dict[str, tuple[int, int]]:
    """Name each effect, with its grouping factor if there are several. Give its level and its place there."""
    several = len(fit.random.levels) > 1
    return {
        f"{name} | {factor.name}" if several else name: (i, k)
        for i, factor in enumerate(fit.random.factors)
        for k, name in enumerate(effect_names(fit, i))
    }


def _chosen_effects(fit: GroupedFit, terms: Any, level: Any) -> dict[str, tuple[int, int]]:
    levels = some_levels(fit, level)
    effects = {name: place for name, place in _effects(fit).items() if place[0] in levels}
    return {name: effects[name] for name in panel_terms(terms, list(effects))}


def line_columns(fit: GroupedFit) -> list[str]:
    """Name the columns along which lines can be drawn: those of the random slopes first, and numbers before factors."""
    frame = fit.frame
    columns: list[str] = []
    for terms in [*(design.frame.terms for design in fit.random.designs), frame.terms]:
        found = frame.sources(name for term in terms for name in term)
        columns += sorted(found, key=lambda name: not pd.api.types.is_numeric_dtype(frame.data[name]))
    return list(dict.fromkeys(columns))


def _with_parents(fit: GroupedFit, level: int) -> Array:
    """Give each group its own effects and those of the groups that hold it, on the columns of all the levels."""
    own = fit.random.factors[level]
    effects, member = np.zeros((own.size, len(fit.random.names))), np.unique(own.group, return_index=True)[1]
    for factor, values in zip(fit.random.factors, fit.effects, strict=True):
        if is_nested(own.group, factor.group):
            effects[:, factor.columns] = values[factor.group[member]]
    return effects


def group_panels(fit: GroupedFit, *, by: str | None = None, labels: int = 3, level: Any = None) -> list[Panel]:
    columns = line_columns(fit)
    if not columns and by is None:
        return effect_panels(fit, level=level)
    by = columns[0] if by is None else by
    check_choice("by", by, columns)
    return [_lines(fit, i, by, labels, len(columns) > 1) for i in some_levels(fit, level)]


def _lines(fit: GroupedFit, level: int, by: str, labels: int, has_others: bool) -> Panel:
    """Other columns are held at a typical row, and the points are each group's line plus its residuals."""
    working, frame, factor = fit.working, fit.frame, fit.random.factors[level]
    rows = frame.rows[working.active]
    column = frame.data[by].iloc[rows]
    is_number = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    value = column.to_numpy(dtype=float, na_value=np.nan) if is_number else as_factor(from_python(column)).used()
    x = value.codes if isinstance(value, Factor) else value
    steps, typical = along(x, 100), np.argpartition(working.fitted[working.active], len(x) // 2)[len(x) // 2]
    new = frame.data.iloc[np.full(len(steps), rows[typical])].assign(**{by: column.iloc[steps].array})
    grid, population, design = x[steps], fit.estimates.at(new)[2], fit.random.matrix(new)
    effects = _with_parents(fit, level)
    y, mean_of = np.interp(x, grid, population), fit.estimates.mean_of
    for effect, loading in zip(effects.T, design.T, strict=True):
        y += effect[factor.group] * np.interp(x, grid, loading)
    y = mean_of(y) + fit.resid[working.active]
    gaps = effects @ design[-1]
    named, names = notable(gaps, labels), group_names(fit, level)
    shown = np.union1d(_spread_over(np.argsort(gaps)), named)
    caption = literal(factor.name, 20)
    caption = (
        f"each {caption}"
        if len(shown) == len(gaps)
        else f"{len(shown)} of {len(gaps):,} groups" + f" of {caption}" * (len(fit.effects) > 1)
    )

    def paint(ax: Any) -> None:
        scatter(ax, positions(value), y, size=3)
        lines = ax.plot(grid, mean_of(population[:, None] + design @ effects[shown].T), color=BLUE, linewidth=0.8)
        for line in lines:
            line.set_alpha(np.interp(len(shown), [20, _MAX_GROUPS], [0.6, 0.25]))
        lines[0].set_label(caption)
        ax.plot(
            grid, mean_of(population), color=ORANGE, linewidth=2.6, label="typical group" if fit.link else "population"
        )
        held = "\n(others at a typical row)" * has_others
        ax.set(xlabel=literal(by) + held, ylabel=literal(frame.response_name))
        if isinstance(value, Factor):
            level_ticks(ax.xaxis, value)
        legend(ax)
        label_rows(ax, np.full(len(gaps), grid[-1]), mean_of(population[-1] + gaps), names, named)

    return Panel(paint)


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


def effect_panels(fit: GroupedFit, *, terms: Any = None, level: Any = None, alpha: float = 0.05) -> list[Panel]:
    reach, panels = -special.ndtri(check_alpha(alpha) / 2), []
    for i, k in _chosen_effects(fit, terms, level).values():
        title, axis = (
            f"{literal(effect_names(fit, i)[k], 24)}, with {percent(alpha)} interval",
            literal(fit.random.factors[i].name, 24),
        )
        half_widths = reach * np.sqrt(fit.effect_covariances[i][:, k, k])
        panels.append(Panel(partial(_caterpillar, title, fit.effects[i][:, k], half_widths, group_names(fit, i), axis)))
    return panels


def _effect_qq(name: str, values: Array, groups: pd.Index, labels: int, ax: Any) -> None:
    order = np.argsort(values)[: np.isfinite(values).sum()]
    expected = special.ndtri((np.arange(len(order)) + 0.5) / max(len(order), 1))
    ax.set(xlabel="Normal quantile", ylabel=f"Standardised {literal(name, 30)}")
    if not len(order):
        ax.text(0.5, 0.5, "The variance is zero", ha="center", transform=ax.transAxes)
        return
    ax.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    scatter(ax, expected, values[order])
    label_rows(ax, expected, values[order], groups[order], notable(values[order], labels))


def effect_qq_panels(fit: GroupedFit, *, terms: Any = None, level: Any = None, labels: int = 2) -> list[Panel]:
    values = [own[2] for own in standard_effects(fit)]
    return [
        Panel(partial(_effect_qq, name, values[fit.random.factors[i].columns][k], group_names(fit, i), labels))
        for name, (i, k) in _chosen_effects(fit, terms, level).items()
    ]


MIXED_PLOTS: dict[str, PlotKind] = {
    "groups": PlotKind(
        group_panels,
        "Each group's line",
        "Thin lines are the groups' predictions, and the thick line is the population's. Their spread is what"
        " the random effects describe.",
        line_columns,
    ),
    "diagnostics": PlotKind(basic_panels),
    **RESIDUAL_PLOTS,
    "random_effects": PlotKind(
        effect_panels,
        "Random effects",
        "The groups are in order of their predicted effect. Look for groups that stand apart from the rest.",
        terms=_effects,
    ),
    "effects_qq": PlotKind(
        effect_qq_panels,
        "Normal Q-Q of the random effects",
        "Each predicted effect is divided by its own standard deviation. Normal effects follow the line.",
        lambda fit: max(factor.size for factor in fit.random.factors) >= 10,
        _effects,
    ),
    "predictors": PREDICTOR_PLOT,
    "coefficients": PlotKind(coefficient_panels),
}
