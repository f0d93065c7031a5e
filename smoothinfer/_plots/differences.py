"""Plots of a difference-based variance."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._plots.bands import paint_curve
from smoothinfer._plots.canvas import ORANGE, Panel, legend, literal
from smoothinfer._plots.diagnostics import panel_terms
from smoothinfer._plots.marks import along


def _local_variance(name: str, local: pd.DataFrame, scale: float, alpha: float, ax: Any) -> None:
    paint_curve(ax, local["x"].to_numpy(), local["scale"].to_numpy(), {"pointwise": local}, alpha)
    ax.axhline(scale, color=ORANGE, linestyle="--", linewidth=1.4, label="overall")
    top = min(local["upper"].max(), 3 * np.maximum(local["scale"].max(), scale))  # a few df give a vast upper limit
    ax.set(xlabel=literal(name), ylabel="Error variance", ylim=(0, 1.05 * top or None))
    legend(ax)


def local_variance_panels(fit: Any, *, terms: Any = None, span: float = 0.3, alpha: float = 0.05) -> list[Panel]:
    part = fit.differences
    panels = []
    for name in panel_terms(terms, part.sample.names):
        local = part.local_variance(span=span, by=name, alpha=alpha)
        panels.append(
            Panel(partial(_local_variance, name, local.iloc[along(local["x"].to_numpy())], part.scale, alpha))
        )
    return panels
