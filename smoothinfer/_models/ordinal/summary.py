"""The summary of a cumulative link model, laid out as MASS's, with the p-values of ordinal's."""

from smoothinfer._display import Summary, coefficient_lines, summary_of, table_lines
from smoothinfer._models.ordinal.fit import OrdinalFit
from smoothinfer._numbers import format_column, format_number
from smoothinfer._results import absent_lines, call_lines, footnote_lines, note_lines


def ordinal_summary(fit: OrdinalFit) -> Summary:
    tidy, letter = fit.estimates.tidy(None), fit.estimates.letter
    slopes, thresholds = tidy[: fit.n_reported], tidy[fit.n_reported :]
    heads = {"Estimate": "estimate", "Std. Error": "std_error"}
    columns = {head: format_column(thresholds[name], 4) for head, name in heads.items()}
    settings = [f'link = "{fit.link_name}"'] if "link" in fit.call.options else []
    deviance, aic = format_number(-2 * fit.likelihood.value, 7), format_number(fit.likelihood.aic, 7)
    return summary_of(
        call_lines(fit.call, "polr", ("weights", "subset", "offset"), *settings),
        note_lines(fit.notes),
        ["Coefficients:", *coefficient_lines(slopes, letter=letter)] if len(slopes) else ["No coefficients"],
        ["Thresholds:", *table_lines(columns, thresholds["term"])],
        footnote_lines(fit.estimates),
        [f"Residual Deviance: {deviance}", f"AIC: {aic}", *absent_lines(fit.frame)],
    )
