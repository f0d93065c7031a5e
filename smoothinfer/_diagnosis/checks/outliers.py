"""Rows that the fit misses by more than normal errors would."""

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.checks.family_strays import strays_of
from smoothinfer._diagnosis.checks.strays import MOST_STRAYS
from smoothinfer._diagnosis.remedies import without_rows
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._numbers import p_text

_SLIGHT_DEVIANCE = 0.02  # for each row of the fit


def check_outliers(subject: Subject) -> Candidate:
    strays = strays_of(subject)
    (row, statistic, alone), named = strays.worst, subject.name_rows(subject.index[strays.rows])
    evidence = (
        f"The largest studentized residual is {cell(statistic, 3)}, in {subject.name_rows(subject.index[[row]])} "
        f"(Bonferroni {p_text(alone)})."
    )
    is_few = len(strays.rows) <= MOST_STRAYS
    if is_few and list(strays.rows) != [row] and strays.p_value <= subject.alpha:
        sizes = ", ".join(cell(float(t), 3) for t in strays.statistics)
        evidence += f" A fit without {named} misses by {sizes} standard errors."
    if subject.sandwich is not None and alone <= subject.alpha < strays.p_value:
        evidence += f" That is within the spread that the {subject.sandwich.name} errors allow for."
    advice = "A sound row should stay in the final fit. Check the data for mistakes, and compare the fit without them:"
    advice = advice if len(strays.rows) > 1 else advice.replace("them", "that row")
    is_far = subject.working is not None and (1 - subject.room[strays.rows]).max() > 2 * (1 - subject.room.mean())
    limit = "normal errors would" if subject.is_normal else "its family allows"
    return Candidate(
        f"The fit misses {named} by more than {limit}." if is_few else "The errors have heavy tails.",
        evidence,
        "No row or small group of rows stands out.",
        "Many outliers together can hide each other.",
        strays.p_value,
        gain=subject.gain(strays.deviance, 2 * len(strays.rows)),  # each costs its shift, and saying which row it is
        is_slight=strays.deviance < _SLIGHT_DEVIANCE * subject.nobs and float(strays.moves @ strays.moves) < 1,
        remedies=[without_rows(subject, advice, strays.rows.tolist()) if is_few else None],
        caution="" if is_few else "So many rows are no accident, and prediction intervals will be too short.",
        plots={"qq": {}} if not is_few else {"leverage": {}, "residuals": {}} if is_far else {"residuals": {}},
        rows=strays.rows.tolist() if is_few else (),
    )
