"""The text of a linear fit's summary."""

from smoothinfer._display import Summary, equal_width_lines, quantile_lines, summary_of
from smoothinfer._inference import overall_f
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._numbers import format_column, format_number, format_p_value
from smoothinfer._results import absent_lines, call_lines, coefficient_table_lines, r_squared
from smoothinfer.errors import DataError


def _residual_lines(fit: LinearFit) -> list[str]:
    working = fit.working
    is_weighted = (
        working.structure is not None
        or working.weights.min() < working.weights.max()
        or working.nobs < len(working.resid)
    )
    title = "Weighted Residuals:" if is_weighted else "Residuals:"
    if 0 < working.df_resid <= 5 and working.nobs <= 12:
        return [title, *equal_width_lines(list(working.index), format_column(working.white_resid))]
    if working.df_resid:
        return [title, *quantile_lines(working.white_resid)]
    return [title, f"ALL {working.nobs} residuals are 0: no residual degrees of freedom!"]


def _fit_lines(fit: LinearFit, absent: list[str]) -> list[str]:
    working = fit.working
    lines = [f"Residual standard error: {format_number(working.scale**0.5)} on {working.df_resid} degrees of freedom"]
    lines += absent
    if fit.estimates.df_model:
        plain, adjusted = r_squared(fit.working), r_squared(fit.working, is_adjusted=True)
        lines.append(f"Multiple R-squared:  {plain:.4g},\tAdjusted R-squared:  {adjusted:.4g}")
        try:
            statistic, size, df, p_value = overall_f(fit)
        except DataError:
            return [
                *lines,
                f"F-statistic: not available, because the {fit.estimates.cov_type} errors cannot test all the terms",
            ]
        name = "F-statistic" if fit.sandwich is None else f"Wald F-statistic ({fit.estimates.cov_type})"
        shown = f"{statistic:5.4g} on {size} and {format_number(df, 7)} DF"
        lines.append(f"{name}: {shown},  p-value: {format_p_value(p_value)}")
        if working.frame.offset is not None:
            lines.append("  (R-squared and F leave out the offset, as in R 4.3 and later)")
    return lines


def linear_summary(fit: LinearFit, residuals: list[str] | None = None, absent: list[str] | None = None) -> Summary:
    """A fit whose rows are not in memory gives the lines about them."""
    residuals, absent = residuals or _residual_lines(fit), absent_lines(fit.frame) if absent is None else absent
    call = call_lines(fit.call, "lm", ("subset", "weights", "offset"))
    return summary_of(call, residuals, coefficient_table_lines(fit.estimates), _fit_lines(fit, absent))
