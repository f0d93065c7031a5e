"""Histograms of a bootstrap's replicates."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from smoothinfer._plots.canvas import PALETTE, Panel, legend, level, literal
from smoothinfer._plots.diagnostics import panel_terms
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from smoothinfer._inference.resampling import Resampled


def _histogram(name: str, values: Array, estimate: float, limits: dict[str, Array], ax: Any) -> None:
    is_constant = np.ptp(values) <= 1e-12 * np.abs(values).max()
    ends = values[0] + np.array([-0.05, 0.05]) * (abs(values[0]) or 1) if is_constant else None
    counts, edges = np.histogram(values, int(np.clip(np.sqrt(len(values)), 5, 61)) | 1, ends)
    ax.stairs(counts, edges, fill=True, color="#b9c2c9")
    ax.axvline(estimate, color="black", linewidth=1.2)
    for place, ((label, pair), colour) in enumerate(zip(limits.items(), PALETTE, strict=False)):
        height = counts.max() * (1.06 + 0.06 * (len(limits) - 1 - place))
        ax.plot(pair, [height, height], "|-", color=colour, linewidth=2, markersize=7, label=label)
    ax.set(xlabel=literal(name), ylabel="Resamples")
    ax.locator_params("x", nbins=5)
    legend(ax)


def histogram_panels(fit: "Resampled", *, terms: Any = None, method: Any = None, alpha: float = 0.05) -> list[Panel]:
    """`method` is one kind of interval or a list. The default is the percentile interval, and BCa if it is quick."""
    record = fit.record
    if method is None:
        is_ready = record.is_at_hand("least" if record.usual_method == "t" else "acceleration")
        method = ["percentile", record.usual_method] if is_ready else "percentile"
    methods = list(method) if isinstance(method, list | tuple) else [method]
    if not methods:
        raise OptionError("method is empty. Name at least one kind of interval, or leave it out.")
    intervals = [record.asked_intervals(alpha, one).limits(alpha) for one in methods]
    labels = [f"{level(alpha)} {'BCa' if one == 'bca' else one}" for one in methods]
    columns, panels = record.estimated_terms, []
    for name in panel_terms(terms, list(columns)):
        i = columns[name]
        limits = {label: both[i] for label, both in zip(labels, intervals, strict=True)}
        panels.append(Panel(partial(_histogram, name, record.column(i), record.params.iloc[i], limits)))
    return panels
