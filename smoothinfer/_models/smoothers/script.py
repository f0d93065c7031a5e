"""What the smoothers' R scripts share. Where base R has no function for one, it is built from its definition."""

from typing import Any

import numpy as np

from smoothinfer._core import Curve
from smoothinfer._to_r import EXACT, Quantity, Script, spread

MOST_R_ROWS = 1000  # beyond which R is spared work that grows with the square or the cube of the rows
_SAMPLED_ROWS = 200
_SUMS = """\
sums <- vapply(rows, function(i) {
  s <- as.numeric(weights_at(i))
  c(fit = sum(s * y), hat = s[i], rest = w[i] * sum((s - (seq_along(y) == i))^2 / w))
}, numeric(3))
"""


def fitted_quantity(curve: Curve, code: str, tolerance: float, rows: Any = slice(None)) -> Quantity:
    return Quantity("fitted values", code, curve.predict().iloc[rows], tolerance, spread(curve.points.y))


def check_rows(script: Script, curve: Curve, tolerance: float = EXACT) -> Script:
    """Check a smoother for which the script has defined weights_at(i), which is row i of its matrix."""
    step = 1 if len(curve.index) <= MOST_R_ROWS else len(curve.index) // _SAMPLED_ROWS
    script.run(f"rows <- seq(1, length(y), by = {step})", _SUMS)
    script.check(
        fitted_quantity(curve, 'sums["fit", ]', tolerance, np.arange(len(curve.frame))[curve.frame.active][::step])
    )
    if step > 1:
        script.note(f"one row in {step} is checked.")
    elif not curve.interpolates:
        sigma = 'sqrt(sum(w * (y - sums["fit", ])^2) / sum(sums["rest", ]))'
        script.check(Quantity("effective df", 'sum(sums["hat", ])', curve.edf, tolerance))
        script.check(Quantity("residual standard error", sigma, curve.scale**0.5, tolerance))
    return script


def smoother_script(curve: Curve) -> Script:
    script = curve.method.script(curve)
    if curve.criterion is not None:
        script.note(f"R was given the smoothing parameter that {curve.criterion} chose.")
    return script
