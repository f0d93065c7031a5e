"""A curve with its bands."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from smoothinfer._checks import check_choice
from smoothinfer._formula import ModelFrame
from smoothinfer._plots.canvas import BLUE, legend, level
from smoothinfer._typing import Array

GRID = 200
_OPACITY = {"prediction": 0.1, "simultaneous": 0.2, "pointwise": 0.4}  # widest first


def band_kinds(bands: Any) -> list[str]:
    """Read ``bands=``: one kind, a list of them, or None."""
    kinds = [] if bands is None else list(bands) if isinstance(bands, list | tuple) else [bands]
    for kind in kinds:
        check_choice("bands", kind, _OPACITY)
    return [kind for kind in _OPACITY if kind in kinds]


def bands_at(band: Callable[..., pd.DataFrame], kinds: list[str], frame: ModelFrame) -> dict[str, pd.DataFrame]:
    """Compute each kind of band. A prediction band is for a new row of the mean weight."""
    weight = None if frame.weights is None else float(frame.weights[frame.active].mean())
    return {kind: band(kind=kind, weights=weight if kind == "prediction" else None) for kind in kinds}


def paint_curve(ax: Any, grid: Array, curve: Array, bands: Mapping[str, pd.DataFrame], alpha: float) -> None:
    for kind, band in bands.items():
        style = {"color": BLUE, "alpha": _OPACITY[kind], "linewidth": 0, "zorder": 2.5}
        ax.fill_between(grid, band["lower"], band["upper"], label=f"{level(alpha)} {kind}", **style)
    ax.plot(grid, curve, color=BLUE, linewidth=1.6, zorder=3)
    if bands:
        legend(ax)
