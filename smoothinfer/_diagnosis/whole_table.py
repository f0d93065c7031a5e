"""The checks for outlying and influential rows in a fit to partitions, which no sample could make."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smoothinfer._checks import listing
from smoothinfer._diagnosis.checks.influence import LARGE_COOKS
from smoothinfer._diagnosis.checks.outliers import MOST_OUTLIERS
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Finding, cell
from smoothinfer._numbers import p_text
from smoothinfer._partitions import SUSPECTS, Partitions, Suspects, outlier_p, suspects

_ADVICE = "Check the data for mistakes, such as a code for a missing value. subset= leaves rows out of the fit."


def _named(draft: Draft, part: Partitions, rows: Suspects) -> str:
    """Unless Dask knows its divisions, each partition may have the same labels."""
    named = draft.wording.rows(pd.Index(rows.labels))
    if part.table.data.known_divisions:
        return named
    return f"{named} (in partition{'s' * (len(rows.labels) > 1)} {listing(rows.partitions.tolist())})"


def _findings(draft: Draft, part: Partitions, level: float) -> list[Finding]:
    working, rows = part.working, suspects(part)
    statistics = rows.without(working)[0]
    p_values, worst = outlier_p(working, statistics), np.argsort(np.abs(statistics))[-1:]
    is_outlier, p_value = p_values <= level, float(p_values.min())
    evidence = (
        f"Of all {working.nobs:,} rows, the largest studentized residual is {cell(statistics[worst].item(), 3)}, in "
        f"{_named(draft, part, rows.take(worst))} (Bonferroni {p_text(p_value)})."
    )
    if not is_outlier.any():
        limit = "Many outliers together can hide each other."
        outliers = Finding("outliers", "not_detected", "No row stands out.", evidence, limit, p_value=p_value)
    else:
        outliers = Finding(
            "outliers", "found", "The errors have heavy tails.", evidence, p_value=p_value, is_slight=True
        )
    if is_outlier.sum() > MOST_OUTLIERS:  # then only those count that are also far out in the predictors
        is_outlier &= rows.leverage > 1 / (4 * SUSPECTS)
    influence = Finding("influence", "not_detected", "No outlying row dominates the fit.", "Every row was looked at.")
    if not is_outlier.any():
        return [outliers, influence]
    _, shift, sigma = (far := rows.take(is_outlier)).without(working)
    named, inverse, size = _named(draft, part, far), working.information.r_inverse, float(shift @ shift) / sigma**2
    moves = inverse @ shift
    most = int(np.argmax(np.abs(moves) / np.linalg.norm(inverse, axis=1)))
    name, estimate = working.design.names[working.information.kept[most]], working.coefficients[most]
    effect = f"Without {named}, {name} goes from {cell(estimate)} to {cell(estimate - moves[most])}."
    headline = f"The fit misses {named} by more than normal errors would."
    outliers = replace(outliers, headline=headline, advice=_ADVICE, effect=effect, is_slight=size < 1)
    influence = replace(influence, evidence=f"The Cook's distance of {named} is {cell(size / working.edf, 3)}.")
    if size / working.edf > LARGE_COOKS:
        headline, advice = f"The fit depends heavily on {named}.", "This follows from the outliers."
        influence = replace(influence, status="found", headline=headline, advice=advice, explained_by="outliers")
    return [outliers, influence]


def check_every_row(draft: Draft, part: Partitions) -> None:
    """Put these checks in the place of the sample's, unless only the sample's, which sees groups, found a fault."""
    part.working.with_residuals("a search for outliers")
    level = draft.alpha / max(sum(one.p_value is not None for one in draft.findings), 1)
    whole = _findings(draft, part, level)
    sampled = [one for one in draft.findings if one.check in ("outliers", "influence")]
    matters = whole[0].status == "found" and not whole[0].is_slight
    if matters or not any(one.status == "found" for one in sampled):
        others = [one for one in draft.findings if one not in sampled]
        ranked = [*whole, *others] if matters else [*others, *whole]
        draft.findings = sorted(ranked, key=lambda one: one.status != "found")
