"""The text of a linear fit's summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

from smoothinfer._display.text import Summary, absent_lines, coefficient_lines, equal_width_lines, quantile_lines
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._numbers import format_column, format_number, format_p_value
from smoothinfer.errors import DataError

if TYPE_CHECKING:
    from smoothinfer._models.linear.results import LinearResults
    from smoothinfer._results.coefficients import CoefficientResults


def call_text(function: str, frame: ModelFrame) -> str:
    """Write the call that made a fit, as R shows it."""
    parts = [f"formula = {' '.join(frame.formula.split())}"]
    if frame.subset_name:
        parts.append(f"subset = {frame.subset_name}")
    if frame.weights is not None:
        parts.append(f"weights = {frame.weights_name or '<array>'}")
    return f"{function}({', '.join(parts)})"


def aliased_lines(result: CoefficientResults) -> list[str]:
    return [f"Aliased: {', '.join(result.aliased)}"] if result.aliased else []


def _residual_lines(result: LinearResults) -> list[str]:
    fit = result._fit
    is_weighted = fit.structure is not None or fit.weights.min() < fit.weights.max() or fit.nobs < len(fit.resid)
    title = "Weighted Residuals:" if is_weighted else "Residuals:"
    if fit.df_resid > 5:
        return [title, *quantile_lines(fit.white_resid)]
    if fit.df_resid and fit.nobs <= 12:
        return [title, *equal_width_lines(list(fit.index), format_column(fit.white_resid))]
    if fit.df_resid:
        return [title, *quantile_lines(fit.white_resid)]
    return [title, f"ALL {fit.nobs} residuals are 0: no residual degrees of freedom!"]


def _coefficient_lines(result: LinearResults) -> list[str]:
    if not result._fit.design.names:
        return ["No Coefficients"]
    title = "Coefficients:"
    if result.aliased:
        title += f" ({len(result.aliased)} not defined because of singularities)"
    lines = [title, *coefficient_lines(result.tidy()), *aliased_lines(result)]
    if result._sandwich is not None:
        df = format_number(result._contrast_df(result._fit.qr.r), 7)
        lines.append(f"Standard errors: {result._sandwich.description}, with t on {df} degrees of freedom")
    return lines


def _fit_lines(result: LinearResults) -> list[str]:
    fit = result._fit
    lines = [f"Residual standard error: {format_number(fit.scale**0.5)} on {fit.df_resid} degrees of freedom"]
    lines += absent_lines(fit.design.frame)
    if result.df_model:
        lines.append(f"Multiple R-squared:  {result.rsquared:.4g},\tAdjusted R-squared:  {result.rsquared_adj:.4g}")
        try:
            statistic, size, df, p_value = result._overall
        except DataError:
            return [*lines, f"F-statistic: not available, because the {result.cov_type} covariance is singular"]
        name = "F-statistic" if result._sandwich is None else f"Wald F-statistic ({result.cov_type})"
        shown = f"{statistic:5.4g} on {size} and {format_number(df, 7)} DF"
        lines.append(f"{name}: {shown},  p-value: {format_p_value(p_value)}")
        if fit.design.frame.offset is not None:
            lines.append("  (R-squared and F leave out the offset, as in R 4.3 and later)")
    return lines


def linear_summary(result: LinearResults) -> Summary:
    call = ["Call:", call_text("lm", result._fit.design.frame)]
    return Summary._of(call, _residual_lines(result), _coefficient_lines(result), _fit_lines(result))
