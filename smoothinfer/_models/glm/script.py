"""The R script of a generalised linear model."""

import numpy as np

from smoothinfer._core import row_series
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._to_r import (
    EXACT,
    Quantity,
    Script,
    Variables,
    check_errors,
    formula,
    linear_units,
    r_call,
    r_number,
    r_numbers,
    r_string,
    spread,
)
from smoothinfer._to_r.families import family_response

_TOLERANCE = 1e-6


def _family(fit: GLMFit) -> str:
    family = fit.deviance.family
    link = f"make.link({r_string(family.link_name)})" if family.link_name == "sqrt" else r_string(family.link_name)
    if fit.theta is None or np.isinf(fit.theta[0]):
        return r_call(family.name if fit.theta is None else "poisson", link=link)
    return r_call("MASS::negative.binomial", r_number(fit.theta[0]), link=link)


def glm_script(fit: GLMFit) -> Script:
    part, variables = fit.deviance, Variables(fit.frame)
    script, (response, weights) = Script(variables.table), family_response(fit.call, fit.frame, variables)
    model = formula(response, [*variables.terms(fit.working.design), variables.offset()])
    # R's own start can fail unless the link maps the whole line onto the family's range.
    is_safe = part.family.link.limits == part.family.limits
    start = None if is_safe else r_numbers(fit.estimates.params.fillna(0))
    options = {"data": "d", "weights": weights, "start": start}
    has_theta = fit.theta is not None and bool(np.isfinite(fit.theta[1]))
    if has_theta:
        script.run(f"fit <- {r_call('MASS::glm.nb', model, link=part.family.link_name, **options)}")
    else:
        script.run(f"fit <- {r_call('glm', model, family=_family(fit), **options)}")
    if not fit.converged:
        script.run("print(summary(fit))", "")
        script.note(f"only the deviance is checked, and loosely. {fit.notes[0]}")
        script.check(Quantity("deviance", "deviance(fit)", part.value, 1e-3, part.value + 1))
        return script
    script.run(
        "# R stops a few digits short of the maximum, so it is started again from where it stopped.",
        "for (round in 1:30) fit <- update(fit, start = ifelse(is.na(coef(fit)), 0, coef(fit)))",
    )
    script.run("print(summary(fit))", "")
    is_near = fit.theta is not None and (has_theta or np.isinf(fit.theta[0]))  # R's θ is ours to only a few digits
    mean, floor = row_series(fit.frame, fit.fitted), 1e-6 * np.nan_to_num(abs(part.null_value))
    script.check(
        Quantity("coefficients", "coef(fit)", fit.estimates.params, _TOLERANCE, linear_units(fit).coefficients),
        Quantity("residual df", "df.residual(fit)", fit.working.df_resid, 0),
        Quantity("deviance", "deviance(fit)", part.value, 1e-4 if is_near else _TOLERANCE, part.value + floor),
        Quantity("fitted values", "fitted(fit)", mean, _TOLERANCE, mean.abs() + spread(part.y)),
    )
    if has_theta and fit.theta:
        script.check(Quantity("theta", "fit$theta", fit.theta[0], 1e-3, fit.theta[1]))
    check_errors(script, fit, 1e-5 if is_near else EXACT)
    return script
