"""The R script of a cumulative link model."""

import numpy as np

from smoothinfer._formula import Factor
from smoothinfer._models.ordinal.fit import OrdinalFit
from smoothinfer._to_r import Script, Variables, formula, r_call, r_numbers, r_string
from smoothinfer._to_r.mle import check_maximum, column_scales, optim_settings, require_full_rank

_COVARIANCE = """\
# With predictors of a large size, vcov() and summary() give errors that are far too small. So the Hessian is inverted
# here. It is for the first threshold and the logs of the gaps between the others.
own <- length(coef(fit)) + seq_along(fit$zeta)
turn <- diag(max(own))
turn[own, own] <- outer(own, own, ">=") %*% diag(c(1, diff(fit$zeta)))
covariance <- turn %*% solve(fit$Hessian, tol = 0) %*% t(turn)"""
_WORST_CONDITION = 1e6  # of the information. Beyond it, vcov() is not relied on


def _obstacle(fit: OrdinalFit) -> str:
    """Say why the sandwich package would give other errors than ours, or nothing."""
    if fit.is_weighted or fit.frame.offset is not None or fit.link_name == "loglog":
        return "R's sandwich does not allow for polr's weights, offsets or log-log link"
    if np.linalg.cond(fit.estimates.information.r) ** 2 > _WORST_CONDITION:
        return "R's covariance is not to be trusted with predictors of these sizes"
    return ""


def ordinal_script(fit: OrdinalFit) -> Script:
    require_full_rank(fit, "polr")
    design = fit.plain.design.take_active()
    variables = Variables(design.frame)
    script, levels = Script(variables.table), Factor(fit.maximum.likelihood.y, fit.levels.names, ordered=True)
    terms = [*variables.terms(design), variables.offset()]
    model = formula(variables.table.add(f"{fit.frame.response_name}_level", levels), terms)
    scales = np.append(column_scales(design)[1:], np.ones(len(fit.levels.thresholds)))
    options = {"data": "d", "weights": variables.weights(), "Hess": "TRUE" if fit.converged else None}
    options["method"] = r_string("logistic" if fit.link_name == "logit" else fit.link_name)
    options["control"] = r_call("list", **optim_settings(scales))
    options["start"] = r_numbers(fit.maximum.back @ fit.maximum.start)  # with no effects, since R's own can fail
    script.run(f"fit <- {r_call('MASS::polr', model, **options)}")
    if fit.converged:
        script.run(_COVARIANCE)
    check_maximum(script, fit, design.frame, "c(coef(fit), fit$zeta)", "covariance", _obstacle(fit))
    return script
