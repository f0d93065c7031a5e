"""The R script of a two-part model."""

import numpy as np

from smoothinfer._models.two_part.fit import TwoPartFit
from smoothinfer._models.two_part.zeros import FAMILIES
from smoothinfer._to_r import (
    SEARCH_TOLERANCE,
    Quantity,
    Script,
    Variables,
    formula,
    r_call,
    r_number,
    r_numbers,
    r_string,
    spread,
    wrapped,
)
from smoothinfer._to_r.mle import check_maximum, column_scales, optim_settings, require_full_rank
from smoothinfer._typing import Array


def _control(fit: TwoPartFit, start: Array) -> str:
    """`start` has the coefficients, and then any log θ."""
    designs, parts = (fit.plain.design, fit.zero), fit.two_parts
    count, zero, log_theta = np.split(start, [len(designs[0].names), fit.maximum.rank])
    scales = [column_scales(design.take_active()) for design in designs]
    scales.insert(1 if parts.is_truncated else 2, np.ones(len(log_theta)))
    theta = r_number(np.exp(log_theta[0])) if len(log_theta) else None
    begun = r_call("list", count=r_numbers(count), zero=r_numbers(zero), theta=theta)
    settings = {"start": begun, "separate": "FALSE" if parts.is_truncated else None}
    return r_call(f"pscl::{parts.function}.control", **optim_settings(np.concatenate(scales)), **settings)


def two_part_script(fit: TwoPartFit) -> Script:
    parts, maximum = fit.two_parts, fit.maximum
    require_full_rank(fit, parts.function)
    count, zero = fit.plain.design.take_active(), fit.zero.take_active()
    variables = Variables(count.frame)
    script = Script(variables.table)
    first, second = variables.terms(count), variables.terms(zero)
    model = formula(variables.response(), [*first, variables.offset()])
    model += f" |\n  {wrapped(filter(None, [*second, variables.offset(zero.frame)]), ' +')}"

    has_theta = len(maximum.parameters) > maximum.rank
    falls_short = has_theta and fit.is_weighted and not parts.is_truncated
    if falls_short:
        script.note(
            "with weights, pscl misses the maximum of this model and gives other errors. So it starts from "
            "smoothinfer's estimates, and the errors are not checked."
        )
    family = "poisson" if parts.has_theta and not has_theta else parts.family
    options = {"data": "d", "weights": variables.weights(), "dist": r_string(FAMILIES[family])}
    start = maximum.parameters if falls_short else maximum.back @ maximum.start
    options |= {"link": r_string(parts.link), "control": _control(fit, start)}
    script.run(f"fit <- {r_call(f'pscl::{parts.function}', model, **options)}")

    counts_theta = has_theta and fit.call.options.get("robust_theta", True)
    obstacle = "R's sandwich leaves out the scores of theta, as robust_theta=False does" if counts_theta else ""
    check_maximum(script, fit, count.frame, "coef(fit)", None if falls_short else "vcov(fit)", obstacle)
    if fit.converged:
        mean = fit.fitted[fit.frame.active]
        script.check(Quantity("fitted values", "fitted(fit)", mean, SEARCH_TOLERANCE, mean + spread(mean)))
    if fit.converged and has_theta:
        script.check(Quantity("log theta", "log(fit$theta)", np.log(fit.theta), SEARCH_TOLERANCE, fit.log_theta_error))
    return script
