"""What every basis offers, and the piecewise cubic that all bases of one predictor share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.interpolate import PPoly

from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class SmoothBasis(ABC):
    """Functions of some predictors. The coefficients b have a penalty |root @ b|² for each root, of full row rank."""

    roots: list[Array]

    @abstractmethod
    def at(self, values: Sequence[Any]) -> Array:
        """Give a column for each function, from one array for each predictor."""


@dataclass(frozen=True, eq=False)
class Piecewise(SmoothBasis):
    """Cubics between knots, so that a row costs the same however many knots there are."""

    pieces: PPoly

    @classmethod
    def straight_beyond(cls, root: Array, knots: Array, coefficients: Array) -> Self:
        """Continue cubics as straight lines beyond the outer knots. The axes are falling power, piece and function."""
        inner, span = PPoly(coefficients, knots), knots[-1] - knots[0]
        values, slopes = inner(knots[[0, -1]]), inner(knots[[0, -1]], 1)
        values[0] -= span * slopes[0]
        ends = np.stack([0 * values, 0 * values, slopes, values])
        joined = np.concatenate([ends[:, :1], coefficients, ends[:, 1:]], axis=1)
        return cls([root], PPoly(joined, np.r_[knots[0] - span, knots, knots[-1] + span]))

    def at(self, values: Sequence[Any]) -> Array:
        return self.pieces(values[0])

    def times(self, matrix: Array) -> Self:
        """Replace the functions by these combinations of them."""
        pieces = PPoly(self.pieces.c @ matrix, self.pieces.x, self.pieces.extrapolate)
        return replace(self, roots=[root @ matrix for root in self.roots], pieces=pieces)


def centring(columns: Array) -> Array:
    """Return orthonormal combinations of the columns that each sum to zero (Wood 2017, section 5.4.1)."""
    return np.linalg.qr((np.ones(len(columns)) @ columns)[:, None], mode="complete")[0][:, 1:]
