"""The text of a mixed fit's summary."""

import numpy as np

from smoothinfer._display import Summary, coefficient_lines, quantile_lines, summary_of, table_lines
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.grouped import GroupedFit
from smoothinfer._numbers import format_column
from smoothinfer._results import METHOD_NAMES, absent_lines, correlation_lines, footnote_lines, model_lines, note_lines
from smoothinfer._typing import Array


def likelihood_lines(fit: GroupedFit) -> list[str]:
    if fit.method == "REML":
        return [f"REML criterion at convergence: {-2 * fit.likelihood.value:.1f}"]
    values = {
        "AIC": fit.likelihood.aic,
        "BIC": fit.likelihood.bic,
        "logLik": fit.likelihood.value,
        "deviance": -2 * fit.likelihood.value,
    }
    columns = {name: [f"{value:8.1f}"] for name, value in values.items()}
    return table_lines(columns | {"df.resid": [str(fit.estimates.df_resid)]})


def correlations(covariance: Array) -> Array:
    deviations = np.sqrt(covariance.diagonal())
    with np.errstate(invalid="ignore"):  # an effect without variance has no correlation
        return covariance / np.outer(deviations, deviations)


def random_lines(fit: GroupedFit) -> list[str]:
    random, correlation = fit.random, correlations(fit.cov_re)
    residual = [] if fit.residual_variance is None else [fit.residual_variance]
    variances, groups, shown = np.append(fit.cov_re.diagonal(), residual), [], []
    for level, factor in enumerate(random.factors):
        for k, block in enumerate(block for block in random.blocks if block.level == level):
            groups += [f"{factor.name}.{k}" if k else factor.name] + [""] * (block.size - 1)
            own = correlation[block.columns, block.columns]
            shown += [" ".join(f"{r:5.2f}".replace("nan", "NaN") for r in row[:i]) for i, row in enumerate(own)]
    columns = [
        ["Groups", *groups, "Residual"],
        ["Name", *random.names, ""],
        ["Variance", *_aligned(variances)],
        ["Std.Dev.", *_aligned(np.sqrt(variances))],
        [
            "Corr" if any(shown) else "",
            *(text.removeprefix(" " * bool((correlation >= 0).all())) for text in shown),
            "",
        ],
    ]
    columns = [column[: len(variances) + 1] for column in columns]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    counts = "; ".join(f"{factor.name}, {factor.size}" for factor in random.factors)
    rows = [" " + " ".join(row) for row in zip(*padded, strict=True)]
    return ["Random effects:", *rows, f"Number of obs: {fit.nobs}, groups:  {counts}"]


def _aligned(values: Array) -> list[str]:
    texts = format_column(values)
    return [text.rjust(max(map(len, texts))) for text in texts]


def mixed_summary(fit: MixedFit) -> Summary:
    title = (
        f"Linear mixed model fit by {METHOD_NAMES[fit.likelihood.method]}. t-tests use {fit.df_method.title()}'s method"
    )
    table = coefficient_lines(fit.tidy(), fit.estimates.coefficient_df) if fit.working.design.names else ["None"]
    return summary_of(
        [title, *model_lines(fit.call, "Formula")],
        likelihood_lines(fit),
        ["Scaled residuals:", *quantile_lines(fit.pearson)],
        random_lines(fit) + absent_lines(fit.frame),
        ["Fixed effects:", *table, *footnote_lines(fit.estimates)],
        correlation_lines(fit.estimates, "Correlation of Fixed Effects:"),
        note_lines(fit.likelihood.notes),
    )
