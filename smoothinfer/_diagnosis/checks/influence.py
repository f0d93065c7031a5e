"""Rows on which the estimates rest. In a small sample some row always has a large Cook's distance, which is no fault.
So influence is a finding only when the rows are outliers too, or when no other row can check them."""

import numpy as np

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.checks.family_outliers import outliers_of
from smoothinfer._diagnosis.remedies import without_rows
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._formula import Factor
from smoothinfer._plots import largest
from smoothinfer.errors import DataError

LARGE_COOKS = 0.5
_CLEAR = "No outlying row dominates the fit."


def _unchecked(subject: Subject) -> Candidate | None:
    """A level with one row has leverage 1 by design. A slope that one row decides is another matter."""
    working = subject.regression.working
    rows = np.flatnonzero(working.isolated)
    if not len(rows) or any(isinstance(value, Factor) for value in subject.predictors.values()):
        return None
    named = subject.name_rows(subject.index[rows])
    return Candidate(
        f"Part of the fit rests on {named} alone.",
        "The leverage there is 1, so the fit passes through the response whatever it is. No other row can check it.",
        _CLEAR,
        is_certain=True,
        caution="Get more rows like it, or drop the term.",
        plots={"curve": {}, "leverage": {}},
    )


def check_influence(subject: Subject) -> Candidate:
    if subject.is_correlated:
        raise DataError("Cook's distance leaves out one independent row at a time, and these rows are correlated.")
    working = subject.regression.working.with_residuals("measures of influence")
    cases, qr = working.cases, working.qr
    if not qr.rank:
        raise DataError("The model has no coefficients for a row to influence.")
    outliers = outliers_of(subject)
    if unchecked := _unchecked(subject):
        return unchecked
    row = largest(cases.cooks_d, 1)[0]
    shifts = qr.r_inverse @ qr.q[row] * working.white_resid[row] / cases.one_minus_hat[row]
    shifts /= np.sqrt(working.scale) * np.linalg.norm(qr.r_inverse, axis=1)
    is_reported = qr.kept < subject.regression.n_reported
    moved = int((np.abs(shifts) * is_reported).argmax() if is_reported.any() else np.abs(shifts).argmax())
    evidence = (
        f"The largest Cook's distance is {cell(cases.cooks_d[row], 3)}, in {subject.name_rows(subject.index[[row]])}. "
        f"Leaving that row out moves {working.design.names[qr.kept[moved]]} by {cell(abs(shifts[moved]), 2)} standard "
        "errors."
    )
    named, joint = subject.name_rows(subject.index[outliers.rows]), outliers.moves @ outliers.moves / working.edf
    if len(outliers.rows) > 1 and outliers.p_value <= subject.alpha:
        evidence += f" Together, {named} have a distance of {cell(joint, 3)}."
    return Candidate(
        f"The fit depends heavily on {named}.",
        evidence,
        _CLEAR,
        f"A row counts here only if it is an outlier too, with a distance above {LARGE_COOKS}.",
        is_certain=bool(joint > LARGE_COOKS),
        needs="outliers",
        gain=-np.inf,
        remedies=[without_rows(subject, "Check the data, and compare the fit without:", outliers.rows.tolist())],
        plots={"leverage": {}},
    )
