"""The operator of a corrected curve, which has no structure that would spare it a pass over the rows for each point."""

import numpy as np

from smoothinfer._core.operator import Operator
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_WORK = 2_000_000_000


class PointByPoint(Operator):
    def variance(self, points: Array, noise: Array) -> Array:
        distinct, positions = np.unique(points, axis=0, return_inverse=True)
        if len(distinct) * len(noise) > _MAX_WORK:
            raise DataError(
                f"A bias-corrected band at {len(distinct):,} points would take too long on {len(noise):,} rows. "
                f"Pass a grid of at most {_MAX_WORK // len(noise):,} points as new."
            )
        return super().variance(distinct, noise)[positions.ravel()]
