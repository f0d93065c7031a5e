"""The R script of a GLS fit."""

from smoothinfer._models.gls.fit import GLSFit
from smoothinfer._to_r import Script, check_errors, check_search, least_squares_script, r_call
from smoothinfer._to_r.nlme import NlmeCall, nlme_start


def gls_script(fit: GLSFit) -> Script:
    if fit.request.sigma_root is not None:
        script = least_squares_script(fit)
        check_errors(script, fit)
        return script
    (script, _, model), call = nlme_start(fit, fit.structures), NlmeCall(fit, fit.structures)
    script.table.columns |= call.columns
    script.run(f"fit <- {r_call('gls', model, data='d', **call.arguments)}")
    check_search(script, fit, "coef(fit)", fit.working.target - fit.resid)
    call.check(script)
    if fit.sandwich is not None:
        script.note("nlme has no sandwich, so the standard errors above are those of the model.")
    return script
