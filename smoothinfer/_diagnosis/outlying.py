"""The outliers of any fit, which its own check names and the checks of the mean leave out."""

from contextlib import suppress

import numpy as np

from smoothinfer._diagnosis.examined import Examined
from smoothinfer._inference.residual_tests import OutlyingRows, family_outliers, outlying_rows, skewness_test
from smoothinfer._inference.resistant.estimate import mm_estimate
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MOST_ROWS, _MOST_COLUMNS = 2000, 20  # beyond which the search for a robust fit is thinned, or too slow
_FEWEST_IN_TAIL = 6
_GAP = 1.5  # times the farthest other row, at which outliers stand apart from a tail


def robust_residuals(examined: Examined) -> Array | None:
    """Give lmrob's residuals over its scale. The estimator is equivariant, so the residuals serve as the response."""
    errors = examined.errors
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
    return outlying_rows(errors, examined.once(robust_residuals), examined.alpha)


def is_long_tail(examined: Examined) -> bool:
    """Say whether the outliers merely continue the skew of the rest. To resist them would then change the question."""
    outliers = examined.once(outliers_of)
    if not examined.fit.has_normal_errors or len(outliers.rows) < _FEWEST_IN_TAIL:
        return False
    rest, side = examined.errors.without(outliers.rows), np.sign(np.median(outliers.misses))
    skew, p_value = skewness_test(rest)
    is_apart = np.quantile(side * outliers.misses, 0.1) > _GAP * np.max(side * rest.standard)
    return bool(skew * side > 0 and p_value <= examined.alpha and not is_apart)
