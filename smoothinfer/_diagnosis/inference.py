"""Classical, robust and bootstrap inference side by side."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smoothinfer._core import Regression, Working, quoted
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Paragraph, Table, cell
from smoothinfer._formula import Factor
from smoothinfer._inference import choose_sandwich
from smoothinfer._plots import level
from smoothinfer._results import fit_of
from smoothinfer.errors import DataError

R = TypeVar("R", bound=Regression)


def resamples(draft: Draft, is_quick: bool, default: int = 999) -> int:
    """Say how many resamples to draw, or why none."""
    if draft.n_resamples == 0:
        raise DataError("n_resamples=0 turned it off.")
    if draft.n_resamples is None and not is_quick:
        raise DataError(f"It would be slow for a fit of this size. To run it, pass n_resamples={default}.")
    return draft.n_resamples or default


def _keeps_levels(plain: Working) -> bool:
    """Say whether few resamples of the rows would lose a coefficient."""
    factors = (value[plain.active] for value in plain.frame.variables.values() if isinstance(value, Factor))
    counts = np.array([number for factor in factors for number in np.bincount(factor.codes)])
    # A level with m rows is absent from a share exp(-m) of the resamples, and a row of leverage h acts as 1 / h rows.
    lost = max(np.exp(-counts[counts > 0]).sum(), plain.isolated.sum() * np.exp(-1))
    return bool(lost < 0.1 and plain.nobs >= 2.5 * plain.qr.rank)


def bootstrap_method(fit: Regression) -> str:
    """Draw rows if they are independent, unless many resamples would lose a coefficient."""
    if fit.sandwich is not None and fit.sandwich.clusters and fit.plain.structure is None:
        return "cluster"
    if fit.sandwich is not None and fit.sandwich.covers_series and not fit.is_correlated:
        return "block"
    if fit.is_correlated or fit.plain.isolated.any():
        preferred = ["residual", "parametric"]
    else:
        preferred = ["case", "parametric"] if _keeps_levels(fit.plain) else ["wild", "parametric"]
    return next(method for method in [*preferred, "case"] if method in fit.bootstrap_methods)


def _add_bootstrap(draft: Draft, result: Any, columns: dict[str, pd.DataFrame]) -> str:
    """Add a bootstrap to `columns` and to the plots, and describe it."""
    fit: Regression = fit_of(result)
    fit.require_residuals("a bootstrap")
    if not fit.estimates.information.rank:
        raise DataError("The model has no coefficients.")
    fit.check_resampling()
    size = resamples(draft, fit.resamples_quickly, fit.usual_resamples)
    boot = result.bootstrap(method := bootstrap_method(fit), n_resamples=size, rng=draft.rng)
    interval = "t" if method in ("cluster", "block") else "percentile"
    draft.is_random, columns["bootstrap"] = True, boot.tidy(draft.alpha, interval).iloc[: fit.n_reported]
    seed = draft.rng if isinstance(draft.rng, int) else f"si.{draft.rng}"
    owner = f"fit.bootstrap({quoted(method)}, n_resamples={size}, rng={seed})"
    shown = {} if fit.n_reported == len(fit.estimates.names) else {"terms": fit.estimates.names[: fit.n_reported]}
    draft.plot(boot, "histogram", owner=owner, method=interval, **shown)
    failed = f", of which {boot.n_failed:,} failed" * bool(boot.n_failed)
    return f"The {method} bootstrap has {size:,} resamples{failed}, and {interval} intervals."


def usual_sandwich(fit: R) -> R:
    """Give a fit the robust errors that suit it: HC3, unless it has no leverages or correlates its rows."""
    scores = fit.scores.with_residuals("a sandwich")
    return fit.with_sandwich(choose_sandwich(scores, **fit.usual_errors()))


def compare_inference(draft: Draft, result: Any) -> None:
    fit: Regression = fit_of(result)
    own, note = fit.with_sandwich(None), ""
    columns = {own.covariance_name: own.tidy(draft.alpha)}
    with draft.step("hc3", "Robust errors" if fit.is_correlated else "HC3 errors"):
        robust = fit if fit.sandwich and fit.is_correlated else usual_sandwich(fit)
        columns[robust.covariance_name] = robust.tidy(draft.alpha)
        if robust.sandwich and robust.sandwich.clusters:
            df = robust.sandwich.df or fit.estimates.df_resid
            shown = "Satterthwaite's" if robust.sandwich.has_own_df else f"{df:g}"
            note = f"The robust errors are {robust.sandwich.description}, on {shown} df. "
    if fit.sandwich is not None:
        columns[fit.covariance_name] = fit.tidy(draft.alpha)
    with draft.step("bootstrap", "The bootstrap"):
        note += _add_bootstrap(draft, result, columns)
    side_by_side(draft, columns, note.strip())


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
    intervals = [list(map(_interval_cell, tidy["conf_low"], tidy["conf_high"])) for tidy in columns.values()]
    names = ["Term", *(name[0].upper() + name[1:] for name in columns)]
    rows = list(zip(first["term"], *intervals, strict=True))
    draft.tables += [Table(f"{level(draft.alpha)} intervals", names, rows, note), *later]


def _interval_cell(low: float, high: float) -> str:
    """Show four digits, or as many more as tell the limits apart."""
    if pd.isna(low) or pd.isna(high):
        return "NA"
    digits = next((d for d in range(4, 12) if high - low >= max(abs(low), abs(high)) * 10.0 ** (2 - d)), 4)
    return f"[{cell(low, digits)}, {cell(high, digits)}]"
