"""The text of a GLS fit's summary."""

from smoothinfer._display import Summary, summary_of
from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._numbers import format_number
from smoothinfer._results import absent_lines, correlation_lines, note_lines
from smoothinfer._results.structures import criterion_lines, nlme_coefficient_lines, quartile_lines, structure_lines


def gls_summary(fit: GLSFit) -> Summary:
    foot = [
        f"Residual standard error: {format_number(fit.likelihood.scale**0.5, 7)}",
        f"Degrees of freedom: {fit.working.nobs} total; {fit.estimates.df_resid} residual",
        *absent_lines(fit.frame),
    ]
    return summary_of(
        criterion_lines(fit, "Generalized least squares"),
        structure_lines(fit.structures),
        nlme_coefficient_lines(fit, "Coefficients:", with_df=fit.has_own_df and fit.sandwich is None),
        correlation_lines(fit.estimates, " Correlation:"),
        ["Standardized residuals:", *quartile_lines(fit.pearson)],
        foot,
        note_lines([*fit.likelihood.notes, fit.structures.unit_note]),
    )
