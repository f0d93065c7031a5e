"""The script for a bootstrap. A statistic is a Python function, so R starts from the replicates."""

from typing import TYPE_CHECKING

import numpy as np

from smoothinfer._to_r.agreement import EXACT, Quantity
from smoothinfer._to_r.data import ScriptData
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_numbers

if TYPE_CHECKING:
    from smoothinfer._inference.resampling import Record


_LIMITS = """\
# boot.ci takes the acceleration only as influence values, so these are two that have the given skewness.
influence <- function(a) {
  excess <- function(u) (1 + u^3) / (6 * (1 + u^2)^1.5) - abs(a)
  (if (a < 0) -1 else 1) * c(1, uniroot(excess, c(-1.1, 0), tol = 1e-15)$root)
}
limits <- function(type, columns) t(vapply(columns, function(k) {
  t0 <- c(estimates[k], if (type == "stud") se[k]^2)
  replicates <- cbind(d[[k]], if (type == "stud") errors[[k]]^2)
  result <- structure(list(t0 = t0, t = replicates, R = nrow(d), call = quote(boot())), class = "boot")
  found <- suppressWarnings(boot::boot.ci(result, type = type, L = if (type == "bca") influence(acceleration[k])))
  tail(c(found[[4]]), 2)
}, numeric(2)))
"""
_TYPES = {"percentile": "perc", "basic": "basic", "normal": "norm", "bca": "bca", "studentized": "stud"}


def bootstrap_script(record: "Record") -> Script:
    script = Script(ScriptData())
    values = np.where(np.isfinite(record.values) & record.defined, record.values, np.nan)
    for label, column in zip(record.terms, values.T, strict=True):
        script.table.add(str(label), column)
    script.note("the data are smoothinfer's replicates. R checks what follows from them, and does not resample.")
    script.run(f"estimates <- {r_numbers(record.params)}", "", _LIMITS)
    unit = np.nan_to_num(record.bse.to_numpy()) + 1e-6 * np.abs(record.params.to_numpy())
    script.check(
        Quantity("bias", "colMeans(d, na.rm = TRUE) - estimates", record.bias, EXACT, unit),
        Quantity("standard errors", "apply(d, 2, sd, na.rm = TRUE)", record.bse, EXACT, unit),
    )
    methods = ["percentile", "basic", "normal"]
    if record.is_at_hand("acceleration"):
        acceleration = record.get("acceleration")
        script.run(f"acceleration <- {r_numbers(0 * unit if acceleration is None else acceleration)}")
        methods.append("bca")
    if record.std_errors is not None and record.is_at_hand("errors") and (errors := record.get("errors")) is not None:
        script.attach("errors", **dict(zip(script.table.columns, np.where(errors > 0, errors, np.nan).T, strict=True)))
        script.run(f"se <- {r_numbers(record.std_errors)}")
        methods.append("studentized")
    # boot.ci gives nothing for replicates that are all but equal.
    varies = np.nan_to_num(record.bse.to_numpy()) > np.maximum(1e-8, 1e-6 * np.abs(record.params.to_numpy()))
    for method in methods:
        limits = record.intervals(0.05, method).limits(0.05)
        columns = np.flatnonzero(varies & np.isfinite(limits).all(axis=1))
        chosen = "seq_along(d)" if len(columns) == len(unit) else r_numbers(columns + 1)
        code = f'limits("{_TYPES[method]}", {chosen})'
        ours = limits[columns].T.ravel()
        script.check(Quantity(f"95% {method} intervals", code, ours, EXACT, np.tile(unit[columns], 2)))
    return script
