"""The weights, covariance, scores and bread of an M estimate."""

import numpy as np

from smoothinfer._inference.resistant.psi import Psi
from smoothinfer._inference.resistant.reweighting import MEstimate
from smoothinfer._models.robust_regression.leverage import final_qr, inverse_curvature
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _standardised(x: Array, y: Array, estimate: MEstimate) -> Array:
    return (y - x @ estimate.coefficients) / estimate.scale


def m_weights(x: Array, y: Array, psi: Psi, estimate: MEstimate) -> Array:
    return psi.weight(_standardised(x, y, estimate))


def m_covariance_root(x: Array, y: Array, psi: Psi, estimate: MEstimate) -> Array:
    """Give a root of Huber's (1981, section 7.6) covariance, which is ``root @ root.T``. R: ``vcov``."""
    rows, width = x.shape
    u = _standardised(x, y, estimate)
    final_qr(x, psi.weight(u))  # X'X would give an ordinary error to a coefficient whose rows are all rejected
    derivatives = psi.derivative(u)
    slope = derivatives.mean()
    if slope <= 0:
        raise DataError("The robust fit has no standard errors, because too few rows lie near it.")
    correction = 1 + width / rows * derivatives.var(ddof=1) / slope**2
    deviation = estimate.scale * np.sqrt(np.sum(psi(u) ** 2) / (rows - width)) * correction / slope
    return deviation * final_qr(x, np.ones(rows)).r_inverse


def m_scores(x: Array, y: Array, psi: Psi, estimate: MEstimate) -> Array:
    """Give each row's term in the estimating equations. R: ``sandwich::estfun``."""
    return x * psi(_standardised(x, y, estimate))[:, None]


def m_bread(x: Array, y: Array, psi: Psi, estimate: MEstimate) -> Array:
    """Invert the mean derivative of the scores. R: ``sandwich::bread``.

    R's numbers are those of |psi'|, which understates the errors when rows lie where psi descends. Huber's psi never
    descends, so the two then agree.
    """
    u = _standardised(x, y, estimate)
    turn = final_qr(x, psi.weight(u)).r_inverse
    return len(y) * estimate.scale * turn @ inverse_curvature(x @ turn, psi.derivative(u)) @ turn.T
