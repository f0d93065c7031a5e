"""Rows that the fit misses by more than normal errors would."""

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.checks.family_outliers import outliers_of
from smoothinfer._diagnosis.checks.outlier_search import MOST_OUTLIERS
from smoothinfer._diagnosis.remedies import without_rows
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._display.documents import cell
from smoothinfer._numbers import p_text

_SLIGHT_DEVIANCE = 0.02  # for each row of the fit


def check_outliers(subject: Subject) -> Candidate:
    outliers = outliers_of(subject)
    (row, statistic, alone), named = outliers.worst, subject.name_rows(subject.index[outliers.rows])
    evidence = (
        f"The largest studentized residual is {cell(statistic, 3)}, in {subject.name_rows(subject.index[[row]])} "
        f"(Bonferroni {p_text(alone)})."
    )
    is_few = len(outliers.rows) <= MOST_OUTLIERS
    if is_few and list(outliers.rows) != [row] and outliers.p_value <= subject.alpha:
        sizes = ", ".join(cell(float(t), 3) for t in outliers.statistics)
        evidence += f" A fit without {named} misses by {sizes} standard errors."
    if subject.sandwich is not None and alone <= subject.alpha < outliers.p_value:
        evidence += f" That is within the spread that the {subject.sandwich.name} errors allow for."
    advice = "A sound row should stay in the final fit. Check the data for mistakes, and compare the fit without them:"
    advice = advice if len(outliers.rows) > 1 else advice.replace("them", "that row")
    is_far = subject.working is not None and (1 - subject.one_minus_hat[outliers.rows]).max() > 2 * (
        1 - subject.one_minus_hat.mean()
    )
    limit = "normal errors would" if subject.is_normal else "its family allows"
    return Candidate(
        f"The fit misses {named} by more than {limit}." if is_few else "The errors have heavy tails.",
        evidence,
        "No row or small group of rows stands out.",
        "Many outliers together can hide each other.",
        outliers.p_value,
        gain=subject.gain(
            outliers.deviance, 2 * len(outliers.rows)
        ),  # each costs its shift, and saying which row it is
        is_slight=outliers.deviance < _SLIGHT_DEVIANCE * subject.nobs and float(outliers.moves @ outliers.moves) < 1,
        remedies=[without_rows(subject, advice, outliers.rows.tolist()) if is_few else None],
        caution="" if is_few else "So many rows are no accident, and prediction intervals will be too short.",
        plots={"qq": {}} if not is_few else {"leverage": {}, "residuals": {}} if is_far else {"residuals": {}},
        rows=outliers.rows.tolist() if is_few else (),
    )
