"""The text of a GLS fit's summary, and the pieces that a mixed fit's summary shares."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from smoothinfer._core.covariance.correlations import General
from smoothinfer._core.covariance.variances import VarianceFunction
from smoothinfer._display.text import Summary, absent_lines, equal_width_lines, table_lines
from smoothinfer._models.linear.summary import aliased_lines
from smoothinfer._numbers import format_column, format_number
from smoothinfer._results.likelihood import LikelihoodResults
from smoothinfer._typing import Array

if TYPE_CHECKING:
    from smoothinfer._models.gls.results import GLSResults

METHOD_NAMES = {"REML": "REML", "ML": "maximum likelihood"}
_MAX_CORRELATIONS = 12  # lme4 prints no larger matrix either
_VARIANCE_TITLES = {
    "var_ident": "Different standard deviations per stratum",
    "var_power": "Power of variance covariate",
    "var_exp": "Exponential of variance covariate",
}


def _triangle_lines(matrix: Array, heads: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Lay out the correlations below the diagonal. Shortened heads may repeat, so they cannot key a table."""
    margin, width = max(map(len, labels[1:])), 6 if (matrix < 0).any() or len(heads[0]) > 5 else 5
    rows = [[head.ljust(width) for head in heads[:-1]]]
    rows += [[f"{value:{width}.3f}" for value in row[:i]] for i, row in enumerate(matrix) if i]
    return [" ".join([label.ljust(margin), *row]) for label, row in zip(["", *labels[1:]], rows, strict=True)]


def correlation_lines(result: LikelihoodResults, title: str) -> list[str]:
    """Lay out the correlations between the coefficients."""
    names = [result._fit.design.names[i] for i in result._fit.qr.kept]
    errors = result.bse.dropna().to_numpy()
    if not 1 < len(names) <= _MAX_CORRELATIONS or not errors.all():
        return []
    matrix = result.cov_params().to_numpy()[np.ix_(result._fit.qr.kept, result._fit.qr.kept)] / np.outer(errors, errors)
    return [title, *_triangle_lines(matrix, [name.replace("(Intercept)", "(Intr)")[:6] for name in names], names)]


def model_lines(result: LikelihoodResults, label: str, indent: str) -> list[str]:
    frame = result._fit.design.frame
    lines = [f"{label}: {' '.join(frame.formula.split())}"]
    if frame.weights is not None:
        lines.append(f"{indent}Weights: {frame.weights_name or '<array>'}")
    return [*lines, f"{indent}Subset: {frame.subset_name}"] if frame.subset_name else lines


def note_lines(result: LikelihoodResults) -> list[str]:
    return [line for note in result._outcome.notes for line in textwrap.wrap(note, 80)]


def _vector_lines(names: Sequence[str], values: Array) -> list[str]:
    """Lay out named values as R does, on as many lines as they need."""
    texts = format_column(values, 7)
    step = max(80 // (1 + max(map(len, [*names, *texts]), default=0)), 1)
    return [
        line for i in range(0, len(texts), step) for line in equal_width_lines(names[i : i + step], texts[i : i + step])
    ]


def _structure_lines(result: GLSResults) -> list[str]:
    covariance, structure = result._covariance, result._covariance.request.correlation
    if structure is None:
        return [] if covariance.request.sigma_root is None else ["Covariance: known, up to a factor"]
    family = covariance.family
    lines = [f"Correlation Structure: {family.title}", f" Formula: {structure._text}"]
    lines.append(" Fixed parameter(s):" if structure._fixed else " Parameter estimate(s):")
    if isinstance(family, General):
        numbers = [str(i + 1) for i in range(family.size)]
        matrix = family.whitener(result._parameters.correlation).correlation
        return [*lines, " Correlation:", *_triangle_lines(matrix, numbers, numbers)]
    return lines + _vector_lines(family.names, result.correlation_params.to_numpy())


def _variance_lines(function: VarianceFunction, values: Array) -> list[str]:
    title = _VARIANCE_TITLES[function.structure._function]
    if function.groups and not function.is_ratio:
        title += ", different strata"
    names = [f"{name} (fixed)" if held else name for name, held in zip(function.names, function.held, strict=True)]
    if function.is_ratio:
        names, values = [function.strata[0], *names], np.append(1, values)
    lines = [f" Structure: {title}", f" Formula: {function.structure._text}", " Parameter estimates:"]
    return lines + _vector_lines(names, values)


def _all_variance_lines(result: GLSResults) -> list[str]:
    functions = result._covariance.variances.functions
    if not functions:
        return []
    parts = np.split(result.variance_params.to_numpy(), np.cumsum([len(function.names) for function in functions]))
    title = "Variance function:" if len(functions) == 1 else "Combination of variance functions:"
    return [title, *(line for pair in zip(functions, parts, strict=False) for line in _variance_lines(*pair))]


def _coefficient_lines(result: GLSResults) -> list[str]:
    tidy = result.tidy()
    if tidy.empty:
        return ["No Coefficients"]
    heads = {"Value": "estimate", "Std.Error": "std_error", "t-value": "statistic"}
    columns = {head: format_column(_zapped(tidy[name].to_numpy()), 7) for head, name in heads.items()}
    columns["p-value"] = ["NA" if np.isnan(p) else f"{p:.4f}" for p in tidy["p_value"]]
    lines = ["Coefficients:", *table_lines(columns, tidy["term"]), *aliased_lines(result)]
    if result._sandwich is not None:
        df = format_number(result._contrast_df(result._fit.qr.r), 7)
        lines.append(f"Standard errors: {result._sandwich.description}, with t on {df} degrees of freedom")
    return lines


def _zapped(values: Array) -> Array:
    """Round as R's zapsmall does, but keep four digits of the smallest value."""
    sizes = np.log10(np.abs(values[np.isfinite(values) & (values != 0)]))
    return values.round(max(0, round(7 - sizes.max()), min(int(4 - sizes.min()), 300))) if len(sizes) else values


def gls_summary(result: GLSResults) -> Summary:
    criteria = {"AIC": result.aic, "BIC": result.bic, "logLik": result.llf}
    head = [f"Generalized least squares fit by {METHOD_NAMES[result.method]}", *model_lines(result, "  Model", "  ")]
    head += [f"  {line}" for line in table_lines({name: [format_number(v, 7)] for name, v in criteria.items()})]
    quartiles = np.nanquantile(result.resid_pearson, [0, 0.25, 0.5, 0.75, 1])
    foot = [f"Residual standard error: {format_number(result.scale**0.5, 7)}"]
    foot += [
        f"Degrees of freedom: {result.nobs} total; {result.df_resid} residual",
        *absent_lines(result._fit.design.frame),
    ]
    return Summary._of(
        head,
        _structure_lines(result) + _all_variance_lines(result),
        _coefficient_lines(result),
        correlation_lines(result, " Correlation:"),
        ["Standardized residuals:", *_vector_lines(["Min", "Q1", "Med", "Q3", "Max"], quartiles)],
        foot,
        note_lines(result),
    )
