"""The R script of a spline.

R's smooth.spline solves the normal equations, in which the penalty between two close knots swamps the data. Its
rounding error is then about eps * lambda / gap^3 of the response. Where that would show, the script solves the same
penalised least-squares problem by QR, whose error is about the root of that factor.
"""

import numpy as np

from smoothinfer._core import Curve
from smoothinfer._models.smoothers.script import MOST_R_ROWS, fitted_quantity
from smoothinfer._models.smoothers.spline.family import Axis
from smoothinfer._models.smoothers.spline.knots import told_apart
from smoothinfer._to_r import SPLINE, Quantity, Script, on_arrays, r_call, r_number, spread
from smoothinfer._typing import Array

_DEFINITION = """\
# The penalty is the integral of a quadratic between the knots, for which two Gauss points are exact.
basis <- function(at, ...) splines::splineDesign(c(0, 0, 0, knots$at, 1, 1, 1), at, sparse = TRUE, ...)
half <- diff(knots$at) / 2
gauss <- knots$at[-1] - half + outer(half, c(-1, 1) / sqrt(3))
B <- basis((x[, 1] - min(x)) / diff(range(x)))
penalty <- sqrt(lambda * c(half, half)) * basis(c(gauss), derivs = 2)
root <- sqrt(w / mean(w))
decomposition <- Matrix::qr(rbind(penalty, root * B))
fit <- mean(y) + as.numeric(B %*% Matrix::qr.coef(decomposition, c(0 * gauss, root * (y - mean(y)))))
"""
_TRACE = "ncol(B) - sum(Matrix::diag(Matrix::qr.coef(decomposition, as.matrix(rbind(penalty, 0 * B)))))"
_MOST_CELLS = 2e7  # of the dense matrix behind the effective df


def _by_definition(script: Script, curve: Curve, lam: float, knots: Array) -> None:
    script.note("smooth.spline would lose its accuracy between these knots, so the spline is fitted by its definition.")
    script.attach("knots", at=knots)
    script.run(f"lambda <- {r_number(lam)}", _DEFINITION)
    if len(knots) <= MOST_R_ROWS and len(knots) * len(curve.index) <= _MOST_CELLS:
        script.check(Quantity("effective df", _TRACE, curve.edf, SPLINE))
    script.check(fitted_quantity(curve, "fit", SPLINE, curve.frame.active))


def spline_script(curve: Curve, lam: float, knots: Array, *, is_every_x: bool) -> Script:
    """`knots` lie on [0, 1]."""
    script, x, y = on_arrays(curve.frame), curve.points.x[:, 0], curve.points.y
    rounding = np.finfo(float).eps * lam / np.diff(knots).min() ** 3 * np.abs(y).max()
    if rounding > SPLINE / 50 * spread(y) or len(knots) > len(told_apart(np.sort(Axis(curve.points).x))):
        _by_definition(script, curve, lam, knots)
        return script
    options = {"lambda": r_number(lam)} | ({"all_knots": "TRUE"} if is_every_x else {"nknots": str(len(knots))})
    if not np.ptp(np.percentile(x, [25, 75])):  # R's default tolerance would be zero
        options["tol"] = r_number(1e-6 * np.ptp(x))
    script.run(f"fit <- {r_call('smooth.spline', 'x[, 1]', 'y', 'w', **options)}", "print(fit)", "")
    script.check(Quantity("effective df", "fit$df", curve.edf, SPLINE))
    script.check(fitted_quantity(curve, "predict(fit, x[, 1])$y", SPLINE, curve.frame.active))
    return script
