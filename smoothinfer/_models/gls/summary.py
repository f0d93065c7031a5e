"""The text of a GLS fit's summary."""

from collections.abc import Sequence

import numpy as np

from smoothinfer._core.covariance import General, VarianceFunction
from smoothinfer._display import Summary, equal_width_lines, summary_of, table_lines
from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._numbers import format_column, format_number
from smoothinfer._results import (
    METHOD_NAMES,
    absent_lines,
    correlation_lines,
    footnote_lines,
    model_lines,
    note_lines,
    triangle_lines,
)
from smoothinfer._typing import Array

_VARIANCE_TITLES = {
    "var_ident": "Different standard deviations per stratum",
    "var_power": "Power of variance covariate",
    "var_exp": "Exponential of variance covariate",
}


def _vector_lines(names: Sequence[str], values: Array) -> list[str]:
    """Lay out named values as R does, on as many lines as they need."""
    texts = format_column(values, 7)
    step = max(80 // (1 + max(map(len, [*names, *texts]), default=0)), 1)
    return [
        line for i in range(0, len(texts), step) for line in equal_width_lines(names[i : i + step], texts[i : i + step])
    ]


def _structure_lines(fit: GLSFit) -> list[str]:
    covariance, structure = fit.covariance, fit.covariance.request.correlation
    if structure is None:
        return [] if covariance.request.sigma_root is None else ["Covariance: known, up to a factor"]
    family = covariance.family
    lines = [f"Correlation Structure: {family.title}", f" Formula: {structure.text}"]
    lines.append(" Fixed parameter(s):" if structure.fixed else " Parameter estimate(s):")
    if isinstance(family, General):
        numbers = [str(i + 1) for i in range(family.size)]
        matrix = family.whitener(fit.parameters.correlation).correlation
        return [*lines, " Correlation:", *triangle_lines(matrix, numbers, numbers)]
    return lines + _vector_lines(family.names, fit.correlation_params.to_numpy())


def _variance_lines(function: VarianceFunction, values: Array) -> list[str]:
    title = _VARIANCE_TITLES[function.structure.function]
    if function.groups and not function.is_ratio:
        title += ", different strata"
    names = [f"{name} (fixed)" if held else name for name, held in zip(function.names, function.held, strict=True)]
    if function.is_ratio:
        names, values = [function.strata[0], *names], np.append(1, values)
    lines = [f" Structure: {title}", f" Formula: {function.structure.text}", " Parameter estimates:"]
    return lines + _vector_lines(names, values)


def _all_variance_lines(fit: GLSFit) -> list[str]:
    functions = fit.covariance.variances.functions
    if not functions:
        return []
    parts = np.split(fit.variance_params.to_numpy(), np.cumsum([len(function.names) for function in functions]))
    title = "Variance function:" if len(functions) == 1 else "Combination of variance functions:"
    return [title, *(line for pair in zip(functions, parts, strict=False) for line in _variance_lines(*pair))]


def _coefficient_lines(fit: GLSFit) -> list[str]:
    tidy = fit.tidy()
    if tidy.empty:
        return ["No Coefficients"]
    heads = {"Value": "estimate", "Std.Error": "std_error", "t-value": "statistic"}
    columns = {head: format_column(_zapped(tidy[name].to_numpy()), 7) for head, name in heads.items()}
    columns["p-value"] = ["NA" if np.isnan(p) else f"{p:.4f}" for p in tidy["p_value"]]
    return ["Coefficients:", *table_lines(columns, tidy["term"]), *footnote_lines(fit.estimates)]


def _zapped(values: Array) -> Array:
    """Round as R's zapsmall does, but keep four digits of the smallest value."""
    sizes = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
    return values.round(max(0, round(7 - sizes.max()), min(int(4 - sizes.min()), 300))) if len(sizes) else values


def gls_summary(fit: GLSFit) -> Summary:
    criteria = {"AIC": fit.likelihood.aic, "BIC": fit.likelihood.bic, "logLik": fit.likelihood.value}
    head = [
        f"Generalized least squares fit by {METHOD_NAMES[fit.likelihood.method]}",
        *model_lines(fit.frame, "  Model", "  "),
    ]
    head += [f"  {line}" for line in table_lines({name: [format_number(v, 7)] for name, v in criteria.items()})]
    quartiles = np.quantile(fit.pearson, [0, 0.25, 0.5, 0.75, 1])
    foot = [f"Residual standard error: {format_number(fit.likelihood.scale**0.5, 7)}"]
    foot += [
        f"Degrees of freedom: {fit.working.nobs} total; {fit.estimates.df_resid} residual",
        *absent_lines(fit.frame),
    ]
    return summary_of(
        head,
        _structure_lines(fit) + _all_variance_lines(fit),
        _coefficient_lines(fit),
        correlation_lines(fit.estimates, " Correlation:"),
        ["Standardized residuals:", *_vector_lines(["Min", "Q1", "Med", "Q3", "Max"], quartiles)],
        foot,
        note_lines([*fit.likelihood.notes, fit.unit_note]),
    )
