"""Work out the call of a fit that did not record one: it comes from statsmodels, from R, or from a pickle of format 1.

Such a fit knows its weights only on the rows that it used. If those were given as values and other rows exist, a refit
could need the others, so the weights count as lost.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from smoothinfer._core import Call, Sandwich, kept_option
from smoothinfer._formula import Design, ModelFrame, Sample, contrast_matrix, contrast_names
from smoothinfer._inference import robust_arguments


def _contrasts(design: Design) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, coding in design.contrasts.items():
        factor = design.frame.variables[name]
        names = contrast_names(factor, coding)
        same = [n for n in names if contrast_matrix(replace(factor, contrast=n)).suffixes == coding.suffixes]
        if ("poly" if factor.ordered else "treatment") not in same:
            found[name] = same[0] if same else coding
    return found


def _robust(frame: ModelFrame, sandwich: Sandwich) -> dict[str, Any]:
    stored = vars(sandwich)
    options = {name: stored.get(name) for name in ("df", "adjust", "lags", "prewhite")}
    if sandwich.name == "cluster":
        options["df"] = sandwich.df or "residual"
    options["groups"] = [frame.on_all_rows(way, -1) for way in sandwich.clusters] or None
    if sandwich.periods is not None:
        options["order_by"] = frame.on_all_rows(sandwich.periods, -1)
    return robust_arguments(frame, sandwich.name, options)


def recovered_call(function: str, source: Design | Sample, sandwich: Sandwich | None = None, **options: Any) -> Call:
    """`options` are those that the model recovered. The rows, weights, contrasts and sandwich are added here."""
    frame, is_whole = source.frame, source.frame.selection is None
    if frame.weights is not None:
        options["weights"] = frame.weights_name or frame.weights
    if frame.subset_name or len(frame) + len(frame.missing) < len(frame.data):
        chosen = np.isin(np.arange(len(frame.data)), np.append(frame.rows, frame.missing))
        options["subset"] = frame.subset_name or chosen
    if isinstance(source, Design):
        options["contrasts"] = _contrasts(source) or None
    given = [name for name in ("weights", "sigma") if isinstance(options.get(name), np.ndarray) and not is_whole]
    lost = {name: f"The fit kept its {name} only for the rows that it used." for name in given}
    if not frame.is_original:
        lost["data"] = "R saved only the values of its terms, on the rows that it used. Pass the original table."
    kept = {
        name: value if name in lost else kept_option(name, value, frame)
        for name, value in options.items()
        if value is not None
    }
    robust, obstacle = _robust(frame, sandwich) if sandwich else {}, None
    if len(frame.idle) and robust.keys() & {"groups", "order_by"}:
        obstacle = "An older smoothinfer saved it, without the clusters or times of its rows of zero weight."
    return Call(function, frame, kept, robust, obstacle, lost)
