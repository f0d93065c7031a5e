"""The splines of one design at every lambda: what the searches need to know of them.

As in R, lambda belongs to x scaled to [0, 1] and to weights scaled to a mean of 1, so it has no units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from smoothinfer._core import Operator, Points
from smoothinfer._formula import tied
from smoothinfer._typing import Array

LAMBDA_LIMITS = 1e-60, 1e60  # beyond these, products in the solvers would overflow


class Axis:
    """The predictor on [0, 1], and the weights with a mean of 1."""

    def __init__(self, points: Points) -> None:
        x = tied(points.x)
        self._origin = x.min()
        self.width = float(x.max() - self._origin) or 1.0
        self.x = self.scaled(x)
        self.weights = points.weights
        self.shares = points.weights / points.weights.mean()

    def scaled(self, points: Array) -> Array:
        return (points[:, 0] - self._origin) / self.width

    def unscaled(self, x: Array) -> Array:
        return self._origin + self.width * x.reshape(-1, 1)


class SplineOperator(Operator):
    """A spline's whitened smoother is symmetric, with two eigenvalues of 1 for the straight lines."""

    log_determinant: float  # of I - S, without the straight lines

    @abstractmethod
    def derivative(self, order: int) -> SplineOperator:
        """Return the operator whose methods at new points give a derivative of the curve."""


class Traces(Protocol):
    @property
    def trace(self) -> float: ...
    @property
    def residual_trace(self) -> float: ...
    @property
    def log_determinant(self) -> float: ...


class Sums(NamedTuple):
    """The fits to some responses at one lambda."""

    smoother: Traces
    rss: Array  # weighted
    penalised: Array  # the same, with the penalty added


class SplineFamily(ABC):
    """`rank` is the limit of the degrees of freedom as lambda falls to zero.

    `lowest` is the least lambda at which the solver is accurate.
    """

    axis: Axis
    knots: Array
    rank: int
    lowest: float = LAMBDA_LIMITS[0]

    @abstractmethod
    def operator(self, lam: float) -> SplineOperator: ...

    @abstractmethod
    def ratio(self) -> float:
        """Return the factor that links spar to lambda."""

    def trace(self, lam: float) -> float:
        return self.operator(lam).trace

    def amplifies_noise(self, lam: float) -> bool:
        """Say whether the curve has more variance inside a gap of x than two rows have together.

        It then carries across the gap a slope that it took from the noise. To bow by d in a gap g costs
        48 lambda d² / g³, so only the gaps where that is less than d² need be looked at.
        """
        if 48 * lam >= np.diff(self.knots).max() ** 3:  # which spares a sort of many rows
            return False
        x, noise = np.sort(self.axis.x), 1 / self.axis.weights
        if not len(gaps := np.flatnonzero(48 * lam < np.diff(x) ** 3)):
            return False
        inside = np.linspace(x[gaps], x[gaps + 1], 5)[1:-1]
        variances = self.operator(lam).variance(self.axis.unscaled(inside), noise).reshape(inside.shape)
        return bool((variances > 2 / self.axis.weights.mean()).any())

    def sums(self, responses: Array) -> Callable[[float], Sums]:
        """Return the sums of squares of each column as a function of lambda."""

        def at(lam: float) -> Sums:
            operator, weights = self.operator(lam), self.axis.weights
            residuals = responses - operator.apply(responses)
            return Sums(operator, weights @ residuals**2, weights @ (residuals * responses))

        return at
