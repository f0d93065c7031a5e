"""The R script of a mixed fit."""

import numpy as np

from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._to_r import (
    SEARCH_TOLERANCE,
    Quantity,
    Script,
    Variables,
    check_search,
    formula,
    r_call,
    r_flag,
    r_numbers,
    wrapped,
)


def _theta(fit: MixedFit) -> list[float]:
    """Give lme4's parameters: by columns, each block's lower Cholesky factor over sigma. A block may be singular."""
    theta, start = [], 0
    for block in fit.random.blocks:
        place = slice(start, start := start + len(block.names))
        values, vectors = np.linalg.eigh(np.asarray(fit.cov_re)[place, place] / fit.likelihood.scale)
        upper = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T)[1]
        theta += (upper * np.where(upper.diagonal() < 0, -1, 1)[:, None])[np.triu_indices(len(upper))].tolist()
    return theta


def mixed_script(fit: MixedFit) -> Script:
    design, random, groups = fit.working.design.take_active(), fit.random, fit.parts.groups
    variables = Variables(design.frame)
    script = Script(variables.table)
    response, fixed = variables.response(), variables.terms(design)
    is_column = len(groups) == 1 and groups[0].is_name
    group = variables.variable(str(groups[0])) if is_column else script.table.add("group", random.group + 1)
    bars = [f"({wrapped(variables.terms(block), ' +')} | {group})" for block in random.blocks]
    model = formula(response, [*fixed, variables.offset(), *bars])
    script.run("# lme4's default search can stop short of the maximum.")
    script.run('control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))')
    options = {"weights": variables.weights(), "REML": r_flag(fit.likelihood.method == "REML"), "control": "control"}
    if fit.likelihood.notes:
        script.run("control <- lme4::lmerControl(optimizer = NULL)")
        options["start"] = f"list(theta = {r_numbers(_theta(fit))})"
    script.run(f"fit <- {r_call('lme4::lmer', model, data='d', **options)}")
    check_search(script, fit, "lme4::fixef(fit)", fit.fitted)
    covariance = fit.cov_re
    # A variance near zero is judged against that of an effect estimated from one group's rows.
    sizes = np.sqrt(
        np.diagonal(covariance) + fit.likelihood.scale * len(random.labels) / (random.matrix(None) ** 2).sum(axis=0)
    )
    code = "as.matrix(Matrix::bdiag(lme4::VarCorr(fit)))"
    script.check(Quantity("covariance of effects", code, covariance, SEARCH_TOLERANCE, np.outer(sizes, sizes).ravel()))
    if not fit.likelihood.notes:
        df = fit.satterthwaite_df.dropna()
        script.run('if (requireNamespace("lmerTest", quietly = TRUE))')
        script.check(
            Quantity("Satterthwaite's df", 'coef(summary(lmerTest::as_lmerModLmerTest(fit)))[, "df"]', df, 1e-2)
        )
    return script
