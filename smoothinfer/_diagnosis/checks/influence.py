"""Rows on which the conclusion rests.

In a small sample some row always has a large Cook's distance, which is no fault. So rows are a finding only if they are
outliers too, if no other row can check them, or if they hold most of what is known of the term in focus and the other
rows do not bear them out.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from smoothinfer._core import Working
from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import focal_coefficient
from smoothinfer._diagnosis.outlying import outliers_of
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor
from smoothinfer._numbers import p_text
from smoothinfer._plots import largest
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

LARGE_COOKS = 0.5  # Cook's (1977) median of F is about this
_FEW = 0.1  # of the rows
_MOST_PULLING = 3
_FAR = 3  # times the largest of the other rows' shares of the information
_CLEAR = "No few rows dominate the fit."
_PLOTS: dict[str, dict] = {"curve": {}, "leverage": {}}


def _moves(working: Working, rows: Array) -> Array:
    """Give the change of the effects when these rows are left out, after one step."""
    basis = working.basis[rows]
    return basis.T @ np.linalg.lstsq(np.eye(len(rows)) - basis @ basis.T, working.white_resid[rows], rcond=1e-9)[0]


def _unchecked(examined: Examined, working: Working) -> Candidate | None:
    """A level with one row has leverage 1 by design. A slope that one row decides is another matter."""
    rows = np.flatnonzero(working.isolated)
    if not len(rows) or any(isinstance(value, Factor) for value in examined.predictors.values()):
        return None
    return Candidate(
        f"Part of the fit rests on {examined.name_rows(rows)} alone.",
        "The leverage there is 1, so the fit passes through the response whatever it is. No other row can check it.",
        _CLEAR,
        is_certain=True,
        caution="Get more rows like it, or drop the term.",
        plots=_PLOTS,
    )


def _carrying(examined: Examined, working: Working) -> Candidate | None:
    """The design alone picks the rows: the few that stand apart in their information on the coefficient."""
    name, names = focal_coefficient(examined), examined.regression.estimates.kept_names
    if name not in names or not isinstance(values := examined.predictors.get(name), np.ndarray):
        return None
    if len(np.unique(values)) < 3:  # a rare level is meant to decide its own effect
        return None
    column = names.index(name)
    direction = working.qr.r_inverse[column]
    shares = (working.basis @ direction) ** 2 / (direction @ direction)
    top = largest(shares, min(max(int(_FEW * examined.nobs), 1), 20) + 1)
    is_apart = (shares[top[:-1]] >= _FAR * shares[top[1:]]) & (np.cumsum(shares[top[:-1]]) > 0.5)
    if not is_apart.any():
        return None
    rows = np.sort(top[: np.flatnonzero(is_apart)[-1] + 1])
    basis, rest, estimate = working.basis[rows], examined.plain.without(rows), working.coefficients[column]
    without = estimate - direction @ _moves(working, rows)
    information = np.eye(len(direction)) - basis.T @ basis
    variance = direction @ np.linalg.lstsq(information, direction, rcond=1e-9)[0] * rest.rss / rest.df
    p_value = float(2 * special.stdtr(rest.df, -abs(without) / np.sqrt(variance)))
    was_significant = examined.regression.estimates.pvalues[name] <= examined.alpha
    if not was_significant or (p_value <= examined.alpha and without * estimate > 0):
        return None
    named = examined.name_rows(rows)
    return Candidate(
        f"The effect of {name} rests on {named}.",
        f"Of the information on {name}, {shares[rows].sum():.0%} lies in {named}. The other rows give "
        f"{cell(without, 3)} ({p_text(p_value)}), where all give {cell(estimate, 3)}.",
        f"The effect of {name} is significant only with {named}, though the other rows are too few to dispute it.",
        is_certain=bool(without / estimate < 0.5),
        is_doubtful=True,
        caution="They are no outliers, so keep them if they are sound, and say that the conclusion depends on them.",
        plots=_PLOTS,
    )


def _pulling(examined: Examined, working: Working) -> Candidate | None:
    """Leave out the rows that pull a slope hardest one way, one after another (Broderick, Giordano and Meager 2020)."""
    name, names = focal_coefficient(examined), examined.regression.estimates.kept_names
    if name not in names or (most := int(min(_MOST_PULLING, working.df_resid // 10))) < 1 or examined.is_repeated:
        return None
    direction = working.qr.r_inverse[names.index(name)]
    pulls = working.basis @ direction * working.white_resid / np.maximum(1 - working.leverage, 1e-8)
    sets = [np.sort(largest(sign * pulls, size)) for size in range(1, most + 1) for sign in (1, -1)]
    estimate, std_error = working.coefficients[names.index(name)], examined.regression.estimates.bse[name]
    # One row counts at last by a DFBETAS above 1 (Belsley, Kuh and Welsch 1980).
    for rows, bound in [*((rows, 2) for rows in sets), *((rows, 1) for rows in sets[:2])]:
        if abs(move := direction @ _moves(working, rows)) > bound * std_error:
            named = examined.name_rows(rows)
            return Candidate(
                "",
                f"It is {cell(estimate, 3)} with {named} and {cell(estimate - move, 3)} without, which is "
                f"{abs(move) / std_error:.1f} standard errors away.",
                f"The effect of {name} leans on {named}, though not by more than chance allows.",
                caution="Check the data, and report both fits.",
                is_doubtful=True,
            )
    return None


def check_influence(examined: Examined) -> Candidate:
    if examined.fit.is_correlated or examined.working is None:
        raise DataError("Cook's distance leaves out one independent row at a time, and these rows are correlated.")
    working = examined.working.with_residuals("measures of influence")
    cases, qr = working.cases, working.qr
    if not qr.rank:
        raise DataError("The model has no coefficients for a row to influence.")
    outliers = examined.once(outliers_of)
    row = largest(cases.cooks_d, 1)
    shifts = qr.r_inverse @ _moves(working, row) / np.sqrt(working.scale) / np.linalg.norm(qr.r_inverse, axis=1)
    is_reported = qr.kept < examined.regression.n_reported
    moved = int((np.abs(shifts) * is_reported).argmax() if is_reported.any() else np.abs(shifts).argmax())
    evidence = (
        f"The largest Cook's distance is {cell(cases.cooks_d[row[0]], 3)}, in {examined.name_rows(row)}. Leaving that "
        f"row out moves {working.design.names[qr.kept[moved]]} by {cell(abs(shifts[moved]), 2)} standard errors."
    )
    limit = f"A row counts here only if it is an outlier too, with a distance above {LARGE_COOKS}."
    ordinary = Candidate("", evidence, _CLEAR, limit)
    if outliers.p_value <= examined.alpha / 20 and len(outliers.rows) <= 200:
        named, moves = examined.name_rows(outliers.rows), _moves(working, outliers.rows)
        if (joint := moves @ moves / working.scale / working.edf) > LARGE_COOKS:
            together = f" Together, {named} have a distance of {cell(joint, 3)}." if len(outliers.rows) > 1 else ""
            return replace(
                ordinary,
                headline=f"The fit depends heavily on {named}.",
                evidence=evidence + together,
                is_certain=True,
                caution="Check the data for mistakes.",
                plots={"leverage": {}},
            )
    if cases.cooks_d[row[0]] > 2 * LARGE_COOKS:
        clear = f"The fit leans on {examined.name_rows(row)}, though not by more than chance allows."
        ordinary = replace(ordinary, clear=clear, caution="Check the data, and report both fits.", is_doubtful=True)
    return _unchecked(examined, working) or _carrying(examined, working) or _pulling(examined, working) or ordinary
