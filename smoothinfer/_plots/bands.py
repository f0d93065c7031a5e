"""A curve with its bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from smoothinfer._checks import check_choice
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


def bands_at(result: Any, new: Any, kinds: list[str], weights: Array | None, **options: Any) -> dict[str, pd.DataFrame]:
    """A prediction band is for a new row of the mean weight."""
    new_row = {} if weights is None else {"weights": float(weights[weights > 0].mean())}
    return {kind: result.band(new, kind=kind, **options, **(new_row if kind == "prediction" else {})) for kind in kinds}


def paint_curve(ax: Any, grid: Array, curve: Array, bands: Mapping[str, pd.DataFrame], alpha: float) -> None:
    for kind, band in bands.items():
        style = {"color": BLUE, "alpha": _OPACITY[kind], "linewidth": 0, "zorder": 2.5}
        ax.fill_between(grid, band["lower"], band["upper"], label=f"{level(alpha)} {kind}", **style)
    ax.plot(grid, curve, color=BLUE, linewidth=1.6, zorder=3)
    if bands:
        legend(ax)
