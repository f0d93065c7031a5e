"""The R scripts of mixed fits: lme4's for `lmer`, and nlme's for `lme`."""

import numpy as np

from smoothinfer._models.mixed.design import EffectBlock, Grouping, RandomDesign
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.nlme_fit import LMEFit
from smoothinfer._models.mixed.terms import PATTERNS
from smoothinfer._to_r import (
    SEARCH_TOLERANCE,
    Quantity,
    Script,
    Variables,
    check_search,
    formula,
    r_call,
    r_flag,
    r_number,
    r_numbers,
    wrapped,
)
from smoothinfer._to_r.nlme import NlmeCall, nlme_start

_DF_TOLERANCE = 1e-2


def _check_effects(script: Script, fit: MixedFit, code: str) -> None:
    """A variance near zero is judged against that of an effect estimated from one group's rows."""
    groups = np.concatenate([np.full(factor.width, factor.size) for factor in fit.random.factors])
    sizes = np.sqrt(fit.cov_re.diagonal() + fit.likelihood.scale * groups / np.square(fit.random.matrix()).sum(axis=0))
    script.check(Quantity("covariance of effects", code, fit.cov_re, SEARCH_TOLERANCE, np.outer(sizes, sizes).ravel()))


def _group(variables: Variables, level: Grouping) -> str:
    nodes = level.term.groups
    is_column = len(nodes) == 1 and nodes[0].is_name
    return variables.variable(str(nodes[0])) if is_column else variables.table.add("group", level.group + 1)


def random_bars(random: RandomDesign, variables: Variables) -> list[str]:
    groups = [_group(variables, level) for level in random.levels]
    return [f"({wrapped(variables.terms(block.design), ' +')} | {groups[block.level]})" for block in random.blocks]


def _theta(fit: MixedFit) -> list[float]:
    """Give lme4's parameters: by columns, each block's lower Cholesky factor over sigma. A block may be singular."""
    theta, start = [], 0
    for block in fit.random.blocks:
        place = slice(start, start := start + block.size)
        values, vectors = np.linalg.eigh(np.asarray(fit.cov_re)[place, place] / fit.likelihood.scale)
        upper = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T)[1]
        theta += (upper * np.where(upper.diagonal() < 0, -1, 1)[:, None])[np.triu_indices(len(upper))].tolist()
    return theta


def mixed_script(fit: MixedFit) -> Script:
    design, random = fit.working.design.take_active(), fit.random
    variables = Variables(design.frame)
    script = Script(variables.table)
    response, fixed = variables.response(), variables.terms(design)
    model = formula(response, [*fixed, variables.offset(), *random_bars(random, variables)])
    script.run("# lme4's default search can stop short of the maximum.")
    script.run('control <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))')
    options = {"weights": variables.weights(), "REML": r_flag(fit.likelihood.method == "REML"), "control": "control"}
    if fit.likelihood.notes:
        script.run("control <- lme4::lmerControl(optimizer = NULL)")
        options["start"] = f"list(theta = {r_numbers(_theta(fit))})"
    script.run(f"fit <- {r_call('lme4::lmer', model, data='d', **options)}")
    check_search(script, fit, "lme4::fixef(fit)", fit.fitted, fit.satterthwaite)
    _check_effects(script, fit, "as.matrix(Matrix::bdiag(lme4::VarCorr(fit)))")
    if fit.likelihood.notes or not fit.working.qr.rank:
        return script
    table = 'coef(summary(lmerTest::as_lmerModLmerTest(fit), ddf = "{}"))[, "{}"]'
    quantities, packages = [], 'requireNamespace("lmerTest", quietly = TRUE)'
    if fit.df_method == "kenward-roger" and fit.frame.weights is None:
        packages += ' && requireNamespace("pbkrtest", quietly = TRUE)'
        errors = table.format("Kenward-Roger", "Std. Error")
        quantities.append(Quantity("adjusted standard errors", errors, fit.estimates.bse.dropna(), SEARCH_TOLERANCE))
    elif fit.df_method == "kenward-roger":
        script.note("pbkrtest's Kenward-Roger results change with the scale of the weights, so they are not compared.")
    name, estimates = ("Kenward-Roger", fit.estimates) if quantities else ("Satterthwaite", fit.satterthwaite)
    df = estimates.coefficient_df[fit.working.qr.kept]
    for quantity in [*quantities, Quantity(f"{name}'s df", table.format(name, "df"), df, _DF_TOLERANCE)]:
        script.run(f"if ({packages})")
        script.check(quantity)
    return script


def _pd_matrix(fit: LMEFit, variables: Variables, block: EffectBlock) -> str:
    """Start from our estimate, which nlme takes only if it is regular."""
    form, root = f"~{wrapped(variables.terms(block.design), ' +')}", fit.factor[block.columns]
    if fit.likelihood.notes:
        return f"{PATTERNS[block.pattern]}({form})"
    value = r_call("matrix", r_numbers((root @ root.T).flat), str(block.size))
    return r_call(PATTERNS[block.pattern], value, form=form, nam=f"colnames(model.matrix({form}, d))")


def lme_script(fit: LMEFit) -> Script:
    (script, variables, model), random, levels = nlme_start(fit, fit.structures), fit.random, []
    for i, level in enumerate(random.levels):
        blocks = [_pd_matrix(fit, variables, block) for block in random.blocks if block.level == i]
        matrix = blocks[0] if len(blocks) == 1 else r_call("pdBlocked", r_call("list", *blocks))
        levels.append((script.table.add(f"level{i + 1}", level.group + 1), matrix))
    call = NlmeCall(fit, fit.structures, "/".join(name for name, _ in levels))
    script.table.columns |= call.columns
    script.run(f"random <- {r_call('list', **dict(levels))}")
    script.run("control <- lmeControl(niterEM = 0, msMaxIter = 500, returnObject = TRUE, allow.n.lt.q = TRUE)")
    script.run("# From a start at the maximum, nlme's optimiser warns of false convergence.")
    fitting = r_call("lme", model, data="d", random="random", **call.arguments, control="control")
    script.run(f"fit <- suppressWarnings({fitting})")
    if fit.likelihood.notes:
        script.run("print(summary(fit))", "")
        script.note(f"nlme cannot stay at our estimates, so it need only do no better. {fit.likelihood.notes[0]}")
        gain = f"max(logLik(fit) - {r_number(fit.likelihood.value)}, 0)"
        script.check(Quantity("gain in log likelihood", gain, 0, SEARCH_TOLERANCE, 1))
        return script
    check_search(script, fit, "fixef(fit)", fit.working.target - fit.resid, fit.satterthwaite)
    code = "as.matrix(Matrix::bdiag(as.matrix(fit$modelStruct$reStruct)[names(fit$groups)])) * sigma(fit)^2"
    _check_effects(script, fit, code)
    call.check(script)
    if fit.df_method == "containment" and not fit.estimates.without_df:
        script.check(Quantity("degrees of freedom", "fit$fixDF$X", fit.estimates.coefficient_df[fit.working.qr.kept]))
    return script
