"""The script for a least squares fit: lm, with a covariance from the sandwich package."""

from __future__ import annotations

import numpy as np

from smoothinfer._core.whiteners import Dense
from smoothinfer._formula.design import Design
from smoothinfer._inference.sandwiches import HC_KINDS, Sandwich
from smoothinfer._models.linear.extension import GivenDesign
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._results.coefficients import CoefficientResults
from smoothinfer._to_r.agreement import EXACT, Quantity, linear_units, spread
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_number, r_string, r_strings
from smoothinfer._to_r.variables import Variables, formula


def _has_constant_first(design: GivenDesign) -> bool:
    return bool((design.columns.values[:, 0] == 1).all())


def _summands(variables: Variables, design: Design) -> list[str | None]:
    if not isinstance(design, GivenDesign):
        return [*variables.terms(design), variables.offset()]
    # statsmodels' columns have no formula in R, so each is a term.
    columns = list(zip(design.names, design.columns.values.T, strict=True))[_has_constant_first(design) :]
    return [str(int(_has_constant_first(design))), *(variables.table.add(*column) for column in columns)]


def _covariance(script: Script, result: CoefficientResults, sandwich: Sandwich) -> str:
    rows = "" if isinstance(result._fit.active, slice) else "used"
    if sandwich.name in HC_KINDS:
        return r_call("sandwich::vcovHC", "model", type=r_string(sandwich.name))
    if sandwich.groups is not None:
        names = [script.table.add("cluster", result._fit.on_all_rows(codes + 1, 0.0)) for codes in sandwich.groups]
        cluster, kind = f"d[{rows}, {r_strings(names)}]", r_string("HC1" if sandwich.adjust else "HC0")
        return r_call("sandwich::vcovCL", "model", cluster=cluster, type=kind, cadjust=r_flag(sandwich.adjust))
    time = None
    if sandwich.order is not None:
        ranks = result._fit.on_all_rows(np.argsort(sandwich.order) + 1, 0.0)
        time = f"d[{rows}, {r_string(script.table.add('time', ranks))}]"
    options = {"prewhite": r_flag(sandwich.prewhite), "adjust": r_flag(sandwich.adjust)}
    return r_call("sandwich::NeweyWest", "model", lag=str(sandwich.lags), order_by=time, **options)


def _check_errors(script: Script, result: CoefficientResults, sandwich: Sandwich | None) -> None:
    fit, kept = result._fit, result.params.notna().to_numpy()
    if sandwich is not None and sandwich.given is not None:
        script.note("statsmodels computed the standard errors, and they are not checked.")
        return
    if sandwich is not None and sandwich.name in HC_KINDS[2:] and fit.isolated.any():
        script.note("a row has leverage 1, where R's sandwich is undefined, so the standard errors are not checked.")
        return
    script.run("")
    if sandwich is None:
        script.run("covariance <- vcov(fit, complete = FALSE)")
    else:
        if isinstance(fit.active, slice):
            script.run("model <- fit")
        else:
            script.run("# The sandwich package would count the rows of zero weight.", "used <- weights(fit) > 0")
            script.run("model <- lm(fit$residuals ~ 0 + model.matrix(fit), weights = weights(fit), subset = used)")
        script.run(f"covariance <- {_covariance(script, result, sandwich)}")
    df = r_number(sandwich.df) if sandwich is not None and sandwich.df else "df.residual(fit)"
    script.run("errors <- suppressWarnings(sqrt(diag(covariance)))")
    script.check(Quantity("standard errors", "errors", result.bse[kept], EXACT, linear_units(result).errors[kept]))
    if not fit.is_perfect:
        script.check(
            Quantity("p-values", f"2 * pt(-abs(na.omit(coef(fit))) / errors, {df})", result.pvalues[kept], 1e-6, 1)
        )


def _check_summary(script: Script, result: LinearResults) -> None:
    fit, design = result._fit, result._fit.design
    script.check(Quantity("fitted values", "fitted(fit)", result.fittedvalues, EXACT, spread(design.frame.response)))
    if fit.is_perfect:
        return
    script.check(Quantity("log likelihood", "logLik(fit)", result.llf, EXACT, fit.nobs))
    # R knows a constant only as the formula's intercept, and its versions differ on R-squared with an offset.
    is_hidden = isinstance(design, GivenDesign) and design.frame.intercept != _has_constant_first(design)
    if design.frame.offset is None and not is_hidden:
        script.check(Quantity("R-squared", "summary(fit)$r.squared", result.rsquared, EXACT, 1))


def linear_script(result: CoefficientResults, sandwich: Sandwich | None) -> Script:
    """Serve a linear fit, and a GLS fit whose whole covariance was given."""
    fit, units = result._fit, linear_units(result)
    variables = Variables(fit.design.frame)
    script = Script(variables.table)
    model = formula(variables.response(), _summands(variables, fit.design))
    script.run(f"fit <- {r_call('lm', model, data='d', weights=variables.weights())}")
    if isinstance(fit.structure, Dense):
        script.run("", "# Whiten by the lower Cholesky factor of the errors' covariance.")
        script.attach("root", **{f"V{k + 1}": column for k, column in enumerate(fit.structure.root.T)})
        target = "fit$model[[1]] - fit$offset" if fit.design.frame.offset_names else "fit$model[[1]]"
        script.run(
            "X <- forwardsolve(as.matrix(root), model.matrix(fit))",
            f"y <- forwardsolve(as.matrix(root), {target})",
            "fit <- lm(y ~ 0 + X)",
        )
    script.run("print(summary(fit))", "")
    script.check(
        Quantity("coefficients", "coef(fit)", result.params, EXACT, units.coefficients),
        Quantity("residual df", "df.residual(fit)", fit.df_resid, 0),
    )
    if fit.df_resid:
        script.check(Quantity("residual standard error", "sigma(fit)", fit.scale**0.5, EXACT, units.sigma))
    if isinstance(result, LinearResults) and fit.structure is None:
        _check_summary(script, result)
    if fit.df_resid and fit.qr.rank:
        _check_errors(script, result, sandwich)
    return script
