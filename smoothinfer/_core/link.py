"""The link between a mean and its linear predictor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smoothinfer._typing import Array


class LinkFunction(NamedTuple):
    """`slope` and `bend` are the first two derivatives of `inverse`. Each takes the linear predictor and its mean."""

    name: str
    apply: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array, Array], Array]
    bend: Callable[[Array, Array], Array]
    limits: tuple[float, float] = (np.nan, np.nan)  # the means that an infinite linear predictor would give
    needs_positive: bool = False  # whether the linear predictor must be above zero
    ratios: str = ""  # what the exponentiated coefficients are, if they have a meaning

    def within_branch(self, eta: Array, ends: Array) -> Array:
        """Stop the limits of an interval at zero, if the link breaks there."""
        if not (self.needs_positive or self.name == "inverse"):
            return ends
        side = np.where(eta < 0, -1.0, 1.0)[:, None]
        return side * np.maximum(side * ends, 0)
