"""A log likelihood that depends on the parameters only through some linear predictors.

A model gives each row's derivatives in its predictors, and the chain rule gives those in the parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._typing import Array

_BLOCK = 8192  # rows at a time, so that their many intermediate values stay in the cache


class Derivatives(NamedTuple):
    """Each row's log likelihood, and its first two derivatives in the predictors."""

    value: Array
    first: Sequence[Array]
    second: dict[tuple[int, int], Array]  # for i ≤ j. A pair that is absent is zero


class LinearPredictor(NamedTuple):
    columns: Array
    place: slice  # of its coefficients among the parameters. Two predictors may share them
    offset: Array | None = None

    def at(self, position: Array, rows: slice = slice(None)) -> Array:
        values = self.columns[rows] @ position[self.place]
        return values if self.offset is None else values + self.offset[rows]


class SecondOrder(NamedTuple):
    """The log likelihood around a position, to second order, with the weights scaled to a mean of 1."""

    position: Array
    value: float  # minus infinity where the parameters are impossible
    gradient: Array
    information: Array  # the observed one


@dataclass(frozen=True, eq=False)
class LogLikelihood:
    """Every array covers the active rows."""

    density: Callable[..., Derivatives]  # takes the response and each predictor
    y: Array
    weights: Array
    predictors: Sequence[LinearPredictor]
    constant: float = 0.0  # what `density` leaves out of the weighted sum

    @cached_property
    def mean_weight(self) -> float:
        return float(self.weights.mean())

    def _derivatives(self, position: Array, rows: slice) -> Derivatives:
        return self.density(self.y[rows], *(each.at(position, rows) for each in self.predictors))

    @np.errstate(all="ignore")
    def expanded(self, position: Array) -> SecondOrder:
        value, gradient, information = 0.0, np.zeros(len(position)), np.zeros((len(position),) * 2)
        for start in range(0, len(self.y), _BLOCK):
            rows = slice(start, start + _BLOCK)
            weights, found = self.weights[rows] / self.mean_weight, self._derivatives(position, rows)
            value += float(weights @ found.value)
            for each, first in zip(self.predictors, found.first, strict=True):
                gradient[each.place] += (weights * first) @ each.columns[rows]
            for (i, j), second in found.second.items():
                left, right = self.predictors[i], self.predictors[j]
                block = left.columns[rows].T @ (right.columns[rows] * (weights * second)[:, None])
                information[left.place, right.place] -= block
                if i != j:
                    information[right.place, left.place] -= block.T
        is_possible = np.isfinite(value) and np.isfinite(information).all()
        return SecondOrder(position, value if is_possible else -np.inf, gradient, information)

    @np.errstate(all="ignore")
    def row_scores(self, position: Array) -> Array:
        """Give each row's term in the gradient, times its weight."""
        scores = np.zeros((len(self.y), len(position)), order="F")
        for each, first in zip(self.predictors, self._derivatives(position, slice(None)).first, strict=True):
            scores[:, each.place] += each.columns * (self.weights * first)[:, None]
        return scores
