"""The R script of a generalised mixed fit: lme4's where that has the same likelihood, and otherwise glmmTMB's."""

import numpy as np

from smoothinfer._core import row_series
from smoothinfer._families import NegativeBinomial
from smoothinfer._models.mixed.generalised.fit import GLMMFit
from smoothinfer._models.mixed.script import random_bars
from smoothinfer._to_r import Quantity, Script, Variables, formula, r_call, r_number, r_string, spread
from smoothinfer._to_r.families import family_response

_TOLERANCE = 5e-3
_TMB_NAMES = {"negative.binomial": "glmmTMB::nbinom2"}


def _by_lme4(script: Script, fit: GLMMFit, model: str, weights: str | None) -> None:
    family, points = fit.family, fit.solution.approximation.points
    name = r_call(family.name, link=r_string(family.link_name))
    if isinstance(family, NegativeBinomial):
        name = r_call("MASS::negative.binomial", r_number(family.theta), link=r_string(family.link_name))
    script.run("# lme4's default tolerances leave its standard errors up to a few percent out.")
    script.run('control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9, maxfun = 1e5))')
    if points > 1 and len(fit.random.names) > 1:
        script.note("lme4 has no quadrature for several effects of a group, so it uses Laplace's approximation.")
        points = 1
    options = {"family": name, "weights": weights, "nAGQ": str(points), "control": "control"}
    script.run(f"fit <- {r_call('lme4::glmer', model, data='d', **options)}")
    script.run("estimates <- lme4::fixef(fit)", "covariance <- as.matrix(vcov(fit))", "blocks <- lme4::VarCorr(fit)")


def _by_tmb(script: Script, fit: GLMMFit, model: str, weights: str | None) -> None:
    family = fit.family
    options = {"family": r_call(_TMB_NAMES.get(family.name, family.name), link=r_string(family.link_name))}
    if weights and not family.is_discrete:  # glmmTMB would count a weight as so many rows
        options["dispformula"] = f"~offset({'' if family.name == 'Gamma' else '-0.5 * '}log({weights}))"
    elif weights:
        options["weights"] = weights
    start = {"beta": r_call("c", *map(r_number, fit.estimates.coefficients))}
    if isinstance(family, NegativeBinomial) and fit.solution.dispersion is None:
        script.run('dispersion <- if (packageVersion("glmmTMB") < "1.1.10") "betad" else "betadisp"')
        options["map"] = "setNames(list(factor(NA)), dispersion)"
        options["start"] = f"c({r_call('list', **start)}, setNames(list(log({r_number(family.theta)})), dispersion))"
    elif family.link.limits != family.limits:  # its own start can give an impossible mean
        options["start"] = r_call("list", **start)
    options["control"] = 'glmmTMB::glmmTMBControl(rank_check = "adjust")'
    script.run(f"fit <- {r_call('glmmTMB::glmmTMB', model, data='d', **options)}")
    script.run(
        "estimates <- na.omit(glmmTMB::fixef(fit)$cond)",
        "covariance <- vcov(fit)$cond[names(estimates), names(estimates), drop = FALSE]",
        "blocks <- glmmTMB::VarCorr(fit)$cond",
    )


def glmer_script(fit: GLMMFit) -> Script:
    design, family, (points, is_observed) = fit.plain.design.take_active(), fit.family, fit.solution.approximation
    variables = Variables(design.frame)
    script, (response, weights) = Script(variables.table), family_response(fit.call, design.frame, variables)
    model = formula(response, [*variables.terms(design), variables.offset(), *random_bars(fit.random, variables)])
    is_same_in_lme4 = family.is_discrete and (family.is_canonical or not is_observed)
    by_lme4 = is_same_in_lme4 or family.name == "inverse.gaussian" or family.link_name == "cauchit"  # not in glmmTMB
    (_by_lme4 if by_lme4 else _by_tmb)(script, fit, model, weights)
    script.run("print(summary(fit))", "")
    if by_lme4:
        is_same = is_same_in_lme4 and (points == 1 or len(fit.random.names) == 1)
    else:
        is_same = points == 1 and (is_observed or family.is_canonical)
    if not is_same or not fit.converged:
        script.note(
            "only the number of rows is checked. "
            + (fit.notes[0] if is_same else "Neither lme4 nor glmmTMB maximises this approximation of the likelihood.")
        )
        script.check(Quantity("rows", "nobs(fit)", fit.nobs, 0))
        return script
    params, errors = fit.estimates.params.dropna(), fit.estimates.bse.dropna()
    mean = row_series(fit.frame, fit.fitted).iloc[fit.frame.active]
    script.check(
        Quantity("coefficients", "estimates", params, _TOLERANCE, errors),
        Quantity("fitted values", "fitted(fit)", mean, _TOLERANCE, spread(fit.deviance.y)),
    )
    if points == 1:  # lme4 leaves a constant out of its quadrature
        script.check(Quantity("log likelihood", "-AIC(fit, k = 0) / 2", fit.likelihood.value, _TOLERANCE, 1))
    if not fit.notes:
        sizes = np.sqrt(fit.cov_re.diagonal())
        code = "as.matrix(Matrix::bdiag(blocks))"
        script.check(
            Quantity("covariance of effects", code, fit.cov_re, 2 * _TOLERANCE, np.outer(sizes, sizes).ravel())
        )
        if not (by_lme4 and fit.solution.dispersion is not None):  # lme4 takes θ as known
            script.check(Quantity("standard errors", "sqrt(diag(covariance))", errors, _TOLERANCE))
    return script
