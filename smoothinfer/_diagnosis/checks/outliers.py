"""Rows that the fit misses by more than its errors would."""

from dataclasses import replace

import numpy as np
from scipy import special

from smoothinfer._core.change import Change, DroppedRows
from smoothinfer._core.checking import Candidate, Remedy
from smoothinfer._diagnosis.added import loosened
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.outlying import is_long_tail, outliers_of
from smoothinfer._display.documents import cell
from smoothinfer._inference.residual_tests import OutlyingRows
from smoothinfer._numbers import p_text
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

MOST_OUTLIERS = 10  # more rows than this are not listed, nor left out
_ROUGH_DF = 20  # gives tails as heavy as a working model's errors may have


def _own_rows(examined: Examined, outliers: OutlyingRows) -> Array:
    """Whitening hands part of an outlier on to its neighbours, whose own residuals are then ordinary."""
    if not examined.fit.is_correlated and not examined.blocks:
        return outliers.rows
    sizes = np.abs(examined.fit.residuals.values - np.median(examined.fit.residuals.values))[outliers.rows]
    return outliers.rows[sizes >= sizes.max() / 3]


def _remedies(examined: Examined, rows: Array) -> list[Remedy]:
    if examined.is_rating and examined.fit.has_normal_errors:  # its rarer values belong to the question
        return []
    reason = "Check the data for mistakes."
    remedies = [Remedy("Use a fit that resists outliers", examined.changes.resistant(), reason)]
    if len(rows) <= min(MOST_OUTLIERS, examined.nobs / 10) and not examined.is_repeated:
        frame = examined.frame
        dropped = DroppedRows.of(frame.data.index, frame.rows[frame.active][rows].tolist())
        reason += " A sound row should stay in the final fit."
        remedies.append(Remedy(f"Leave out {examined.name_rows(rows)}", Change(dropped=dropped), reason))
    return remedies


def check_outliers(examined: Examined) -> Candidate:
    if examined.fit.has_normal_errors and np.ptp(examined.response) and examined.is_two_valued:
        raise DataError("A response of two values has no outliers: its rarer value is what the model is about.")
    errors, outliers = examined.errors, examined.once(outliers_of)
    p_value, worst = outliers.p_value, float(outliers.misses[np.abs(outliers.misses).argmax()])
    if examined.family is None and examined.allows_any_variance:  # the working model's variances are only estimates
        df = min([errors.df / 4, _ROUGH_DF, *(codes.max() for codes in examined.blocks)])
        p_value = max(p_value, loosened(min(2 * len(errors.known) * special.stdtr(df, -abs(worst)), 1), examined.alpha))
    rows = _own_rows(examined, outliers)
    named, is_few = examined.name_rows(rows), len(rows) <= 2 * MOST_OUTLIERS
    extent = "it by" if len(outliers.rows) == 1 else "them by up to"
    limit = "normal errors would" if examined.family is None else "its family allows"
    is_far = errors.leverage[rows].max() > 2 * errors.leverage.mean()
    found = Candidate(
        f"The fit misses {named} by more than {limit}." if is_few else f"The errors have {len(rows):,} outliers.",
        f"A fit without {named} misses {extent} {cell(abs(worst), 3)} standard deviations "
        f"(Bonferroni {p_text(p_value)}).",
        "No row or group of rows stands out.",
        "Outliers that make up half of a level's rows cannot be told from the rest.",
        p_value,
        deviance=outliers.deviance,
        parameters=outliers.parameters,
        remedies=_remedies(examined, rows),
        sets_rows_aside=True,
        caution="Check those rows for mistakes. Prediction intervals will be too short.",
        explains=("skewness", "influence"),
        plots={"qq": {}} if not is_few else {"leverage": {}, "residuals": {}} if is_far else {"residuals": {}},
    )
    if p_value > examined.alpha or not examined.once(is_long_tail):
        return found
    caution = "They are the end of a long tail, and belong to the mean that the model estimates. Keep them."
    return replace(found, deviance=0.0, parameters=0, remedies=[], caution=caution, explains=("influence",))
