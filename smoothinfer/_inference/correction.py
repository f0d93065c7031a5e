"""Bias correction by twicing (Tukey 1977): smooth the residuals, and add the result to the curve.

The fit L y becomes L (2I - S) y. Its bias is the smoother's bias applied to its own bias, which is of a smaller
order, and a band around it counts the variance that the correction adds.
"""

import numpy as np

from smoothinfer._core import LowRank, Operator, gram
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MAX_WORK = 2_000_000_000


class _Twiced(Operator):
    def __init__(self, smoother: Operator, curve: Operator) -> None:
        self.smoother, self.curve, self.weights = smoother, curve, smoother.weights

    def apply(self, y: Array) -> Array:
        return self.smoother.apply(2 * y - self.smoother.apply(y))

    def transpose(self, v: Array) -> Array:
        once = self.smoother.transpose(v)
        return 2 * once - self.smoother.transpose(once)

    def kernels(self, points: Array) -> Array:
        kernels = self.curve.kernels(points)
        return 2 * kernels - self.smoother.transpose(np.ascontiguousarray(kernels.T)).T

    def predict(self, points: Array, y: Array) -> Array:
        return self.curve.predict(points, 2 * y - self.smoother.apply(y))

    def variance(self, points: Array, noise: Array) -> Array:
        distinct, positions = np.unique(points, axis=0, return_inverse=True)
        if len(distinct) * len(noise) > _MAX_WORK:
            raise DataError(
                f"A bias-corrected band at {len(distinct):,} points would take too long on {len(noise):,} rows. "
                f"Pass a grid of at most {_MAX_WORK // len(noise):,} points as new."
            )
        return super().variance(distinct, noise)[positions.ravel()]


def corrected(smoother: Operator, curve: Operator) -> Operator:
    """Correct `curve`, which is `smoother` itself or one of its derivatives."""
    if curve is smoother and isinstance(smoother, LowRank):
        left, core, right = smoother.left, smoother.core, smoother.right
        again = core @ gram(right, np.ones(len(smoother.weights)), left) @ core
        return LowRank(left, 2 * core - again, right, smoother.weights, smoother.basis)
    return _Twiced(smoother, curve)
