"""The R script of a GLS fit."""

from __future__ import annotations

from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._models.gls.nlme import NlmeCall
from smoothinfer._to_r import (
    SEARCH_TOLERANCE,
    Quantity,
    Script,
    Variables,
    check_errors,
    check_search,
    formula,
    least_squares_script,
    r_call,
    r_numbers,
)


def gls_script(fit: GLSFit) -> Script:
    if fit.covariance.request.sigma_root is not None:
        script = least_squares_script(fit)
        check_errors(script, fit)
        return script
    design, call = fit.working.design.take_active(), NlmeCall(fit)
    variables = Variables(design.frame, plain_names=True)
    script = Script(variables.table)
    script.table.columns |= call.columns
    for structure in fit.covariance.request.structures:
        for node in structure.covariates:
            if node.is_name:
                variables.variable(str(node))
    response, offset = variables.response(), variables.offset()
    summands = variables.terms(design)
    if fit.estimates.aliased:
        script.run("# gls stops at an aliased column.")
        script.run(f"X <- model.matrix({formula(response, summands)}, d)")
        name = script.table.fresh("X")
        script.run(f"d${name} <- X[, {r_numbers(fit.working.qr.kept + 1)}, drop = FALSE]")
        summands = ["0", name]
    model = formula(f"I({response} - ({offset}))" if offset else response, summands)
    script.run("library(nlme)", "# The search starts from smoothinfer's estimates, and leaves them if it finds better.")
    script.run(f"fit <- {r_call('gls', model, data='d', **call.arguments)}")
    check_search(script, fit, "coef(fit)", fit.working.target - fit.resid)
    correlation = fit.covariance.request.correlation
    if correlation is not None:
        code = "coef(fit$modelStruct$corStruct, unconstrained = FALSE)"
        script.check(Quantity("correlation parameters", code, fit.correlation_params, SEARCH_TOLERANCE, 1))
    script.check(
        Quantity("standard deviations of rows", 'attr(residuals(fit), "std")', fit.deviations, SEARCH_TOLERANCE)
    )
    if fit.sandwich is not None:
        script.note("nlme has no sandwich, so the standard errors above are those of the model.")
    return script
