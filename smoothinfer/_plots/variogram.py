"""The variogram of a fit's residuals, with the curve of each spatial correlation."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._covariance import DECAYS, Spatial
from smoothinfer._inference.variogram import Spread, variogram_table
from smoothinfer._plots.canvas import BLUE, ORANGE, Panel, reference_line
from smoothinfer._plots.kinds import PlotKind
from smoothinfer._typing import Array

_STYLES = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]


def _closest(table: pd.DataFrame, function: str, grid: Array) -> tuple[float, float, Array]:
    """Fit a curve to the points, by least squares weighted for their precision. Give its range, nugget and values."""
    from scipy.optimize import nnls

    distance, values = table["distance"].to_numpy(), table["semivariance"].to_numpy()
    weights, correlation = (
        np.sqrt(table["n_pairs"].to_numpy()) / (values + values.mean() / 10),
        DECAYS[function].correlation,
    )
    trials = []
    for reach in np.geomspace(distance[distance > 0].min() / 3, 3 * distance.max(), 120):
        columns = np.column_stack([np.ones(len(distance)), 1 - correlation(distance / reach)])
        sills, misfit = nnls(columns * weights[:, None], values * weights)
        trials.append((misfit, reach, *sills))
    _, reach, nugget, rest = min(trials)
    return reach, nugget / (nugget + rest), nugget + rest * (1 - correlation(grid / reach))


def variogram_panels(
    fit: Any,
    *,
    form: str | None = None,
    residuals: str = "pearson",
    bins: int = 20,
    max_distance: float | None = None,
    robust: bool = False,
    metric: str | None = None,
) -> list[Panel]:
    spread: Spread = fit.spread
    table = variogram_table(spread, form, residuals, bins, max_distance, robust, metric)
    family, grid = spread.structures.covariance.family, np.linspace(0, table["distance"].max(), 200)

    def paint(ax: Any) -> None:
        if residuals == "normalized":
            reference_line(ax, y=1)
        elif "model" in table and isinstance(family, Spatial):
            curve = 1 - family.curve(spread.structures.parameters.correlation, grid)
            ax.plot(grid, curve, color=ORANGE, linewidth=2, label=f"fitted: {family.decay.title.lower()}")
        elif len(table) > 3 and table["semivariance"].any():
            for function, style in zip(DECAYS, _STYLES, strict=True):
                reach, nugget, curve = _closest(table, function, grid)
                label = f"{function}: range {reach:.3g}, nugget {nugget:.2f}"
                ax.plot(grid, curve, linestyle=style, linewidth=1.3, label=label)
        ax.plot(
            table["distance"], table["semivariance"], "o", color=BLUE if "model" in table else "black", markersize=4
        )
        ax.set(xlabel="Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="lower right", frameon=False, fontsize="small")  # a variogram leaves that corner empty

    return [Panel(paint)]


VARIOGRAM_PLOT = PlotKind(
    variogram_panels,
    "Variogram of the residuals",
    "The points should follow the fitted curve, most of all at short distances. Those at long distances are less sure.",
    lambda fit: isinstance(fit.spread.structures.covariance.family, Spatial),
)
