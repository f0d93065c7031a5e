"""How often each count or level was seen, against how often the model expects it (Kleiber and Zeileis 2016)."""

from typing import Any

import numpy as np

from smoothinfer._core import Regression, t_quantile
from smoothinfer._plots.canvas import BLUE, ORANGE, Panel, legend, level, literal

_MOST_TICKS = 12
_TICK_LETTERS = 45  # that fit side by side under a panel


def frequency_panels(fit: Regression, *, alpha: float = 0.05) -> list[Panel]:
    table = fit.likelihood.outcomes.frequencies()
    expected, reach = table["expected"].to_numpy(), t_quantile(alpha, np.inf) * table["sd"].to_numpy()
    places = np.arange(len(table))
    ticks = places[:: -(-len(table) // _MOST_TICKS)]
    ticks[-1] = places[-1]  # the last bin is open, and must say so
    labels = [literal(label, 14) for label in table.index[ticks]]

    def paint(ax: Any) -> None:
        ax.bar(places, table["observed"], color=BLUE, alpha=0.45, label="Observed")
        spans, label = [np.minimum(reach, expected), reach], f"Expected, with its {level(alpha)} range"
        ax.errorbar(places, expected, spans, fmt="o", color=ORANGE, markersize=3.5, linewidth=1, label=label)
        ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        is_crowded = len(labels) * max(map(len, labels)) > _TICK_LETTERS
        ax.set_xticks(ticks, labels, **({"rotation": 40, "ha": "right"} if is_crowded else {}))
        ax.set(xlabel=literal(fit.frame.response_name), ylabel="Frequency, on a root scale", ylim=(0, None))
        legend(ax)

    return [Panel(paint)]
