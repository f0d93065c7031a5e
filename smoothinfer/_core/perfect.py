"""The one rule for a perfect fit.

R's help page for summary.lm speaks of an essentially perfect fit. Ours leaves residuals that are rounding error: no
more than `ROUNDING` of the response, in root mean square. They say nothing of the errors, so nothing may rest on them.
"""

from smoothinfer._checks import warn
from smoothinfer.errors import DataError

ROUNDING = 1e-13


def is_rounding(rest: float, whole: float) -> bool:
    """Say whether the sum of squares `rest` is only the rounding error of the sum of squares `whole`."""
    return bool(rest <= ROUNDING**2 * whole)


def warn_of_perfect(nobs: int) -> None:
    warn(
        f"The fit is essentially perfect in all {nobs:,} rows. Its residuals are rounding error, so standard errors "
        "and tests mean nothing, and residual diagnostics are not computed."
    )


def require_noise(is_perfect: bool) -> None:
    if is_perfect:
        raise DataError("The fit is perfect, so its residuals are only rounding error.")
