"""The summary of a two-part model, laid out as pscl's."""

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import tidy_frame
from smoothinfer._display import Summary, coefficient_lines, quantile_lines, summary_of
from smoothinfer._models.two_part.fit import TwoPartFit
from smoothinfer._models.two_part.zeros import FAMILIES
from smoothinfer._numbers import format_number
from smoothinfer._results import absent_lines, call_lines, footnote_lines, note_lines


def _tables(fit: TwoPartFit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The error of θ rests on the model, and so is left out beside a sandwich's."""
    tidy, first = fit.estimates.tidy(None), fit.plain.design.names
    count, zero = tidy[: len(first)].assign(term=first), tidy[len(first) :].assign(term=fit.zero.names)
    if fit.sandwich is None and np.isfinite(error := fit.log_theta_error):
        z = np.log(fit.theta) / error
        row = tidy_frame(["Log(theta)"], [z * error], [error], [z], [2 * special.ndtr(-abs(z))], [np.nan], [np.nan])
        count = pd.concat([count, row])
    return count, zero


def two_part_summary(fit: TwoPartFit) -> Summary:
    parts, (count, zero) = fit.two_parts, _tables(fit)
    family = "truncated " * parts.is_truncated + FAMILIES[parts.family]
    settings = [f'{name} = "{fit.call.options[name]}"' for name in ("family", "link") if name in fit.call.options]
    first, second = (coefficient_lines(part, letter=fit.estimates.letter) for part in (count, zero))
    legend = first[len(count) + 1 :] or second[len(zero) + 1 :]
    ending = [f"Theta = {format_number(fit.theta, 5)}"] if parts.has_theta else []
    ending += [
        f"Number of Newton steps: {fit.maximum.steps}",
        f"Log-likelihood: {fit.likelihood.value:.2f} on {fit.n_parameters} Df,  AIC: {fit.likelihood.aic:.2f}",
    ]
    return summary_of(
        call_lines(fit.call, parts.function, ("subset", "weights", "offset"), *settings),
        note_lines(fit.notes),
        ["Pearson residuals:", *quantile_lines(fit.pearson)],
        [f"Count model coefficients ({family} with log link):", *first[: len(count) + 1]],
        [
            f"{parts.zero_title} coefficients (binomial with {parts.link} link):",
            *second[: len(zero) + 1],
            *legend,
            *footnote_lines(fit.estimates),
        ],
        [*ending, *absent_lines(fit.frame)],
    )
