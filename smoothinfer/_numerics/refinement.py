"""Win back the digits that an ill-conditioned design costs least squares.

One step of the corrected seminormal equations (Björck 1987), with its dot products in twice the working
precision. How many digits a plain QR solve keeps depends on the order of its sums, and so on the machine.
"""

import numpy as np

from smoothinfer._numerics.qr import QR
from smoothinfer._typing import Array

_NEARLY_DEPENDENT = 0.01  # the share of a column's length that the columns before it leave
_MAX_CELLS = 1_000_000  # beyond this the step would cost more than the fit, for digits that no one prints


def _halves(values: Array) -> tuple[Array, Array]:
    """Split into two parts of 26 bits, whose products are exact (Dekker 1971)."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _accurate_product(matrix: Array, vector: Array) -> Array:
    products = matrix * vector
    (a, b), (c, d) = _halves(matrix), _halves(vector)
    errors = ((a * c - products) + a * d + b * c) + b * d
    # Adding and removing a large power of two leaves parts that sum without rounding (Rump, Ogita and Oishi 2008).
    large = np.ldexp(1.0, np.frexp(np.abs(products).sum(axis=1, keepdims=True))[1] + 1)
    leading = (large + products) - large
    return leading.sum(axis=1) + ((products - leading) + errors).sum(axis=1)


def is_worth_refining(qr: QR) -> bool:
    lengths = np.hypot.reduce(qr.r, axis=0, initial=0)
    return qr.q.size <= _MAX_CELLS and bool((np.abs(qr.r.diagonal()) < _NEARLY_DEPENDENT * lengths).any())


def refined(qr: QR, columns: Array, target: Array, coefficients: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        resid = _accurate_product(np.column_stack([columns, target]), np.append(-coefficients, 1))
        step = qr.solve(_accurate_product(columns.T, resid) @ qr.r_inverse)
    return coefficients + step if np.isfinite(step).all() else coefficients
