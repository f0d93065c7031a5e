"""A curve with less bias than a smoother's own, whose band aims at the true curve.

A parameter that was given is corrected by twicing (Tukey 1977): smooth the residuals, and add the result to the curve.
The fit L y becomes L (2I - S) y. Its bias is the smoother's bias applied to its own bias, which is of a smaller order.

That is not enough when the data chose the parameter. They choose too smooth a curve just when the noise hides a bend,
and twicing leaves a line as it is. So the smoother's pilot takes its place. Either way, the band counts the variance
that the correction adds.
"""

import numpy as np

from smoothinfer._core import Curve, LowRank, Operator, PointByPoint, gram
from smoothinfer._typing import Array


class _Twiced(PointByPoint):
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


def _twiced(smoother: Operator, curve: Operator) -> Operator:
    """Correct `curve`, which is `smoother` itself or one of its derivatives."""
    if curve is smoother and isinstance(smoother, LowRank):
        left, core, right = smoother.left, smoother.core, smoother.right
        again = core @ gram(right, np.ones(len(smoother.weights)), left) @ core
        return LowRank(left, 2 * core - again, right, smoother.weights, smoother.basis)
    return _Twiced(smoother, curve)


def corrected(curve: Curve, deriv: int) -> Operator:
    """Return the operator of the corrected curve, or of one of its derivatives."""
    if curve.criterion is None:
        return _twiced(curve.operator, curve.derivative(deriv))
    pilot = curve.method.pilot(curve.points, curve.operator)
    return curve.method.derivative(pilot, deriv) if deriv else pilot
