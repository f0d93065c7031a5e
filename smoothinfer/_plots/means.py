"""Marginal means with their intervals: a curve along a covariate, or points at a factor's levels."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core import Regression
from smoothinfer._formula import Factor
from smoothinfer._plots.canvas import PALETTE, Panel, legend, literal
from smoothinfer._plots.marks import level_ticks
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_MAX_PANELS = 24


def _paint(ax: Any, x: Array | list[str], lines: dict[str, pd.DataFrame], names: tuple[str, ...], span: Any) -> None:
    for place, (label, line) in enumerate(lines.items()):
        style = {"color": PALETTE[place % len(PALETTE)], "label": literal(label)}
        along = line.set_index("place").reindex(range(len(x)))  # a nest has only some of the levels
        mean, low, high = (along[column].to_numpy() for column in ("estimate", "conf_low", "conf_high"))
        if isinstance(x, list):
            at = np.arange(len(x)) + (place - (len(lines) - 1) / 2) * min(0.12, 0.6 / len(lines))
            ax.vlines(at, low, high, color=style["color"], linewidth=1.6)
            ax.plot(at, mean, "o-" if len(lines) > 1 else "o", linewidth=0.8, **style)
        else:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
            ax.plot(x, mean, linewidth=1.6, **style)
    if isinstance(x, list):
        level_ticks(ax.xaxis, Factor(np.arange(len(x)), x))
        ax.set_xlim(-0.5, len(x) - 0.5)
    ax.update_datalim([(ax.get_xlim()[0], y) for y in span if np.isfinite(y)], updatex=False)  # one scale for all
    ax.autoscale_view()
    ax.set(xlabel="\n".join(filter(None, [literal(names[0]), literal(names[2], 48)])), ylabel=literal(names[1], 44))
    if len(lines) > 1:
        legend(ax)


def means_panels(table: pd.DataFrame, x: Array | list[str], names: tuple[str, str]) -> list[Panel]:
    """The table gives each mean's ``place`` in `x`, its ``line`` and its ``panel``. `names` label the two axes."""
    panels, lines = table["panel"].nunique(), table["line"].nunique()
    if panels > _MAX_PANELS or lines > 2 * len(PALETTE):
        raise OptionError(f"The plot would have {panels:,} panels of {lines:,} lines. Choose fewer levels with at=.")
    span, labels = (table["conf_low"].min(), table["conf_high"].max()), table["line"].unique()
    return [
        Panel(partial(_paint, x=x, lines={n: own[own["line"] == n] for n in labels}, names=(*names, title), span=span))
        for title, own in table.groupby("panel", sort=False)
    ]


def predictor_effect_panels(
    fit: Regression,
    *,
    terms: Any = None,
    by: str | None = None,
    at: Any = None,
    scale: str = "response",
    residuals: bool = True,
    alpha: float = 0.05,
) -> list[Panel]:
    from smoothinfer._plots.effects import EffectPlot  # a first fit need not load it

    return EffectPlot(fit, by, at, scale, residuals, alpha).panels(terms)
