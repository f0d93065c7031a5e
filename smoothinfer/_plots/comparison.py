"""The estimates of one fit or several, by term, and their plot."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, listing, suggestion
from smoothinfer._plots.canvas import PALETTE, Panel, legend, level, literal, reference_line
from smoothinfer.errors import OptionError

_INTERCEPTS = ("(Intercept)", "Intercept", "const")  # R's name, then statsmodels' names


def chosen_terms(terms: Any, known: Sequence[str]) -> list[str]:
    """Read ``terms=``, which is a name or a list of names."""
    chosen = list(terms) if np.iterable(terms) and not isinstance(terms, str) else [terms]
    for term in chosen:
        if not isinstance(term, str) or term not in known:
            advice = suggestion(str(term), known) or f" Choose from {listing(known, 12)}."
            raise OptionError(f"terms names {term!r}, which is not offered here.{advice}")
    if not chosen:
        raise OptionError("terms is empty. Name at least one, or leave it out.")
    return list(dict.fromkeys(chosen))


def tidy_by_term(tidy: pd.DataFrame) -> pd.DataFrame:
    """Index the estimates by term. A name that two columns share, as R allows, gets a count."""
    names = tidy["term"].astype(str)
    repeats = names.groupby(names).cumcount()
    return tidy.set_axis([f"{name} [{k + 1}]" if k else name for name, k in zip(names, repeats, strict=True)])


def all_terms(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    return list(dict.fromkeys(term for frame in frames.values() for term in frame.index))


def _intervals(frames: Mapping[str, pd.DataFrame], terms: list[str], alpha: float, ax: Any) -> None:
    step = 0.6 / len(frames)
    for i, (name, frame) in enumerate(frames.items()):
        rows, heights = frame.reindex(terms), np.arange(len(terms)) + (i - (len(frames) - 1) / 2) * step
        colour = PALETTE[i % len(PALETTE)]
        ax.hlines(heights, rows["conf_low"], rows["conf_high"], color=colour, linewidth=1.5)
        ax.plot(rows["estimate"], heights, "osD^v"[i % 5], color=colour, markersize=5, label=literal(name))
    reference_line(ax, x=0)
    ax.set_yticks(range(len(terms)), [literal(term) for term in terms])
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlabel=f"Estimate, with {level(alpha)} interval")
    if len(frames) > 1:
        legend(ax)


def coefficient_panels(fit: Any, *, terms: Any = None, alpha: float = 0.05) -> list[Panel]:
    return interval_panels({"(1)": fit.tidy(check_alpha(alpha))}, terms, alpha)


def interval_panels(tidy: Mapping[str, pd.DataFrame], terms: Any, alpha: float) -> list[Panel]:
    frames = {name: tidy_by_term(frame) for name, frame in tidy.items()}
    known = all_terms(frames)
    shown = ([t for t in known if t not in _INTERCEPTS] or known) if terms is None else chosen_terms(terms, known)
    if not shown:
        raise OptionError("The model has no coefficients to plot.")
    height = min(max(1.2 + len(shown) * (0.14 + 0.1 * len(frames)), 2.6), 40)
    return [Panel(partial(_intervals, frames, shown, alpha), height=height)]
