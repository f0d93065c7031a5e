"""The rows of a robust regression, and a basis in which weighted steps keep their digits.

An orthonormal basis of the design is not enough. A single wild predictor, such as a code for a missing value, takes a
whole direction of that basis, and once its row is rejected the others look collinear. So the basis is made orthonormal
for a design whose long rows have been shortened.
"""

from dataclasses import dataclass

import numpy as np

from smoothinfer._core.perfect import ROUNDING
from smoothinfer._numerics import QR, blocks, factorise, triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

CACHE_CELLS = 1 << 15

_TYPICAL_ROWS = 1000  # enough for the order of magnitude of a column
_BASIS_ROWS = 500  # for each coefficient: enough for a basis that is nearly orthogonal in all the rows
_RANK_TOLERANCE = 1e-11  # below R's 1e-7, so that shortening rows drops no column that the caller kept
_GRAM_CONDITION = 1e8  # a step then has eight digits, and the next step mends the rest


def _typical_size(values: Array) -> float:
    nonzero = values if values.all() else values[values != 0]
    return float(np.median(np.abs(nonzero[:: 1 + len(nonzero) // _TYPICAL_ROWS]))) if len(nonzero) else 1.0


def weighted_gram(basis: Array, weights: Array) -> Array:
    gram = np.zeros((basis.shape[1],) * 2)
    for part in blocks(len(basis), min(basis.shape[1], 32), CACHE_CELLS):
        gram += (basis[part].T * weights[part]) @ basis[part]
    return gram


def weighted_qr(x: Array, weights: Array) -> QR:
    return factorise(np.multiply(x, np.sqrt(weights)[:, None], order="F"), _RANK_TOLERANCE)


def _shortened_qr(x: Array) -> QR:
    lengths = np.ones(len(x))
    for column in x.T:
        np.maximum(lengths, np.abs(column) / _typical_size(column), out=lengths)
    # Only the triangle is wanted. Waking SciPy's threads for all the rows would slow numpy's in what follows.
    return factorise(triangular_factor(x / lengths[:, None]), _RANK_TOLERANCE)


@dataclass(frozen=True, eq=False)
class RobustProblem:
    """A design and a response, with ``basis = x @ to_coefficients``. Smaller scales than `resolution` are zero."""

    x: Array
    y: Array
    basis: Array
    to_coefficients: Array
    resolution: float

    @classmethod
    def of(cls, x: Array, y: Array) -> "RobustProblem":
        x, y = np.asfortranarray(x, dtype=float), np.asarray(y, dtype=float)
        rows, width = x.shape
        if width == 0:
            raise DataError("A robust regression needs at least one coefficient.")
        if rows <= width:
            raise DataError(f"A robust regression needs more rows than coefficients, and has {rows:,} for {width:,}.")
        stride = 1 + rows // (_BASIS_ROWS * width)
        qr = _shortened_qr(x[::stride])
        if qr.rank < width and stride > 1:
            qr = _shortened_qr(x)
        if qr.rank < width:
            raise DataError(f"These rows determine only {qr.rank:,} of the {width:,} coefficients.")
        return cls(x, y, (qr.r_inverse.T @ x.T).T, qr.r_inverse, ROUNDING * _typical_size(y))

    def take(self, rows: Array) -> "RobustProblem":
        x, basis = np.asfortranarray(self.x[rows]), np.asfortranarray(self.basis[rows])
        return RobustProblem(x, self.y[rows], basis, self.to_coefficients, self.resolution)

    def residuals(self, coefficients: Array) -> Array:
        """Give the residuals of one vector of coefficients, or a row of them for each of several."""
        fitted = coefficients @ self.x.T
        return np.subtract(self.y, fitted, out=fitted)

    def gram(self, weights: Array) -> Array:
        return weighted_gram(self.basis, weights)

    def solve(self, gram: Array, scores: Array) -> Array | None:
        """Solve ``X'WX b = X' scores``, given the `gram` of those weights. Give None unless it is safely definite."""
        values, vectors = np.linalg.eigh(gram)
        if values[0] * _GRAM_CONDITION <= abs(values[-1]):
            return None
        return self.to_coefficients @ (vectors @ (scores @ self.basis @ vectors / values))

    def least_squares(self, weights: Array, response: Array) -> Array:
        """Regress with weights. A coefficient that only rows of zero weight would determine is given as zero."""
        coefficients = self.solve(self.gram(weights), weights * response)
        if coefficients is None:
            qr = weighted_qr(self.x, weights)
            coefficients = np.zeros(self.x.shape[1])
            coefficients[qr.kept] = qr.solve(qr.q.T @ (np.sqrt(weights) * response))
        return coefficients

    def magnitudes(self, coefficients: Array) -> Array:
        """Give the size of the terms in each fitted value, to which its rounding error is proportional."""
        return np.abs(self.x) @ np.abs(coefficients)

    def require_scatter(self, coefficients: Array, scale: float) -> None:
        """Refuse a fit whose scale is only rounding error."""
        sample = self.x[:: 1 + len(self.y) // _TYPICAL_ROWS]
        rounding = self.resolution + ROUNDING * np.median(np.abs(sample) @ np.abs(coefficients))
        if scale > rounding:
            return
        # The iteration stops as the scale passes this limit, when rows of the exact fit may be some scales off.
        magnitudes = self.magnitudes(coefficients)
        on_fit = np.abs(self.residuals(coefficients)) <= 100 * (rounding + ROUNDING * magnitudes)
        raise DataError(
            f"{on_fit.sum():,} of the {len(self.y):,} rows lie exactly on one fit, so the robust scale is zero, and "
            "weights and standard errors cannot be computed. This happens when most responses are tied or follow a "
            "formula, or when there are few rows for each coefficient. For a binary response or a count, use glm."
        )
