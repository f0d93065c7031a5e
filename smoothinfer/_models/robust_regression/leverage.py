"""The design under the final robustness weights."""

import numpy as np

from smoothinfer._inference.resistant.problem import weighted_gram, weighted_qr
from smoothinfer._numerics import QR
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_SINGULAR = 1e-10  # the bread is near the identity in the basis of the weighted design
NO_BREAD = (
    "The robust fit has no sandwich errors, because too few rows lie near it to fix every coefficient. This happens "
    "when the few rows of a level of a factor disagree. Merge that level with another, or leave it out."
)


def final_qr(x: Array, weights: Array) -> QR:
    """Factorise the weighted design. Its `leverage` is what R's ``hatvalues`` gives."""
    qr = weighted_qr(x, weights)
    if qr.rank < x.shape[1]:
        raise DataError(
            f"The rows that the robust fit keeps determine only {qr.rank:,} of the {x.shape[1]:,} coefficients. This "
            "happens when it rejects every row of a level of a factor. Merge that level with another, or leave it out."
        )
    return qr


def inverse_curvature(basis: Array, derivatives: Array) -> Array:
    """Invert sum(psi' z z') over the rows z of `basis`."""
    values, vectors = np.linalg.eigh(weighted_gram(basis, derivatives))
    if values[0] <= _SINGULAR:
        raise DataError(NO_BREAD)
    return (vectors / values) @ vectors.T
