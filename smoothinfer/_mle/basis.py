"""Orthonormal columns for a linear predictor, in which a search loses nothing to the units or to collinearity."""

from typing import NamedTuple

import numpy as np

from smoothinfer._formula import Design
from smoothinfer._numerics import Triangle, factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class WeightedBasis(NamedTuple):
    """On the active rows that have weight, the kept columns of the design are ``columns @ triangle.r``."""

    columns: Array  # each has a weighted mean square of 1
    triangle: Triangle
    shares: Array  # the weights, which sum to 1

    def nearest(self, values: Array) -> Array:
        """Give the coefficients of `columns` that fit these values by least squares."""
        return (self.shares * values) @ self.columns


def weighted_basis(design: Design, weights: Array) -> WeightedBasis:
    """`weights` cover the active rows. One that is zero there has no say in which columns are aliased."""
    shares = weights / weights.sum()
    roots, matrix = np.sqrt(shares)[:, None], np.asfortranarray(design.matrix()[design.frame.active])
    matrix *= roots
    with np.errstate(over="ignore", invalid="ignore"):
        qr = factorise(matrix)
    if not np.isfinite(qr.r).all():
        raise DataError("The design overflows. Rescale the predictors.")
    columns = np.asfortranarray(qr.q)
    columns /= np.where(roots > 0, roots, np.inf)
    return WeightedBasis(columns, Triangle(qr.r, qr.kept, qr.aliased, qr.alias), shares)
