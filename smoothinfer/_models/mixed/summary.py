"""The text of a mixed fit's summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from smoothinfer._display.text import Summary, absent_lines, coefficient_lines, quantile_lines, table_lines
from smoothinfer._models.gls.summary import METHOD_NAMES, correlation_lines, model_lines, note_lines
from smoothinfer._models.linear.summary import aliased_lines
from smoothinfer._numbers import format_column
from smoothinfer._typing import Array

if TYPE_CHECKING:
    from smoothinfer._models.mixed.results import MixedResults


def _criterion_lines(result: MixedResults) -> list[str]:
    if result.method == "REML":
        return [f"REML criterion at convergence: {-2 * result.llf:.1f}"]
    values = {"AIC": result.aic, "BIC": result.bic, "logLik": result.llf, "deviance": -2 * result.llf}
    columns = {name: [f"{value:8.1f}"] for name, value in values.items()}
    return table_lines(columns | {"df.resid": [str(result.df_resid)]})


def _random_lines(result: MixedResults) -> list[str]:
    random, name, covariance = result._random, result._parts.group_name, result.cov_re.to_numpy()
    variances = np.append(covariance.diagonal(), result.scale)
    deviations = np.sqrt(variances)
    with np.errstate(invalid="ignore"):  # an effect without variance has no correlation
        correlation = covariance / np.outer(deviations[:-1], deviations[:-1])
    firsts = np.searchsorted(random.block, random.block)
    groups = ["" if i > firsts[i] else f"{name}.{k}" if k else name for i, k in enumerate(random.block)]
    shown = [" ".join(f"{r:5.2f}".replace("nan", "NaN") for r in correlation[i, k:i]) for i, k in enumerate(firsts)]
    columns = [
        ["Groups", *groups, "Residual"],
        ["Name", *random.names, ""],
        ["Variance", *_aligned(variances)],
        ["Std.Dev.", *_aligned(deviations)],
        [
            "Corr" if any(shown) else "",
            *(text.removeprefix(" " * bool((correlation >= 0).all())) for text in shown),
            "",
        ],
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    counts = f"Number of obs: {result.nobs}, groups:  {name}, {len(random.labels)}"
    return ["Random effects:", *(" " + " ".join(row) for row in zip(*padded, strict=True)), counts]


def _aligned(values: Array) -> list[str]:
    texts = format_column(values)
    return [text.rjust(max(map(len, texts))) for text in texts]


def mixed_summary(result: MixedResults) -> Summary:
    title = f"Linear mixed model fit by {METHOD_NAMES[result.method]}. t-tests use Satterthwaite's method"
    table = coefficient_lines(result.tidy(), result._coefficient_df) if len(result.params) else ["None"]
    return Summary._of(
        [title, *model_lines(result, "Formula", "")],
        _criterion_lines(result),
        ["Scaled residuals:", *quantile_lines(result.resid_pearson.dropna().to_numpy())],
        _random_lines(result) + absent_lines(result._fit.design.frame),
        ["Fixed effects:", *table, *aliased_lines(result)],
        correlation_lines(result, "Correlation of Fixed Effects:"),
        note_lines(result),
    )
