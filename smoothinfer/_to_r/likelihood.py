"""The scripts for fits by likelihood: nlme::gls and lme4::lmer.

Two optimisers stop at different points near one maximum. So the likelihood is checked closely, and the estimates
to a small share of their standard errors.
"""

from __future__ import annotations

import numpy as np

from smoothinfer._formula.design import Design
from smoothinfer._models.gls.nlme import NlmeCall
from smoothinfer._models.gls.results import GLSResults
from smoothinfer._models.mixed.results import MixedResults
from smoothinfer._results.likelihood import LikelihoodResults
from smoothinfer._to_r.agreement import Quantity, spread
from smoothinfer._to_r.least_squares import linear_script
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_numbers, wrapped
from smoothinfer._to_r.variables import Variables, formula

_TOLERANCE = 1e-3


def _active(result: LikelihoodResults) -> Design:
    """Leave out the rows of zero weight, which neither package accepts."""
    design = result._fit.design
    return design.take(np.arange(len(design.frame))[result._fit.active])


def _check_fit(script: Script, result: LikelihoodResults, coefficients: str) -> None:
    params, errors = result.params.dropna(), result.bse.dropna()
    fitted = result.fittedvalues.iloc[result._fit.active]
    script.run("print(summary(fit))", "")
    if notes := result._outcome.notes:
        script.note(f"R's search may end elsewhere. {notes[0]}")
    script.check(
        Quantity("log likelihood", "logLik(fit)", result.llf, _TOLERANCE, 1),
        Quantity("coefficients", coefficients, params, _TOLERANCE, errors),
        Quantity("standard errors", "sqrt(diag(as.matrix(vcov(fit))))", errors, _TOLERANCE),
        Quantity("sigma", "sigma(fit)", result.scale**0.5, _TOLERANCE),
    )
    offset = result._fit.design.frame.offset
    if isinstance(result, GLSResults) and offset is not None:
        fitted = fitted - offset[result._fit.active]
    script.check(Quantity("fitted values", "fitted(fit)", fitted, _TOLERANCE, spread(result._fit.target)))


def gls_script(result: GLSResults) -> Script:
    if result._covariance.request.sigma_root is not None:
        return linear_script(result, result._sandwich)
    design, call = _active(result), NlmeCall(result)
    variables = Variables(design.frame, plain_names=True)
    script = Script(variables.table)
    script.table.columns |= call.columns
    for structure in filter(None, [result._covariance.request.correlation, *result._covariance.request.variance]):
        for node in structure._covariates:
            if node.is_name:
                variables.variable(str(node))
    response, offset = variables.response(), variables.offset()
    summands = variables.terms(design)
    if result.aliased:
        script.run("# gls stops at an aliased column.")
        script.run(f"X <- model.matrix({formula(response, summands)}, d)")
        name = script.table.fresh("X")
        script.run(f"d${name} <- X[, {r_numbers(result._fit.qr.kept + 1)}, drop = FALSE]")
        summands = ["0", name]
    model = formula(f"I({response} - ({offset}))" if offset else response, summands)
    script.run("library(nlme)", "# The search starts from smoothinfer's estimates, and leaves them if it finds better.")
    script.run(f"fit <- {r_call('gls', model, data='d', **call.arguments)}")
    _check_fit(script, result.get_robustcov_results("nonrobust"), "coef(fit)")
    correlation = result._covariance.request.correlation
    if correlation is not None:
        code = "coef(fit$modelStruct$corStruct, unconstrained = FALSE)"
        script.check(Quantity("correlation parameters", code, result.correlation_params, _TOLERANCE, 1))
    deviations = (result.scale * result._relative_variance[result._fit.active] / result._fit.weights) ** 0.5
    script.check(Quantity("standard deviations of rows", 'attr(residuals(fit), "std")', deviations, _TOLERANCE))
    if result._sandwich is not None:
        script.note("nlme has no sandwich, so the standard errors above are those of the model.")
    return script


def mixed_script(result: MixedResults) -> Script:
    design, random, groups = _active(result), result._random, result._parts.groups
    variables = Variables(design.frame)
    script = Script(variables.table)
    response, fixed = variables.response(), variables.terms(design)
    is_column = len(groups) == 1 and groups[0].is_name
    group = variables.variable(str(groups[0])) if is_column else script.table.add("group", random.group + 1)
    bars = [f"({wrapped(variables.terms(block), ' +')} | {group})" for block in random.blocks]
    model = formula(response, [*fixed, variables.offset(), *bars])
    script.run("# lme4's default search can stop short of the maximum.")
    script.run('control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))')
    options = {"weights": variables.weights(), "REML": r_flag(result.method == "REML"), "control": "control"}
    script.run(f"fit <- {r_call('lme4::lmer', model, data='d', **options)}")
    _check_fit(script, result, "lme4::fixef(fit)")
    covariance = result.cov_re.to_numpy()
    # A variance near zero is judged against that of an effect estimated from one group's rows.
    sizes = np.sqrt(
        np.diagonal(covariance) + result.scale * len(random.labels) / (random.matrix(None) ** 2).sum(axis=0)
    )
    code = "as.matrix(Matrix::bdiag(lme4::VarCorr(fit)))"
    script.check(Quantity("covariance of effects", code, covariance, _TOLERANCE, np.outer(sizes, sizes).ravel()))
    if not result._outcome.notes:
        df = result.satterthwaite_df.dropna()
        script.run('if (requireNamespace("lmerTest", quietly = TRUE))')
        script.check(
            Quantity("Satterthwaite's df", 'coef(summary(lmerTest::as_lmerModLmerTest(fit)))[, "df"]', df, 1e-2)
        )
    return script
