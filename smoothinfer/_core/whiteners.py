"""A covariance matrix V, known up to the factor σ², as a transform T with T V T' = I."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from smoothinfer._numerics import by_row
from smoothinfer._storage import Stored
from smoothinfer._typing import Array


class Whitener(ABC):
    """Acts on a vector or on each column of a matrix. Row i of the result belongs to row i of the input."""

    @abstractmethod
    def whiten(self, values: Array) -> Array:
        """Return ``T @ values``. `values` may be overwritten."""

    @abstractmethod
    def colour(self, values: Array) -> Array:
        """Undo `whiten`. `values` may be overwritten."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """The log determinant of V."""


@dataclass(frozen=True, eq=False)
class Diagonal(Whitener):
    """Independent errors with variances 1 / weights. No weights means equal variances."""

    weights: Array | None

    def whiten(self, values: Array) -> Array:
        if self.weights is not None:
            values *= by_row(np.sqrt(self.weights), values)
        return values

    def colour(self, values: Array) -> Array:
        if self.weights is not None:
            values /= by_row(np.sqrt(self.weights), values)
        return values

    @property
    def log_determinant(self) -> float:
        return 0.0 if self.weights is None else -float(np.log(self.weights).sum())


@dataclass(frozen=True, eq=False)
class Dense(Whitener, Stored, kind="core.dense"):
    """A covariance matrix that the user supplied, as its lower Cholesky factor."""

    root: Array

    def whiten(self, values: Array) -> Array:
        return linalg.solve_triangular(self.root, values, lower=True) if values.size else values

    def colour(self, values: Array) -> Array:
        return self.root @ values

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.root.diagonal()).sum())
