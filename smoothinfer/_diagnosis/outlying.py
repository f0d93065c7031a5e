"""The outliers of any fit, which its own check names and the checks of the mean leave out."""

from contextlib import suppress

import numpy as np

from smoothinfer._diagnosis.examined import Examined
from smoothinfer._inference.residual_tests import Errors, OutlyingRows, family_outliers, outlying_rows
from smoothinfer._models.robust_regression.mm_estimator.estimate import mm_estimate
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MOST_ROWS, _MOST_COLUMNS = 2000, 20  # beyond which the search for a robust fit is thinned, or too slow


def _robust_residuals(errors: Errors) -> Array | None:
    """Give lmrob's residuals over its scale. The estimator is equivariant, so the residuals serve as the response."""
    basis, values = errors.basis[errors.known], errors.values[errors.known]
    if not errors.is_projection or not 0 < basis.shape[1] <= min(_MOST_COLUMNS, len(values) / 3):
        return None
    rows = slice(None) if len(values) <= _MOST_ROWS else np.argsort(values)[:: 1 + len(values) // _MOST_ROWS]
    with suppress(DataError, np.linalg.LinAlgError):  # as when most responses are tied
        if np.linalg.matrix_rank(basis[rows]) == basis.shape[1]:
            found = mm_estimate(basis[rows], values[rows], np.random.default_rng(0))
            return (values - basis @ found.coefficients) / found.scale
    return None


def outliers_of(examined: Examined) -> OutlyingRows:
    errors = examined.errors
    if examined.family is not None:
        return family_outliers(examined.family, examined.alpha, examined.allows_any_variance)
    if not len(errors.known):
        raise DataError("The fit passes through every row, whatever its response.")
    return outlying_rows(errors, _robust_residuals(errors), examined.alpha)
