"""The checks of a difference-based variance."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._core import Residuals, quoted
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Finding, cell
from smoothinfer._models.differences import diff_variance
from smoothinfer._numbers import p_text
from smoothinfer._plots import level
from smoothinfer._results import fit_of

_SPAN = 0.3
_WINDOWS = 10  # for Bonferroni's rule, as the windows overlap. The tests simulate the rate of false alarms.


def _require_noise(result: Any) -> Residuals:
    return fit_of(result).residuals  # which refuses differences that are only rounding error


def _variance(result: Any, alpha: float) -> Finding:
    _require_noise(result)
    names = fit_of(result).differences.sample.names
    strict = alpha / _WINDOWS / len(names)
    local = pd.concat({name: result.local_variance(span=_SPAN, by=name, alpha=strict) for name in names})
    gaps = np.maximum(local["lower"] - result.scale, result.scale - local["upper"])
    name = gaps.idxmax()[0]
    ratios = local.loc[name, "scale"] / result.scale
    low, high = cell(ratios.min(), 2), cell(ratios.max(), 2)
    evidence = f"Along {name}, the local variance runs from {low} to {high} times the overall one."
    if gaps.max() <= 0:
        limit = "Chance could do that, and so could a modest real change."
        return Finding("variance", "not_detected", "No clear sign of non-constant variance.", evidence, limit)
    advice = "That is more than chance gives with normal errors, so the estimate is only an average. Tabulate it:"
    remedy = f"fit.local_variance(by={quoted(name)})"
    return Finding("variance", "found", f"The error variance changes with {name}.", evidence, advice, remedy)


def _outliers(result: Any, alpha: float) -> Finding:
    _require_noise(result)
    rows = result.outliers(alpha)
    if rows.empty:
        evidence = f"No pseudo-residual passes Bonferroni's limit at the level {alpha:g}."
        limit = "Several outliers side by side can hide each other."
        return Finding("outliers", "not_detected", "No single row stands out.", evidence, limit)
    worst = rows.iloc[0]
    evidence = (
        f"The largest is {cell(abs(worst['statistic']), 3)} robust SDs (Bonferroni {p_text(worst['p_bonferroni'])})."
    )
    advice = "Outliers inflate the estimate. A jump in the curve, or unequal variances, looks the same. List the rows:"
    headline = f"The neighbours disagree with {rows_named(rows.index)}."
    return Finding("outliers", "found", headline, evidence, advice, "fit.outliers()")


def _other_estimators(draft: Draft, result: Any) -> None:
    sample, rows = fit_of(result).differences.sample, [(f"{result.method} (this one)", result)]
    if sample.x.shape[1] == 1:
        for method in (name for name in ("rice", "gsj", "hkt", "sgw") if name != result.method):
            with draft.step(method, f"The estimator {method}"):
                rows.append(
                    (method, diff_variance(x=sample.x, y=sample.y, weights=sample.frame.weights, method=method))
                )
    heads = {"method": "Method", "scale": "Variance", "df": "df", "conf_low": "Lower", "conf_high": "Upper"}
    frame = pd.DataFrame([(name, v.scale, v.df, *v.conf_int(draft.alpha)) for name, v in rows], columns=list(heads))
    note = "A steep or sharply bent curve inflates Rice's and HKT's estimates first." * (len(rows) > 1)
    draft.table("variance", f"Estimates of the variance, with {level(draft.alpha)} intervals", frame, heads, note)


def diagnose_differences(draft: Draft, result: Any) -> None:
    share = draft.alpha / 2  # for each of the two checks
    draft.check(
        "variance",
        "non-constant variance",
        lambda: _variance(result, share),
        lambda: draft.first_plot(result, {"local_variance": {}}),
    )
    draft.check(
        "outliers",
        "outliers",
        lambda: _outliers(result, share),
        lambda: draft.first_plot(result, {"pseudo_residuals": {}}),
    )
    _other_estimators(draft, result)
    draft.declared_plots(result)
