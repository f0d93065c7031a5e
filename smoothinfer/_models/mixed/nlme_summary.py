"""The text of an lme fit's summary, as nlme lays it out."""

import numpy as np

from smoothinfer._display import Summary, summary_of, table_lines
from smoothinfer._models.mixed.design import EffectBlock
from smoothinfer._models.mixed.nlme_fit import LMEFit
from smoothinfer._models.mixed.summary import correlations
from smoothinfer._numbers import format_column
from smoothinfer._results import absent_lines, correlation_lines, note_lines
from smoothinfer._results.structures import (
    criterion_lines,
    nlme_coefficient_lines,
    quartile_lines,
    structure_lines,
    vector_lines,
)

_PATTERN_TITLES = {
    "general": "General positive-definite",
    "diagonal": "Diagonal",
    "identity": "Multiple of an Identity",
    "compound": "Compound Symmetry",
}


def _level_name(fit: LMEFit, level: int) -> str:
    return " %in% ".join(factor.name for factor in fit.random.factors[level::-1])


def _block_lines(fit: LMEFit, block: EffectBlock) -> list[str]:
    covariance, is_last = fit.cov_re[block.columns, block.columns], block is fit.random.blocks[-1]
    names = block.design.names + ["Residual"] * is_last
    deviations = np.sqrt(np.append(covariance.diagonal(), [fit.likelihood.scale] * is_last))
    lines = [f" Formula: ~{block.effects.text.removeprefix('1 + ')} | {_level_name(fit, block.level)}"]
    if block.size > 1:
        lines.append(f" Structure: {_PATTERN_TITLES[block.pattern]}")
    if block.size == 1 or block.pattern in ("diagonal", "identity"):
        return lines + [
            f"{'StdDev:' if i % 2 else '':7} {line}" for i, line in enumerate(vector_lines(names, deviations))
        ]
    shown = [" ".join(f"{r:6.3f}" for r in row[:i]) for i, row in enumerate(correlations(covariance))]
    width = len(shown[-1])
    cells = [text.ljust(width) for text in [block.design.names[0].replace("(Intercept)", "(Intr)")[:6], *shown[1:]]]
    return lines + table_lines(
        {"StdDev": format_column(deviations, 7), "Corr".ljust(width): cells + [""] * is_last}, names
    )


def lme_summary(fit: LMEFit) -> Summary:
    blocks = [_block_lines(fit, block) for block in fit.random.blocks]
    sizes = [f"{_level_name(fit, i)}, {factor.size}" for i, factor in enumerate(fit.random.factors)]
    groups = "; ".join(sizes) if len(sizes) > 1 else fit.random.factors[0].size
    title = "Fixed effects:" + " (with Satterthwaite's df)" * (fit.df_method == "satterthwaite")
    return summary_of(
        criterion_lines(fit, "Linear mixed-effects model"),
        ["Random effects:", *blocks[0]],
        *blocks[1:],
        structure_lines(fit.structures),
        nlme_coefficient_lines(fit, title, with_df=True),
        correlation_lines(fit.estimates, " Correlation:"),
        ["Standardized Within-Group Residuals:", *quartile_lines(fit.pearson)],
        [f"Number of Observations: {fit.working.nobs}", *absent_lines(fit.frame), f"Number of Groups: {groups}"],
        note_lines([*fit.likelihood.notes, fit.structures.unit_note]),
    )
