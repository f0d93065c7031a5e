"""Classical, robust and bootstrap inference side by side."""

from __future__ import annotations

from typing import Any

import pandas as pd

from smoothinfer._diagnosis.describe import quoted
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.document import Paragraph, Table, cell
from smoothinfer._plots.canvas import level
from smoothinfer._plots.resampling import estimated_terms
from smoothinfer.errors import DataError

# A case resample costs about rows × (100 + columns²) operations. This many take a few seconds for 999 resamples.
_QUICK_WORK = 2e7


def resamples(draft: Draft, is_quick: bool, default: int = 999) -> int:
    """Say how many resamples to draw, or why none."""
    if draft.n_resamples == 0:
        raise DataError("n_resamples=0 turned it off.")
    if draft.n_resamples is None and not is_quick:
        raise DataError(f"It would be slow for a fit of this size. To run it, pass n_resamples={default}.")
    return draft.n_resamples or default


def is_quick(fit: Any) -> bool:
    return bool(fit.nobs * (100 + len(fit.params) ** 2) <= _QUICK_WORK)


def add_bootstrap(draft: Draft, fit: Any, method: str, size: int, columns: dict[str, pd.DataFrame]) -> str:
    """Add a bootstrap to `columns` and to the plots, and describe it."""
    boot = fit.bootstrap(method, n_resamples=size, rng=draft.rng)
    draft.is_random, columns["bootstrap"] = True, boot.tidy(draft.alpha, "percentile")
    if terms := list(estimated_terms(boot)):
        seed = draft.rng if isinstance(draft.rng, int) else f"si.{draft.rng}"
        owner = f"fit.bootstrap({quoted(method)}, n_resamples={size}, rng={seed})"
        draft.plot_terms(boot, "histogram", terms, owner=owner, method="percentile", **draft.level)
    failed = f", of which {boot.n_failed:,} failed" * bool(boot.n_failed)
    return f"The {method} bootstrap has {size:,} resamples{failed}, and percentile intervals."


def side_by_side(draft: Draft, columns: dict[str, pd.DataFrame], note: str) -> None:
    """Put the tables first. `columns` holds the tidy frame of each kind of inference, the classical one first."""
    first = next(iter(columns.values()))
    if first.empty:
        draft.tables.insert(0, Paragraph("The model has no coefficients."))
        return
    wide, heads = first[["term", "estimate"]].copy(), {"term": "Term", "estimate": "Estimate"}
    for column in ("std_error", "p_value", "conf_low", "conf_high"):
        for name, tidy in columns.items():
            wide[f"{name.lower()}_{column}"] = tidy[column].to_numpy()
    for column, head in (("std_error", "SE"), ("p_value", "p")):
        # A bootstrap's p-value cannot go below 2 / resamples, which would mislead beside the others.
        shown = (name for name in columns if column == "std_error" or name != "bootstrap")
        heads |= {f"{name.lower()}_{column}": f"{name[0].upper()}{name[1:]} {head}" for name in shown}
    later, draft.tables = draft.tables, []
    draft.table("inference", "Standard errors and p-values", wide, heads)
    intervals = [list(map(interval_cell, tidy["conf_low"], tidy["conf_high"])) for tidy in columns.values()]
    names = ["Term", *(name[0].upper() + name[1:] for name in columns)]
    rows = list(zip(first["term"], *intervals, strict=True))
    draft.tables += [Table(f"{level(draft.alpha)} intervals", names, rows, note), *later]


def interval_cell(low: float, high: float) -> str:
    """Show four digits, or as many more as tell the limits apart."""
    if pd.isna(low) or pd.isna(high):
        return "NA"
    digits = next((d for d in range(4, 12) if high - low >= max(abs(low), abs(high)) * 10.0 ** (2 - d)), 4)
    return f"[{cell(low, digits)}, {cell(high, digits)}]"
