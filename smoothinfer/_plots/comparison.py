"""Several results side by side: their names and terms, and the plot of their coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, listing, suggestion
from smoothinfer._models.linear.extension import adopted
from smoothinfer._plots.canvas import PALETTE, Panel, draw, legend, level, literal, reference_line
from smoothinfer._results.base import Result
from smoothinfer.errors import OptionError

_INTERCEPTS = ("(Intercept)", "Intercept", "const")  # R's name, then statsmodels' names


def check_result(name: str, value: Any) -> Result:
    if not isinstance(result := adopted(value), Result):
        raise OptionError(f"{name} must be a result, not a {type(value).__name__}. Fit a model first, as with si.lm.")
    return result


def named_results(fits: Any) -> dict[str, Result]:
    """Read one result, a list, or a dict by name."""
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
        if len(named) < len(fits):
            raise OptionError(f"The names {listing(fits)} must differ as text.")
    else:
        named = {f"({i})": fit for i, fit in enumerate(fits if isinstance(fits, list | tuple) else [fits], 1)}
    if not named:
        raise OptionError("fits is empty. Give a list of results, or a dict of them by name.")
    return {name: check_result(f"Model {name}", fit) for name, fit in named.items()}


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


def tidy_by_term(fit: Result, alpha: float) -> pd.DataFrame:
    """Index the estimates by term. A name that two columns share, as R allows, gets a count."""
    tidy = fit.tidy(alpha)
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


def coefficient_panels(fits: Any, *, terms: Any = None, alpha: float = 0.05) -> list[Panel]:
    frames = {name: tidy_by_term(fit, check_alpha(alpha)) for name, fit in named_results(fits).items()}
    known = all_terms(frames)
    shown = ([t for t in known if t not in _INTERCEPTS] or known) if terms is None else chosen_terms(terms, known)
    if not shown:
        raise OptionError("The model has no coefficients to plot.")
    height = min(max(1.2 + len(shown) * (0.14 + 0.1 * len(frames)), 2.6), 40)
    return [Panel(partial(_intervals, frames, shown, alpha), height=height)]


def plot_coefficients(fits: Any, *, terms: Any = None, alpha: float = 0.05, ax: Any = None) -> Any:
    """Plot the estimates and intervals of several fits, each under its own covariance. Return the figure.

    R: ``modelsummary::modelplot``.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys name the models.
    terms : str or list of str, optional
        The coefficients to show, in order. The default is all but the intercept.
    alpha : float
        One minus the level of the intervals.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> figure = si.plot_coefficients({"classical": fit, "HC3": fit.robust("HC3")})
    >>> figure.axes[0].get_xlabel()
    'Estimate, with 95% interval'
    """
    return draw(coefficient_panels(fits, terms=terms, alpha=alpha), ax)
