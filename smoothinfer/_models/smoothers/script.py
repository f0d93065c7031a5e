"""The scripts for smoothers. Where base R has no function for one, the script builds it from its definition."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy import sparse

from smoothinfer._formula.frame import ModelFrame
from smoothinfer._models.smoothers.local.kernel import KernelMethod
from smoothinfer._models.smoothers.local.knn import NeighbourMethod
from smoothinfer._models.smoothers.local.local_regression import LoessMethod
from smoothinfer._models.smoothers.matrix import Given
from smoothinfer._models.smoothers.results import SmootherResults
from smoothinfer._models.smoothers.spline.method import Spline
from smoothinfer._to_r.agreement import EXACT, SPLINE, Quantity, spread
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_call, r_flag, r_number, r_numbers, r_string
from smoothinfer._to_r.variables import Variables, formula

_MOST_ROWS = 1000  # beyond which R is spared work that grows with the square or the cube of the rows
_SAMPLED_ROWS = 200
_BINNED = 1e-3
_KERNELS = {
    "gaussian": "exp(-u^2 / 2)",
    "epanechnikov": "pmax(1 - u^2, 0)",
    "biweight": "pmax(1 - u^2, 0)^2",
    "triweight": "pmax(1 - u^2, 0)^3",
    "tricube": "pmax(1 - u^3, 0)^3",
    "triangular": "pmax(1 - u, 0)",
    "uniform": "u <= 1 + 1e-10",
}
_LOCAL_POLYNOMIAL = """\
weights_at <- function(i) {{
  offsets <- t((t(x) - x[i, ]) / bandwidth)
  u <- sqrt(rowSums(offsets^2))
  root <- sqrt(w * ({kernel}))
  local <- qr(root * {columns}, tol = 0)
  root * qr.Q(local) %*% backsolve(qr.R(local), diag(local$rank)[, 1], transpose = TRUE)
}}"""
_NEIGHBOURS = """\
weights_at <- function(i) {
  distance <- sqrt(colSums(((t(x) - x[i, ]) / scales)^2))
  near <- distance <= sort(distance)[k] * (1 + 1e-10) + 1e-15 * sum(abs(x[i, ] / scales))  # ties all count
  w * near / sum(w * near)
}"""
_SUMS = """\
sums <- vapply(rows, function(i) {
  s <- as.numeric(weights_at(i))
  c(fit = sum(s * y), hat = s[i], rest = w[i] * sum((s - (seq_along(y) == i))^2 / w))
}, numeric(3))
"""


def on_arrays(frame: ModelFrame, *, predictors: bool = True) -> Script:
    """Start a script with the rows of positive weight as the matrix x and the vectors y and w."""
    frame = frame if frame.weights is None else frame.take(np.flatnonzero(frame.weights))
    variables = Variables(frame)
    script = Script(variables.table)
    script.run(f"y <- with(d, as.numeric({variables.response()}))")
    if predictors:
        script.run(f"x <- with(d, {r_call('cbind', *map(variables.variable, frame.variables))})")
    weights = variables.weights()
    script.run(f"w <- with(d, {weights})" if weights else "w <- rep(1, length(y))", "")
    return script


def _fitted(result: SmootherResults, code: str, tolerance: float, rows: Any = slice(None)) -> Quantity:
    return Quantity("fitted values", code, result.fittedvalues.iloc[rows], tolerance, spread(result._points.y))


def _spline(result: SmootherResults) -> Script:
    method, script = cast(Spline, result._method), on_arrays(result._frame)
    knots = {"all_knots": "TRUE"} if method.knots == "all" else {"nknots": str(method.n_knots)}
    x = result._points.x[:, 0]
    tolerance = None if np.ptp(np.percentile(x, [25, 75])) else r_number(1e-6 * np.ptp(x))  # R's default would be zero
    call = r_call("smooth.spline", "x[, 1]", "y", "w", **{"lambda": r_number(method.lam)}, **knots, tol=tolerance)
    script.run(f"fit <- {call}", "print(fit)", "")
    if method.n_knots > _MOST_ROWS:
        script.note("with so many knots R's solver can lose its accuracy, or fail.")
    script.check(Quantity("effective df", "fit$df", result.edf, SPLINE))
    script.check(_fitted(result, "predict(fit, x[, 1])$y", SPLINE, result._active))
    return script


def _loess(result: SmootherResults) -> Script:
    method, frame = cast(LoessMethod, result._method), result._frame
    variables = Variables(frame, plain_names=True)
    script = Script(variables.table)
    is_small = len(frame) <= _MOST_ROWS and not len(method.idle_y)  # R's statistics count the rows of zero weight
    call = r_call(
        "loess",
        formula(variables.response(), [variables.variable(name) for name in frame.variables]),
        data="d",
        weights=variables.weights(),
        span=r_number(method.span),
        degree=str(method.degree),
        family=r_string(method.family),
        iterations=str(method.iterations) if method.iterations > 1 else None,
        normalize=r_flag(set(method.scales) != {1}) if len(method.scales) > 1 else None,
        surface=r_string(method.surface),
        statistics=r_string("exact" if is_small else "none"),
    )
    script.run(f"fit <- {call}", "print(fit$call)", "")
    script.check(_fitted(result, "fitted(fit)", EXACT))
    if is_small:
        script.check(Quantity("effective df", "fit$trace.hat", result.edf))
    if is_small and frame.weights is None:
        script.check(Quantity("residual standard error", "fit$s", result.scale**0.5))
        script.check(Quantity("residual df", "fit$one.delta^2 / fit$two.delta", result.df_resid))
    else:
        script.note("sigma is not checked. R's exact statistics ignore weights, and are too slow for many rows.")
    return script


def _check_rows(script: Script, result: SmootherResults, tolerance: float = EXACT) -> Script:
    """Check a smoother for which the script has defined weights_at(i), which is row i of its matrix."""
    step = 1 if result.nobs <= _MOST_ROWS else result.nobs // _SAMPLED_ROWS
    script.run(f"rows <- seq(1, length(y), by = {step})", _SUMS)
    script.check(_fitted(result, 'sums["fit", ]', tolerance, np.arange(len(result._frame))[result._active][::step]))
    if step > 1:
        script.note(f"one row in {step} is checked.")
    elif not result._interpolates:
        sigma = 'sqrt(sum(w * (y - sums["fit", ])^2) / sum(sums["rest", ]))'
        script.check(Quantity("effective df", 'sum(sums["hat", ])', result.edf, tolerance))
        script.check(Quantity("residual standard error", sigma, result.scale**0.5, tolerance))
    return script


def _kernel(result: SmootherResults) -> Script:
    method, script = cast(KernelMethod, result._method), on_arrays(result._frame)
    columns = f"cbind(1, poly(offsets, degree = {method.degree}, raw = TRUE))" if method.degree else "cbind(u^0)"
    script.run(f"bandwidth <- {r_numbers(np.atleast_1d(result.bandwidth))}")
    script.run(_LOCAL_POLYNOMIAL.format(kernel=_KERNELS[method.kernel], columns=columns))
    return _check_rows(script, result, _BINNED if method.binned else EXACT)


def _neighbours(result: SmootherResults) -> Script:
    method, script = cast(NeighbourMethod, result._method), on_arrays(result._frame)
    script.run(f"k <- {method.k}", f"scales <- {'1' if set(method.scales) == {1} else 'apply(x, 2, sd)'}", _NEIGHBOURS)
    return _check_rows(script, result)


def _given(result: SmootherResults) -> Script:
    script, matrix = on_arrays(result._frame, predictors=False), cast(Given, result._method).matrix
    entries = sparse.csr_array(matrix, (result.nobs,) * 2).tocoo()
    script.attach("smoother", row=entries.row + 1, column=entries.col + 1, value=entries.data)
    script.run("by_row <- split(smoother, factor(smoother$row, seq_along(y)))")
    script.run("weights_at <- function(i) with(by_row[[i]], replace(0 * y, column, value))")
    return _check_rows(script, result)


_WRITERS = {Spline: _spline, LoessMethod: _loess, KernelMethod: _kernel, NeighbourMethod: _neighbours, Given: _given}


def smoother_script(result: SmootherResults) -> Script:
    script = _WRITERS[type(result._method)](result)
    if result.criterion is not None:
        script.note(f"R was given the smoothing parameter that {result.criterion} chose.")
    return script
