"""The script for a difference-based variance, which R builds from its definition with sparse matrices."""

import numpy as np
from scipy import sparse

from smoothinfer._differences import DF_DIVISORS, Differences, Estimator
from smoothinfer._formula import tied
from smoothinfer._to_r import EXACT, Quantity, Script, on_arrays, r_numbers

_CELLS = """\
sorted <- do.call(order, unname(as.data.frame(x)))
x <- x[sorted, , drop = FALSE]
y <- y[sorted] - mean(y)
w <- w[sorted]
cell <- {cell}
cell_weight <- rowsum(w, cell)[, 1]
cell_mean <- rowsum(w * y, cell)[, 1] / cell_weight
pure_error <- sum(w * (y - cell_mean[cell])^2)
pure_df <- length(y) - max(cell)
"""
_DIVIDED = """\
divided <- function(t) vapply(seq_along(t), function(k) 1 / prod(t[k] - t[-k]), 0)
coefficients_at <- function(t) {{
  parts <- vapply(seq_along(delta), function(j) replace(0 * t, j + 0:{order}, divided(t[j + 0:{order}])), t)
  parts %*% delta
}}"""
_SLIDING = """\
at <- x[!duplicated(cell), 1]
taps <- outer(0:{order}, seq_len(length(at) - {order}), "+")
values <- apply(taps, 2, function(cells) {{
  d <- coefficients_at(at[cells]) / sqrt(cell_weight[cells])
  d / sqrt(sum(d^2))
}})
differences <- data.frame(difference = c(col(taps)), cell = c(taps), value = c(values), share = 1 / ncol(taps))"""
_ESTIMATE = """
# The differences of the whitened cell means have unit length. They are pooled with pure error by their df.
D <- with(differences, Matrix::sparseMatrix(difference, cell, x = value, dims = c(max(difference), length(cell_mean))))
share <- with(differences, replace(numeric(nrow(D)), difference, share))
difference_df <- 1 / sum(Matrix::crossprod(D, share * D)^2)
df <- pure_df + difference_df
variance <- (pure_error + difference_df * sum(share * as.numeric(D %*% (sqrt(cell_weight) * cell_mean))^2)) / df"""


def _differences(script: Script, estimator: Estimator) -> None:
    recipe, x = estimator.recipe, estimator.cells.x
    is_sliding = x.shape[1] == 1 and recipe.method not in ("lagged", "local-linear", "plane")
    if is_sliding and recipe.weighting == "equal" and (recipe.sequence or np.diff(x[:, 0]).all()):
        if recipe.sequence:
            script.run(f"coefficients_at <- function(t) {r_numbers(recipe.sequence)}")
        else:
            script.run(f"delta <- {r_numbers((1, *recipe.delta))}", _DIVIDED.format(order=recipe.smoothness))
        script.run(_SLIDING.format(order=recipe.order))
        return
    entries = sparse.vstack([band.matrix() for band in estimator.bands]).tocoo()
    shares = np.concatenate([band.shares for band in estimator.bands])[entries.row]
    script.attach("differences", difference=entries.row + 1, cell=entries.col + 1, value=entries.data, share=shares)
    script.note("smoothinfer chose the coefficients of the differences, and R applies them.")


def difference_script(part: Differences) -> Script:
    estimator, script = part.estimator, on_arrays(part.sample.frame)
    if not np.array_equal(x := tied(part.x), part.sample.x):
        script.run("# Values that differ only by rounding are made equal.")
        script.attach("tied", **{f"x{k}": column for k, column in enumerate(x[part.sample.frame.active].T, 1)})
        script.run("x <- as.matrix(tied)")
    is_pooled = estimator.recipe.ties == "pool"
    script.run(_CELLS.format(cell="cumsum(c(TRUE, rowSums(diff(x) != 0) > 0))" if is_pooled else "seq_along(y)"))
    if estimator.band_df:
        _differences(script, estimator)
        script.run(_ESTIMATE)
    else:
        script.run("df <- pure_df", "variance <- pure_error / df")
    if part.df_rule in DF_DIVISORS:
        script.run(f"df <- (length(y) - 2) / {DF_DIVISORS[part.df_rule]}")
    script.run("print(c(variance = variance, df = df))", "")
    unit = part.scale + 1e-8 * np.mean(part.z**2)
    limits = np.array(part.conf_int())
    script.check(Quantity("variance", "variance", part.scale, EXACT, unit), Quantity("df", "df", part.df))
    if part.scale > EXACT * unit:
        script.check(Quantity("95% interval", "variance * df / qchisq(c(0.975, 0.025), df)", limits, 10 * EXACT))
    return script
