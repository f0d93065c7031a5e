"""A local polynomial of a higher degree than a smoother's own, on neighbourhoods of the same spread.

That is the smoother less an estimate of its leading bias (Calonico, Cattaneo and Farrell 2018). The degree is odd,
so the bias is of the same order at the ends of the data and where they are uneven. The kernel is Gaussian and widens
where points are few, so that it holds enough of them for the polynomial.
"""

import math

import numpy as np

from smoothinfer._core import PointByPoint, Points
from smoothinfer._models.smoothers.local.neighbours import KERNELS, Ranks, Rule
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.polynomial import local_fit
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_NEAR = 3  # standard deviations, within which a Gaussian weight is above 1%


def _deviation(kernel: str, predictors: int) -> float:
    """Return a kernel's standard deviation along each predictor, in bandwidths."""
    if kernel == "gaussian":
        return 1.0
    radii, weights = np.polynomial.legendre.leggauss(16)
    radii = (radii + 1) / 2
    mass = weights * KERNELS[kernel](radii**2) * radii ** (predictors - 1)
    return math.sqrt(np.average(radii**2, weights=mass) / predictors)


class Pilot(PointByPoint):
    """It is fitted only at the points that are asked for. `nodes` are the distinct scaled rows."""

    def __init__(self, smoother: Windowed, points: Points, nodes: Nodes) -> None:
        self.weights, self._x, self._nodes, self._scales = points.weights, points.x, nodes, smoother.scales
        self._mass = nodes.spread.T @ points.weights
        own, predictors = smoother.rule, len(smoother.scales)
        degree = 3 if own.degree < 2 else 5
        terms = math.comb(degree + predictors, degree)
        deviation, enough = _deviation(own.kernel, predictors), Ranks(nodes.x, min(terms, len(nodes.x)))

        def bandwidth(targets: Array) -> Array:
            return np.maximum(deviation * own.bandwidth(targets), enough(targets) / _NEAR)

        self._rule = Rule("gaussian", degree, bandwidth)

    def _fits(self, targets: Array) -> Array:
        """Leave out the terms that the points cannot determine, such as the square of a predictor with two values."""
        kernel = self._rule.weights(targets, self._nodes.x, self._rule.windows(targets))
        return local_fit(targets, self._nodes.x, self._mass, kernel, self._rule.degree, drop_aliased=True)

    def kernels(self, points: Array) -> Array:
        targets = points / self._scales
        rows = np.vstack([self._fits(targets[part]) for part in blocks(len(targets), len(self._mass), 60_000)])
        return (self._nodes.spread @ rows.T).T * self.weights

    def predict(self, points: Array, y: Array) -> Array:
        distinct, positions = np.unique(points, axis=0, return_inverse=True)
        return super().predict(distinct, y)[positions.ravel()]

    def apply(self, y: Array) -> Array:
        return self.predict(self._x, y)

    def transpose(self, v: Array) -> Array:
        return np.sum([self.kernels(self._x[part]).T @ v[part] for part in blocks(len(v), len(v))], axis=0)
