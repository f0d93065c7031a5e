"""The script for least squares under a known covariance: lm, with a covariance from sandwich or clubSandwich."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smoothinfer._core import Dense, Sandwich, Working, WorkingRegression
from smoothinfer._formula import Design, GivenDesign, ModelFrame
from smoothinfer._inference import (
    HAC_KERNELS,
    AcrossPanels,
    BiasReduced,
    Clustered,
    KernelHAC,
    NeweyWest,
    Unequal,
    WithinPanels,
)
from smoothinfer._to_r.agreement import EXACT, Quantity, linear_units
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_number, r_numbers, r_string, r_strings
from smoothinfer._to_r.variables import Variables, formula
from smoothinfer._typing import Array

_UNBALANCED = """\
# vcovPL pairs rows across a gap as if it were not there, and takes no lag beyond the series. So the sum is written out.
scores <- sandwich::estfun(model)
meat <- Reduce(`+`, lapply(split(seq_along(series), series), function(i) {{
  near <- sandwich::kweights(c(outer(time[i], time[i], "-")) / {bandwidth}, {kernel})
  crossprod(scores[i, , drop = FALSE], matrix(near, length(i)) %*% scores[i, , drop = FALSE])
}}))"""
_ORTHOGONAL = """\
# These columns are so correlated that R's sandwiches would lose digits. They get orthogonal ones instead.
X <- model.matrix(model)[, !is.na(coef(model)), drop = FALSE]
back <- backsolve(qr.R(model$qr)[seq_len(ncol(X)), seq_len(ncol(X)), drop = FALSE], diag(ncol(X)))
model <- lm(model$residuals ~ 0 + I(X %*% back), weights = model$weights)"""
_WORST_CONDITION = 300


def has_constant_first(design: GivenDesign) -> bool:
    return bool((design.columns.values[:, 0] == 1).all())


def _summands(variables: Variables, design: Design) -> list[str | None]:
    if not isinstance(design, GivenDesign):
        return [*variables.terms(design), variables.offset()]
    # statsmodels' columns have no formula in R, so each is a term.
    columns = list(zip(design.names, design.columns.values.T, strict=True))[has_constant_first(design) :]
    return [str(int(has_constant_first(design))), *(variables.table.add(*column) for column in columns)]


def _unequal(script: Script, frame: ModelFrame, sandwich: Unequal, rows: str) -> str:
    return r_call("sandwich::vcovHC", "model", type=r_string(sandwich.name))


def _coded(script: Script, frame: ModelFrame, name: str, codes: Array, rows: str) -> str:
    return f"d[{rows}, {r_string(script.table.add(name, frame.on_all_rows(codes + 1, 0.0)))}]"


def _clustered(script: Script, frame: ModelFrame, sandwich: Clustered, rows: str) -> str:
    names = [script.table.add("cluster", frame.on_all_rows(codes + 1, 0.0)) for codes in sandwich.groups]
    cluster, kind = f"d[{rows}, {r_strings(names)}]", r_string("HC1" if sandwich.adjust else "HC0")
    options = {"cadjust": r_flag(sandwich.adjust), "fix": "TRUE" if sandwich.fix else None}
    return r_call("sandwich::vcovCL", "model", cluster=cluster, type=kind, **options)


def _bias_reduced(script: Script, frame: ModelFrame, sandwich: BiasReduced, rows: str) -> str:
    cluster = _coded(script, frame, "cluster", sandwich.groups, rows)
    return r_call("clubSandwich::vcovCR", "model", cluster=cluster, type=r_string(sandwich.name))


def _newey_west(script: Script, frame: ModelFrame, sandwich: NeweyWest, rows: str) -> str:
    time = None if sandwich.periods is None else _coded(script, frame, "time", sandwich.periods, rows)
    options = {"prewhite": r_flag(sandwich.prewhite), "adjust": r_flag(sandwich.adjust)}
    return r_call("sandwich::NeweyWest", "model", lag=str(sandwich.lags), order_by=time, **options)


def _weighting(sandwich: KernelHAC | WithinPanels) -> dict[str, str]:
    kernel = r_string(HAC_KERNELS[sandwich.kernel].title)
    return {"kernel": kernel, "bw": r_number(sandwich.bandwidth), "adjust": r_flag(sandwich.adjust)}


def _kernel(script: Script, frame: ModelFrame, sandwich: KernelHAC, rows: str) -> str:
    time, prewhite = _coded(script, frame, "time", sandwich.times, rows), r_flag(sandwich.prewhite)
    return r_call("sandwich::kernHAC", "model", order_by=time, prewhite=prewhite, **_weighting(sandwich))


def _across_panels(script: Script, frame: ModelFrame, sandwich: AcrossPanels, rows: str) -> str:
    time = _coded(script, frame, "time", sandwich.times, rows)
    return r_call("sandwich::vcovPL", "model", order_by=time, **_weighting(sandwich))


def _within_panels(script: Script, frame: ModelFrame, sandwich: WithinPanels, rows: str) -> str:
    script.run(
        f"series <- {_coded(script, frame, 'series', sandwich.groups, rows)}",
        f"time <- {_coded(script, frame, 'time', sandwich.times, rows)}",
    )
    size, kernel = (sandwich.groups.max() + 1) * (sandwich.times.max() + 1), _weighting(sandwich)["kernel"]
    is_balanced = len(sandwich.times) == size == len(np.unique([sandwich.groups, sandwich.times], axis=1).T)
    if not is_balanced or sandwich.bandwidth > sandwich.times.max():
        script.run(_UNBALANCED.format(bandwidth=r_number(max(sandwich.bandwidth, 1e-9)), kernel=kernel))
        return (
            f"sandwich::sandwich(model, meat. = meat / {'df.residual(model)' if sandwich.adjust else 'nrow(scores)'})"
        )
    script.run(
        "# vcovPL pairs the right rows only if they are sorted.",
        "sorted <- order(series, time)",
        "model <- lm(model$residuals[sorted] ~ 0 + model.matrix(model)[sorted, ], weights = model$weights[sorted])",
    )
    options = {"cluster": "series[sorted]", "order_by": "time[sorted]", "aggregate": "FALSE"}
    return r_call("sandwich::vcovPL", "model", **options, **_weighting(sandwich))


_SANDWICHES: dict[type, Callable[..., str]] = {Unequal: _unequal, Clustered: _clustered, BiasReduced: _bias_reduced}
_SANDWICHES |= {NeweyWest: _newey_west, KernelHAC: _kernel, AcrossPanels: _across_panels, WithinPanels: _within_panels}


def sandwich_code(script: Script, frame: ModelFrame, sandwich: Sandwich, rows: str = "") -> str:
    """Write the covariance of the R object `model`, which was fitted to these `rows` of the data."""
    return _SANDWICHES[type(sandwich)](script, frame, sandwich, rows)


def _obstacle(fit: WorkingRegression, sandwich: Sandwich) -> str | None:
    """Say why R cannot compute the same standard errors."""
    if not sandwich.is_repeatable:
        return "statsmodels computed the standard errors, and they are not checked."
    reason = None
    if isinstance(sandwich, Unequal) and sandwich.uses_leverage and fit.working.isolated.any():
        reason = "a row has leverage 1, where R's sandwich is undefined"
    elif isinstance(sandwich, BiasReduced) and fit.is_correlated:
        reason = "the whitened fit has another working covariance"
    elif isinstance(sandwich, BiasReduced) and fit.working.error_model is not None and fit.frame.weights is not None:
        reason = "clubSandwich treats a glm's prior weights in another way"
    elif isinstance(sandwich, BiasReduced) and sandwich.name == "CR3" and sandwich.has_own_terms(fit.working):
        reason = "a cluster has a term of its own, where R's CR3 is undefined"
    return reason and f"{reason}, so the standard errors are not checked."


def _run_sandwich(script: Script, working: Working, sandwich: Sandwich) -> str:
    """Compute the covariance, and return the code for the degrees of freedom."""
    if isinstance(working.active, slice):
        script.run("model <- fit")
    else:
        script.run("# The sandwich package would count the rows of zero weight.", "used <- weights(fit) > 0")
        script.run("model <- lm(fit$residuals ~ 0 + model.matrix(fit), weights = fit$weights, subset = used)")
    inverse = working.qr.r_inverse
    is_repaired = isinstance(sandwich, Clustered) and sandwich.fix and len(sandwich.groups) > 1  # in the given columns
    needs_family = isinstance(sandwich, BiasReduced) and working.error_model is not None
    is_turned = (
        not (is_repaired or needs_family)
        and np.linalg.cond(inverse / np.linalg.norm(inverse, axis=1)[:, None]) > _WORST_CONDITION
    )
    if is_turned:
        script.run(_ORTHOGONAL)
    rows = "" if isinstance(working.active, slice) else "used"
    code = sandwich_code(script, working.frame, sandwich, rows)
    # vcovCL's factor (n - 1) / (n - k) is for least squares alone.
    if isinstance(sandwich, Clustered) and working.cluster_adjustment(working.df_resid) == 1:
        code = code.replace("HC1", "HC0")
    script.run(f"covariance <- {code}")
    df = r_number(sandwich.df) if sandwich.df else "df.residual(fit)"
    if is_satterthwaite := isinstance(sandwich, BiasReduced) and sandwich.has_own_df:
        df = 'clubSandwich::coef_test(model, covariance, test = "Satterthwaite")$df_Satt'
    if is_satterthwaite and is_turned:
        script.run("df <- clubSandwich::linear_contrast(model, covariance, back)$df")
        df = "df"
    if is_turned:
        script.run("covariance <- back %*% as.matrix(covariance) %*% t(back)")
    return df


def check_errors(script: Script, fit: WorkingRegression, tolerance: float = EXACT) -> None:
    working, sandwich, kept = fit.working, fit.sandwich, fit.estimates.params.notna().to_numpy()
    if not (working.df_resid and working.qr.rank):
        return
    if sandwich is not None and (obstacle := _obstacle(fit, sandwich)):
        script.note(obstacle)
        return
    script.run("")
    if sandwich is None:
        script.run("covariance <- vcov(fit, complete = FALSE)")
    df = "df.residual(fit)" if sandwich is None else _run_sandwich(script, working, sandwich)
    script.run("errors <- suppressWarnings(sqrt(diag(covariance)))")
    if (is_noise := np.isnan(fit.estimates.signed_variance(np.eye(working.qr.rank)))).any():
        script.run(f"errors[{r_numbers(np.flatnonzero(is_noise) + 1)}] <- NaN  # no residual shows these")
    units = linear_units(fit).errors[kept]
    script.check(Quantity("standard errors", "errors", fit.estimates.bse[kept], tolerance, units))
    if working.is_perfect:
        return
    label, estimates = "p-values", fit.estimates
    if isinstance(sandwich, NeweyWest | KernelHAC) and sandwich.has_own_df:  # R does not count a series' df
        label = "p-values with df='residual'"
        estimates = replace(estimates, sandwich=replace(sandwich, window=None))
    df = df if np.isfinite(estimates.coefficient_df[kept]).all() else "Inf"
    code = f"2 * pt(-abs(na.omit(coef(fit))) / errors, {df})"
    script.check(Quantity(label, code, estimates.pvalues[kept], 10 * tolerance, 1))


def least_squares_script(fit: WorkingRegression) -> Script:
    """Fit the model and check its estimates. `check_errors` goes on to their covariance."""
    working, units = fit.working, linear_units(fit)
    variables = Variables(working.frame)
    script = Script(variables.table)
    model = formula(variables.response(), _summands(variables, working.design))
    script.run(f"fit <- {r_call('lm', model, data='d', weights=variables.weights())}")
    if isinstance(working.structure, Dense):
        script.run("", "# Whiten by the lower Cholesky factor of the errors' covariance.")
        script.attach("root", **{f"V{k + 1}": column for k, column in enumerate(working.structure.root.T)})
        target = "fit$model[[1]] - fit$offset" if working.frame.offset_names else "fit$model[[1]]"
        script.run(
            "X <- forwardsolve(as.matrix(root), model.matrix(fit))",
            f"y <- forwardsolve(as.matrix(root), {target})",
            "fit <- lm(y ~ 0 + X)",
        )
    script.run("print(summary(fit))", "")
    script.check(
        Quantity("coefficients", "coef(fit)", fit.estimates.params, EXACT, units.coefficients),
        Quantity("residual df", "df.residual(fit)", working.df_resid, 0),
    )
    if working.df_resid:
        script.check(Quantity("residual standard error", "sigma(fit)", working.scale**0.5, EXACT, units.sigma))
    return script
