"""The text of a generalised linear model's summary."""

import numpy as np

from smoothinfer._display import Summary, summary_of
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._numbers import format_column, format_number
from smoothinfer._results import absent_lines, call_lines, coefficient_table_lines, note_lines


def _family_text(fit: GLMFit) -> str:
    family, options = fit.deviance.family, fit.call.options
    settings = [f"theta = {options['theta']:g}"] if "theta" in options else []
    settings += [f'link = "{family.link_name}"'] if family.link_name != family.links[0] else []
    return f"family = {family.name}" + (f"({', '.join(settings)})" if settings else "")


def _deviance_lines(fit: GLMFit) -> list[str]:
    part = fit.deviance
    values, dfs = format_column([part.null_value, part.value], 5), [str(part.df_null), str(fit.working.df_resid)]
    lines = [
        f"{name:>8} deviance: {value:>{max(map(len, values))}}  on {df:>{len(dfs[0])}}  degrees of freedom"
        for name, value, df in zip(("Null", "Residual"), values, dfs, strict=True)
    ]
    return [*lines, *absent_lines(fit.frame), f"AIC: {format_number(fit.likelihood.aic, 5)}"]


def _theta_lines(fit: GLMFit) -> list[str]:
    if fit.theta is None or np.isnan(fit.theta[1]):
        return []
    labels, values = ("Theta", "Std. Err.", "2 x log-likelihood"), format_column(fit.theta, 3)
    values.append(f"{2 * fit.likelihood.value:.3f}")
    return [f"{label:>19}:  {value}" for label, value in zip(labels, values, strict=True)]


def glm_summary(fit: GLMFit) -> Summary:
    scale = format_number(fit.working.scale, 7)
    return summary_of(
        call_lines(fit.call, "glm", ("weights", "subset", "offset"), _family_text(fit)),
        note_lines(fit.notes),
        coefficient_table_lines(fit.estimates),
        [f"(Dispersion parameter for {fit.deviance.family.label} family taken to be {scale})"],
        _deviance_lines(fit),
        [f"Number of Fisher Scoring iterations: {fit.steps}"],
        _theta_lines(fit),
    )
