"""The lines of a summary as nlme lays them out, for the fits that have its structures."""

from collections.abc import Sequence

import numpy as np

from smoothinfer._covariance import CovarianceRegression, FittedStructures, General, VarianceFunction
from smoothinfer._display import equal_width_lines, table_lines
from smoothinfer._numbers import format_column, format_number
from smoothinfer._results.summaries import METHOD_NAMES, footnote_lines, model_lines, triangle_lines
from smoothinfer._typing import Array

_VARIANCE_TITLES = {
    "var_ident": "Different standard deviations per stratum",
    "var_power": "Power of variance covariate",
    "var_exp": "Exponential of variance covariate",
}


def vector_lines(names: Sequence[str], values: Array) -> list[str]:
    """Lay out named values as R does, on as many lines as they need."""
    texts = format_column(values, 7)
    step = max(80 // (1 + max(map(len, [*names, *texts]), default=0)), 1)
    return [
        line for i in range(0, len(texts), step) for line in equal_width_lines(names[i : i + step], texts[i : i + step])
    ]


def _correlation_lines(fit: FittedStructures) -> list[str]:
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
    return lines + vector_lines(family.names, fit.correlation_params.to_numpy())


def _variance_lines(function: VarianceFunction, values: Array) -> list[str]:
    title = _VARIANCE_TITLES[function.structure.function]
    if function.groups and not function.is_ratio:
        title += ", different strata"
    names = [f"{name} (fixed)" if held else name for name, held in zip(function.names, function.held, strict=True)]
    if function.is_ratio:
        names, values = [function.strata[0], *names], np.append(1, values)
    lines = [f" Structure: {title}", f" Formula: {function.structure.text}", " Parameter estimates:"]
    return lines + vector_lines(names, values)


def _all_variance_lines(fit: FittedStructures) -> list[str]:
    functions = fit.covariance.variances.functions
    if not functions:
        return []
    parts = np.split(fit.variance_params.to_numpy(), np.cumsum([len(function.names) for function in functions]))
    title = "Variance function:" if len(functions) == 1 else "Combination of variance functions:"
    return [title, *(line for pair in zip(functions, parts, strict=False) for line in _variance_lines(*pair))]


def structure_lines(structures: FittedStructures) -> list[str]:
    return _correlation_lines(structures) + _all_variance_lines(structures)


def nlme_coefficient_lines(fit: CovarianceRegression, title: str, *, with_df: bool = False) -> list[str]:
    tidy = fit.tidy()
    if tidy.empty:
        return ["No Coefficients"]
    heads = {"Value": "estimate", "Std.Error": "std_error", "t-value": "statistic"}
    columns = {head: format_column(_zapped(tidy[name].to_numpy()), 7) for head, name in heads.items()}
    if with_df:
        columns["DF"], columns["t-value"] = format_column(fit.estimates.coefficient_df, 4), columns.pop("t-value")
    columns["p-value"] = ["NA" if np.isnan(p) else f"{p:.4f}" for p in tidy["p_value"]]
    return [title, *table_lines(columns, tidy["term"]), *footnote_lines(fit.estimates)]


def _zapped(values: Array) -> Array:
    """Round as R's zapsmall does, but keep four digits of the smallest value."""
    sizes = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
    return values.round(max(0, round(7 - sizes.max()), min(int(4 - sizes.min()), 300))) if len(sizes) else values


def criterion_lines(fit: CovarianceRegression, title: str) -> list[str]:
    criteria = {"AIC": fit.likelihood.aic, "BIC": fit.likelihood.bic, "logLik": fit.likelihood.value}
    head = [f"{title} fit by {METHOD_NAMES[fit.likelihood.method]}", *model_lines(fit.call, "  Model", "  ")]
    return head + [f"  {line}" for line in table_lines({name: [format_number(v, 7)] for name, v in criteria.items()})]


def quartile_lines(values: Array) -> list[str]:
    return vector_lines(["Min", "Q1", "Med", "Q3", "Max"], np.quantile(values, [0, 0.25, 0.5, 0.75, 1]))
