"""Classical, robust and bootstrap inference side by side."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._core import Regression, quoted
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Paragraph, Table, cell
from smoothinfer._formula import Factor
from smoothinfer._inference import choose_sandwich
from smoothinfer._plots import level
from smoothinfer._results import Result, fit_of
from smoothinfer.errors import DataError

# A case resample costs about rows × (100 + columns²) operations. This many take a few seconds for 999 resamples.
_QUICK_WORK = 2e7
# A resample that estimates a covariance again is slow, so the default is fewer of them, and only for small fits.
_QUICK_SEARCH_WORK = 20_000  # rows × parameters
_QUICK_PARAMETERS = 6  # of the covariance, with σ²


def resamples(draft: Draft, is_quick: bool, default: int = 999) -> int:
    """Say how many resamples to draw, or why none."""
    if draft.n_resamples == 0:
        raise DataError("n_resamples=0 turned it off.")
    if draft.n_resamples is None and not is_quick:
        raise DataError(f"It would be slow for a fit of this size. To run it, pass n_resamples={default}.")
    return draft.n_resamples or default


def bootstrap_method(fit: Regression) -> str:
    """Draw rows if they are independent, unless many resamples would lose a coefficient."""
    working, has_clusters = fit.working, fit.sandwich is not None and fit.sandwich.clusters
    if fit.is_searched:
        return "cluster" if has_clusters else "parametric"
    if fit.is_correlated or has_clusters:
        return "residual" if fit.is_correlated else "cluster"
    factors = (v[working.active] for v in fit.frame.variables.values() if isinstance(v, Factor))
    counts = np.array([number for factor in factors for number in np.bincount(factor.codes)])
    # A level with m rows is absent from a share exp(-m) of the resamples, and a row of leverage h acts as 1 / h rows.
    lost = max(np.exp(-counts[counts > 0]).sum(), working.isolated.sum() * np.exp(-1))
    if lost < 0.1 and working.nobs >= 2.5 * working.qr.rank:
        return "case"
    return "residual" if working.isolated.any() else "wild"


def _add_bootstrap(draft: Draft, result: Any, columns: dict[str, pd.DataFrame]) -> str:
    """Add a bootstrap to `columns` and to the plots, and describe it."""
    fit: Regression = fit_of(result)
    working, likelihood = fit.working.with_residuals("a bootstrap"), fit.likelihood
    if fit.is_searched:
        is_simple = likelihood.searched < _QUICK_PARAMETERS
        size = resamples(draft, is_simple and working.nobs * likelihood.n_parameters <= _QUICK_SEARCH_WORK, 199)
    elif working.qr.rank:
        size = resamples(draft, working.nobs * (100 + len(working.design.names) ** 2) <= _QUICK_WORK)
    else:
        raise DataError("The model has no coefficients.")
    boot = result.bootstrap(method := bootstrap_method(fit), n_resamples=size, rng=draft.rng)
    draft.is_random, columns["bootstrap"] = True, boot.tidy(draft.alpha, "percentile")
    seed = draft.rng if isinstance(draft.rng, int) else f"si.{draft.rng}"
    owner = f"fit.bootstrap({quoted(method)}, n_resamples={size}, rng={seed})"
    draft.plot(boot, "histogram", owner=owner, method="percentile")
    failed = f", of which {boot.n_failed:,} failed" * bool(boot.n_failed)
    return f"The {method} bootstrap has {size:,} resamples{failed}, and percentile intervals."


def usual_sandwich(fit: Regression) -> Regression:
    """Give a fit HC3 errors, or if it has an estimated correlation, cluster errors by its groups."""
    working = fit.working.with_residuals("a sandwich")
    if not fit.allows_sandwich:
        raise DataError('They need independent rows. For robust errors, call fit.bootstrap("cluster").')
    if not (fit.is_searched and fit.is_correlated):
        return fit.with_sandwich(choose_sandwich(working, "HC3"))
    if fit.groups is None or not (df := fit.groups.max()):  # the groups less one: the residual df would flatter a few
        raise DataError("HC3 needs independent rows, and cluster-robust errors need independent groups.")
    return fit.with_sandwich(choose_sandwich(working, "cluster", groups=fit.frame.on_all_rows(fit.groups, 0), df=df))


def compare_inference(draft: Draft, result: Result) -> None:
    fit, note = fit_of(result), ""
    columns = {"classical": fit.with_sandwich(None).tidy(draft.alpha)}
    with draft.step("hc3", "Robust errors" if fit.is_searched and fit.allows_sandwich else "HC3 errors"):
        is_own = fit.sandwich is not None and (fit.is_searched or fit.sandwich.name == "HC3")
        robust = fit if is_own else usual_sandwich(fit)
        columns[robust.covariance_name] = robust.tidy(draft.alpha)
        if fit.is_searched and (sandwich := robust.sandwich):
            note = f"The robust errors are {sandwich.description}, on {sandwich.df or fit.working.df_resid:g} df. "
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
