"""The text of a generalised mixed fit's summary."""

import numpy as np

from smoothinfer._display import Summary, coefficient_lines, quantile_lines, summary_of
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer._models.mixed.summary import likelihood_lines, random_lines
from smoothinfer._results import absent_lines, correlation_lines, footnote_lines, model_lines, note_lines


def _fixed_lines(fit: GLMMFit) -> list[str]:
    estimates = fit.estimates
    if not estimates.names:
        return ["None"]
    if not np.isfinite(estimates.coefficient_df).any():
        return [*coefficient_lines(estimates.tidy(None), None, "z"), *footnote_lines(estimates)]
    note = "The df allow for the number of groups. For lme4's z tests, pass df='asymptotic'."
    return [
        *coefficient_lines(estimates.tidy(None), estimates.coefficient_df),
        *footnote_lines(estimates),
        note,
    ]


def glmer_summary(fit: GLMMFit) -> Summary:
    family = "Negative Binomial(Inf)" if fit.theta == np.inf else fit.family.label
    title = f"Generalized linear mixed model fit by maximum likelihood ({fit.solution.approximation.name})"
    return summary_of(
        [title, f" Family: {family}  ( {fit.family.link_name} )", *model_lines(fit.call, "Formula")],
        note_lines(fit.notes),
        likelihood_lines(fit),
        ["Scaled residuals:", *quantile_lines(fit.pearson)],
        random_lines(fit) + absent_lines(fit.frame),
        ["Fixed effects:", *_fixed_lines(fit)],
        correlation_lines(fit.estimates, "Correlation of Fixed Effects:"),
    )
