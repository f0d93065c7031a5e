"""Describe a bootstrap: the estimates with their bias and errors, and then the intervals side by side."""

import math
import textwrap

import numpy as np

from smoothinfer._checks import count
from smoothinfer._core import t_quantile
from smoothinfer._display import Summary, summary_of, table_lines
from smoothinfer._inference.resampling.record import Record
from smoothinfer._numbers import format_column
from smoothinfer._typing import Array

_MOST_ROWS = 250


def _pair(limits: Array) -> str:
    """Show five digits of the larger limit, or as many more as give the width three."""
    largest, width = np.abs(limits).max(), limits[1] - limits[0]
    if not width > 1e-12 * largest:
        return "({}, {})".format(*format_column(limits, 5))
    decimals = max(4 - math.floor(math.log10(largest)), 2 - math.floor(math.log10(width)))
    if largest >= 1e15 or decimals > 9:
        return "({0:.{2}e}, {1:.{2}e})".format(*limits, decimals + math.floor(math.log10(largest)))
    return "({0:.{2}f}, {1:.{2}f})".format(*limits, max(decimals, 0))


def bootstrap_summary(record: Record, alpha: float) -> Summary:
    estimates, (means, deviations) = record.params.to_numpy(), record.moments
    labels, notes = record.terms[:_MOST_ROWS], list(record.notes)
    figures = {"Estimate": estimates, "Boot mean": means, "Bias": means - estimates}
    if record.std_errors is not None:
        figures["Model SE"] = record.std_errors
    figures["Boot SE"] = deviations

    limits = {}
    if record.df is not None and record.std_errors is not None:
        limits["Normal theory"] = (estimates + np.outer([-1, 1], t_quantile(alpha, record.df) * record.std_errors)).T
    methods = {"Normal, boot SE": "normal", "Percentile": "percentile"}
    if record.usual_method == "t" and record.is_at_hand("least"):
        methods = {"t": "t", "Percentile": "percentile"}
        notes.append("The t interval allows for drawing from few units. The percentile interval does not.")
    elif not record.is_at_hand("acceleration"):
        call = "conf_int()" if record.usual_method == "bca" else "conf_int(method='bca')"
        notes.append(f"BCa is not shown, because its jackknife is slow or fails here. {call} runs it.")
    elif record.get("acceleration") is None:
        methods["BC"] = "bca"
        notes.append("BC is BCa with an acceleration of 0, as this bootstrap has no jackknife.")
    else:
        methods["BCa"] = "bca"
    if record.usual_method == "t" and "t" not in methods:
        notes.append(
            "The t interval, which allows for drawing from few units, is not shown, because its errors are slow to "
            "find or fail here. It is the one that conf_int() gives."
        )
    for head, method in methods.items():
        found = record.intervals(alpha, method)
        limits[head] = found.limits(alpha)
        notes += found.notes
    if len(estimates) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {len(estimates):,} estimates. tidy() gives all.")

    return summary_of(
        [record.title, count(record.stream.count, "resample")],
        table_lines({head: format_column(values[:_MOST_ROWS]) for head, values in figures.items()}, labels),
        [
            f"{100 * (1 - alpha):g}% confidence intervals:",
            *table_lines({head: list(map(_pair, values[:_MOST_ROWS])) for head, values in limits.items()}, labels),
        ],
        [line for note in notes for line in textwrap.wrap(note, 100)],
    )
