"""New errors for a fixed design: resampled residuals, wild ones, or normal deviates.

All are whitened, so a row's own error is one of these divided by the root of its weight.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smoothinfer._checks import check_choice, check_unused
from smoothinfer._core import FULL_LEVERAGE
from smoothinfer._inference.resampling.draws import MULTIPLIERS, Draws, Indices, Multipliers, Normals
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

PERFECT_FIT = "The fit is essentially perfect, so the replicates differ by rounding error and mean nothing."


@dataclass(frozen=True, eq=False)
class ErrorModel:
    description: str
    draws: Draws
    factors: Any  # the pool of residuals, or what multiplies the draws
    codes: Array | None = None  # the cluster of each row, if a cluster shares one draw

    def __call__(self, drawn: Array) -> Array:
        """Turn one resample's draws into errors, or each row of a batch."""
        if isinstance(self.draws, Indices):
            return self.factors.take(drawn)
        return self.factors * (drawn if self.codes is None else drawn.take(self.codes, axis=-1))


def normal_errors(size: int, scale: float) -> ErrorModel:
    return ErrorModel("Parametric bootstrap (normal errors)", Normals(size), scale**0.5)


def residual_errors(
    method: str,
    resid: Array,
    leverage: Array,
    residuals: str | None = None,
    multipliers: str | None = None,
    codes: Array | None = None,
) -> ErrorModel:
    """Check the options of a residual or a wild bootstrap. A row of leverage 1 has no residual to give."""
    residuals = "modified" if residuals is None else residuals
    check_choice("residuals", residuals, ("modified", "raw"))
    informative = leverage <= FULL_LEVERAGE
    if informative.sum() < 2:
        raise DataError("The fit passes through its data, so it has no residuals to resample. Fit a simpler model.")
    if residuals == "modified":
        resid = resid / np.sqrt(np.where(informative, 1 - leverage, 1))
    if method == "residual":
        check_unused("in a residual bootstrap", multipliers=multipliers)
        pool = resid[informative] - resid[informative].mean()
        return ErrorModel(f"Residual bootstrap ({residuals} residuals)", Indices(len(resid), len(pool)), pool)
    multipliers = "rademacher" if multipliers is None else multipliers
    check_choice("multipliers", multipliers, MULTIPLIERS)
    size = len(resid) if codes is None else int(codes.max()) + 1
    clusters = "" if codes is None else f", {size:,} clusters"
    description = f"Wild bootstrap ({multipliers.title()} multipliers, {residuals} residuals{clusters})"
    return ErrorModel(description, Multipliers(size, multipliers), resid, codes)
