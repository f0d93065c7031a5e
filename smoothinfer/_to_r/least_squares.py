"""The script for least squares under a known covariance: lm, with a covariance from the sandwich package."""

from collections.abc import Callable

import numpy as np

from smoothinfer._core import Dense, Regression
from smoothinfer._formula import Design, GivenDesign, ModelFrame
from smoothinfer._inference import Clustered, NeweyWest, Unequal
from smoothinfer._to_r.agreement import EXACT, Quantity, linear_units
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_number, r_string, r_strings
from smoothinfer._to_r.variables import Variables, formula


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


def _clustered(script: Script, frame: ModelFrame, sandwich: Clustered, rows: str) -> str:
    names = [script.table.add("cluster", frame.on_all_rows(codes + 1, 0.0)) for codes in sandwich.groups]
    cluster, kind = f"d[{rows}, {r_strings(names)}]", r_string("HC1" if sandwich.adjust else "HC0")
    return r_call("sandwich::vcovCL", "model", cluster=cluster, type=kind, cadjust=r_flag(sandwich.adjust))


def _newey_west(script: Script, frame: ModelFrame, sandwich: NeweyWest, rows: str) -> str:
    time = None
    if sandwich.order is not None:
        ranks = frame.on_all_rows(np.argsort(sandwich.order) + 1, 0.0)
        time = f"d[{rows}, {r_string(script.table.add('time', ranks))}]"
    options = {"prewhite": r_flag(sandwich.prewhite), "adjust": r_flag(sandwich.adjust)}
    return r_call("sandwich::NeweyWest", "model", lag=str(sandwich.lags), order_by=time, **options)


_SANDWICHES: dict[type, Callable[..., str]] = {Unequal: _unequal, Clustered: _clustered, NeweyWest: _newey_west}


def check_errors(script: Script, fit: Regression) -> None:
    working, sandwich, kept = fit.working, fit.sandwich, fit.estimates.params.notna().to_numpy()
    if not (working.df_resid and working.qr.rank):
        return
    if sandwich is not None and not sandwich.is_repeatable:
        script.note("statsmodels computed the standard errors, and they are not checked.")
        return
    if isinstance(sandwich, Unequal) and sandwich.uses_leverage and working.isolated.any():
        script.note("a row has leverage 1, where R's sandwich is undefined, so the standard errors are not checked.")
        return
    script.run("")
    if sandwich is None:
        script.run("covariance <- vcov(fit, complete = FALSE)")
    else:
        if isinstance(working.active, slice):
            script.run("model <- fit")
        else:
            script.run("# The sandwich package would count the rows of zero weight.", "used <- weights(fit) > 0")
            script.run("model <- lm(fit$residuals ~ 0 + model.matrix(fit), weights = weights(fit), subset = used)")
        rows = "" if isinstance(working.active, slice) else "used"
        script.run(f"covariance <- {_SANDWICHES[type(sandwich)](script, working.frame, sandwich, rows)}")
    df = r_number(sandwich.df) if sandwich is not None and sandwich.df else "df.residual(fit)"
    script.run("errors <- suppressWarnings(sqrt(diag(covariance)))")
    script.check(Quantity("standard errors", "errors", fit.estimates.bse[kept], EXACT, linear_units(fit).errors[kept]))
    if not working.is_perfect:
        script.check(
            Quantity(
                "p-values", f"2 * pt(-abs(na.omit(coef(fit))) / errors, {df})", fit.estimates.pvalues[kept], 1e-6, 1
            )
        )


def least_squares_script(fit: Regression) -> Script:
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
