"""The text of the summaries."""

import warnings

import numpy as np

from smoothinfer._checks import count
from smoothinfer._display import Summary, summary_of
from smoothinfer._models.absorbed.fit import (
    AbsorbedFit,
    AbsorbedGLMFit,
    InstrumentedFit,
    overall_r_squared,
    within_r_squared,
)
from smoothinfer._models.absorbed.instruments import instrument_table
from smoothinfer._numbers import format_number, format_p_value
from smoothinfer._results import absent_lines, call_lines, coefficient_table_lines, note_lines
from smoothinfer.errors import SmoothinferWarning


def _row_lines(fit: AbsorbedFit) -> list[str]:
    frame, levels = fit.frame, fit.working.levels
    lines = [f"Observations: {fit.nobs:,}", *absent_lines(frame)]
    lines += [f"  ({count(len(rows), 'observation')} dropped, {reason})" for reason, rows in frame.removed.items()]
    if frame.absorbed:
        sizes = ", ".join(f"{name}: {size:,}" for name, size in zip(frame.factor_names, levels.sizes, strict=True))
        lines.append(f"Fixed effects: {sizes}")
    if spare := levels.regular_rank - fit.working.n_absorbed:
        lines.append(f"  (nested or disconnected, which saves {count(spare, 'degree')} of freedom)")
    return lines


def _coefficient_lines(fit: AbsorbedFit) -> list[str]:
    absorbed = [f"Absorbed by the effects: {', '.join(names)}"] if (names := fit.absorbed_columns) else []
    return [*coefficient_table_lines(fit.estimates), *absorbed]


def _instrument_lines(fit: AbsorbedFit) -> list[str]:
    if not isinstance(fit, InstrumentedFit) or fit.working.is_perfect:
        return []
    with warnings.catch_warnings(action="ignore", category=SmoothinferWarning):  # instrument_tests() gives them
        table = instrument_table(fit.working, fit.sandwich)
    lines = note_lines([f"Instruments: {', '.join(fit.working.instrument_names)}"])
    for name, (statistic, df, df_denom, p_value, _) in zip(table.index, table.to_numpy(), strict=True):
        if np.isnan(statistic):
            lines.append(f"{name}: {'no instrument is spare' if df == 0 else 'not available'}")
        else:
            kind, more = ("chi-square", "") if np.isnan(df_denom) else ("F", f" and {format_number(df_denom, 7)}")
            lines.append(f"{name}: {kind} = {statistic:.4g} on {df:g}{more} DF,  p-value: {format_p_value(p_value)}")
    return lines


def feols_summary(fit: AbsorbedFit) -> Summary:
    working = fit.working
    shares = f"R-squared: {overall_r_squared(working):.4g},  Adjusted: {overall_r_squared(working, True):.4g}"
    lines = [
        f"Residual standard error: {format_number(working.scale**0.5)} on {working.df_resid} degrees of freedom",
        shares + (f",  Within: {within_r_squared(working):.4g}" if fit.frame.absorbed else ""),
    ]
    call = call_lines(fit.call, "feols", ("weights", "offset", "subset"))
    return summary_of(call, _row_lines(fit), _coefficient_lines(fit), lines, _instrument_lines(fit))


def feglm_summary(fit: AbsorbedGLMFit) -> Summary:
    family, working = fit.working.family, fit.working
    link = f'(link = "{family.link_name}")' if family.link_name != family.links[0] else ""
    lines = [f"Residual deviance: {format_number(fit.deviance.value, 5)} on {working.df_resid} degrees of freedom"]
    if family.has_known_scale:
        lines.append(
            f"Log likelihood: {format_number(fit.likelihood.value, 5)},  AIC: {format_number(fit.likelihood.aic, 5)}"
        )
    else:
        lines.append(f"Dispersion: {format_number(working.scale, 7)}")
    call = call_lines(fit.call, "feglm", ("weights", "offset", "subset"), f"family = {family.name}{link}")
    return summary_of(call, _row_lines(fit), _coefficient_lines(fit), lines)
