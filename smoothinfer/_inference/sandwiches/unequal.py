"""The HC sandwiches, for independent rows with unequal variances (Zeileis 2004)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, Sandwich, Working, gram
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array

# A squared residual is divided by 1 - h to a power, which may be a function of each leverage over the mean leverage.
_FIXED_POWERS = {"HC2": 1, "HC3": 2}
_LEVERAGE_POWERS: dict[str, Callable[[Array], Any]] = {
    "HC4": lambda ratio: np.minimum(ratio, 4),
    "HC4m": lambda ratio: np.minimum(ratio, 1) + np.minimum(ratio, 1.5),
    "HC5": lambda ratio: np.minimum(ratio, max(4, 0.7 * ratio.max())) / 2,
}
HC_KINDS = ("HC0", "HC1", *_FIXED_POWERS, *_LEVERAGE_POWERS)


def row_variances(kind: str, resid: Array, leverage: Array, nobs: int, rank: int, scale: float) -> Array:
    """Estimate the variances of some of a fit's rows."""
    if kind in HC_KINDS[:2]:
        return resid**2 * (nobs / (nobs - rank) if kind == "HC1" else 1)
    room = 1 - leverage
    room[isolated := np.flatnonzero(leverage > FULL_LEVERAGE)] = 1
    room **= _FIXED_POWERS.get(kind) or _LEVERAGE_POWERS[kind](leverage * (nobs / max(rank, 1)))
    variances = np.divide(resid, room, out=room)
    variances *= resid
    variances[isolated] = scale  # the ratio is 0/0 there, and the pooled variance is all that the data say
    return variances


@dataclass(frozen=True, eq=False)
class Unequal(Sandwich, kind="sandwich.unequal"):
    """The HC kinds, for independent rows. Each row's own residual gives its variance."""

    @classmethod
    def chosen(cls, working: Working, kind: str, df: float | None) -> Self:
        return cls(kind, kind, df)

    @property
    def uses_leverage(self) -> bool:
        return self.name in HC_KINDS[2:]

    def _variances(self, working: Working) -> Array:
        leverage = working.qr.leverage if self.uses_leverage else np.empty(0)
        return row_variances(self.name, working.white_resid, leverage, working.nobs, working.qr.rank, working.scale)

    def meat(self, working: Working) -> Array:
        return gram(working.qr.q, self._variances(working), working.qr.q)

    def root(self, working: Working) -> Array:
        return triangular_factor(working.qr.q * np.sqrt(self._variances(working))[:, None])
