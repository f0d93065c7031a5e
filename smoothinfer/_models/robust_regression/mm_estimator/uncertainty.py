"""The influence of each row on an MM estimate, and the covariance of Croux, Dhaene and Hoorelbeke (2003)."""

from dataclasses import dataclass

import numpy as np

from smoothinfer._core import FULL_LEVERAGE
from smoothinfer._inference.resistant.estimate import MM_PSI, MMEstimate
from smoothinfer._inference.resistant.problem import CACHE_CELLS
from smoothinfer._inference.resistant.scale import BREAKDOWN, CHI
from smoothinfer._models.robust_regression.leverage import final_qr, inverse_curvature
from smoothinfer._numerics import QR, blocks
from smoothinfer._typing import Array

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class MMUncertainty:
    """The covariance is ``root @ root.T``. Row i of `influence` is the derivative of the estimate in its case weight.

    If robustbase's formula gives a negative variance, `is_indefinite` is true and the covariance is the cross-product
    of `influence`. A row of leverage 1 decides a coefficient alone, and the scale stands in for its error.
    """

    root: Array
    contributions: Array  # to the effects, in scales
    bread: Array  # turns those into changes of the coefficients
    weights: Array
    qr: QR  # under those robustness weights
    is_indefinite: bool

    @property
    def influence(self) -> Array:
        return self.contributions @ self.bread.T

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T


def mm_uncertainty(x: Array, y: Array, estimate: MMEstimate) -> MMUncertainty:
    """Differentiate the estimating equations. `DataError` says that the kept rows do not fix every coefficient."""
    u, s_u = (y - np.array([estimate.coefficients, estimate.s_coefficients]) @ x.T) / estimate.scale
    weights = MM_PSI.weight(u)
    qr = final_qr(x, weights)
    basis = (qr.r_inverse.T @ x.T).T  # in column-major order, which is faster to weight
    derivatives, losses = MM_PSI.derivative(u), CHI.loss(s_u)
    bread = inverse_curvature(basis, derivatives)
    # The S coefficients minimise the scale, so a change in them does not move it.
    through_scale = bread @ ((derivatives * u) @ basis) / (CHI.loss_derivative(s_u) @ s_u)
    scores, centred = weights * u, losses - losses.mean()
    both = np.column_stack([bread, -through_scale])
    influence = basis  # overwritten in pieces, which saves several passes over memory
    for part in blocks(len(x), x.shape[1], CACHE_CELLS):
        rows = np.empty((x.shape[1] + 1, part.stop - part.start))
        np.multiply(basis[part].T, scores[part], out=rows[:-1])
        rows[-1] = centred[part]
        np.matmul(both, rows, out=influence[part].T)

    lone = np.flatnonzero(qr.leverage > FULL_LEVERAGE)
    influence[lone] += qr.q[lone]
    # The paper takes the variance of chi as mean(chi^2) - b^2, though the mean of chi is only b (n - p) / n.
    product = influence.T @ influence
    excess = len(y) * (BREAKDOWN**2 - losses.mean() ** 2)
    values, vectors = np.linalg.eigh(product - excess * np.outer(through_scale, through_scale))
    is_indefinite = bool(values[0] < -_ROUNDING * values[-1])
    if is_indefinite:
        values, vectors = np.linalg.eigh(product)
    to_coefficients = estimate.scale * qr.r_inverse
    root = to_coefficients @ (vectors * np.sqrt(np.maximum(values, 0)))
    return MMUncertainty(root, influence, to_coefficients, weights, qr, is_indefinite)
