"""The HC sandwiches, for independent rows with unequal variances (Zeileis 2004)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, Sandwich, Scores, gram
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

# A squared residual is divided by 1 - h to a power, which may be a function of each leverage over the mean leverage.
_FIXED_POWERS = {"HC2": 1, "HC3": 2}
_LEVERAGE_POWERS: dict[str, Callable[[Array], Any]] = {
    "HC4": lambda ratio: np.minimum(ratio, 4),
    "HC4m": lambda ratio: np.minimum(ratio, 1) + np.minimum(ratio, 1.5),
    "HC5": lambda ratio: np.minimum(ratio, max(4, 0.7 * ratio.max())) / 2,
}
HC_KINDS = ("HC0", "HC1", *_FIXED_POWERS, *_LEVERAGE_POWERS)


def row_variances(kind: str, resid: Array, leverage: Array, nobs: int, rank: float, scale: float) -> Array:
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
    def chosen(cls, scores: Scores, kind: str, df: float | None) -> Self:
        sandwich = cls(kind, kind, df)
        if sandwich.uses_leverage and scores.leverage is None:
            raise OptionError(f"{kind} needs each row's leverage, which this model does not define. Use 'HC1'.")
        return sandwich

    @property
    def uses_leverage(self) -> bool:
        return self.name in HC_KINDS[2:]

    def own_directions(self, scores: Scores) -> Array:
        return np.empty((0, scores.information.rank)) if self.uses_leverage else super().own_directions(scores)

    def _variances(self, scores: Scores) -> Array:
        leverage = scores.leverage if self.uses_leverage else np.empty(0)
        assert leverage is not None
        return row_variances(self.name, scores.white_resid, leverage, scores.nobs, scores.edf, scores.scale)

    def meat(self, scores: Scores) -> Array:
        return gram(scores.basis, self._variances(scores), scores.basis)

    def root(self, scores: Scores) -> Array:
        return triangular_factor(scores.basis * np.sqrt(self._variances(scores))[:, None])
