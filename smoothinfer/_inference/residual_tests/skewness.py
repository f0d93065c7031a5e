"""Test whether the errors have one long tail."""

import numpy as np
from scipy import special

from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._typing import Array

_GAPS = np.geomspace(0.03, 30, 7)[:, None]  # from the least residual to the lognormal's origin, in SDs
_MOST_ROWS = 20_000


def skewness_test(errors: Errors) -> tuple[float, float]:
    """Give the skewness, and the p-value of D'Agostino's (1970) test."""
    from scipy import stats

    skew = float(stats.skew(errors.standard))
    return skew, float(stats.skewtest(errors.standard).pvalue) if skew else 1.0


def symmetry_p(errors: Errors, blocks: list[Array]) -> float:
    """Test symmetry without assuming one variance or independence: a bounded odd score must have the mean zero."""
    values = errors.standard - errors.standard.mean()
    bounded = np.tanh(2 * values)
    scores = bounded - 2 * np.mean(1 - bounded**2) * values  # less its response to the estimated centre
    parts = [np.bincount(codes[errors.known], scores) for codes in blocks] or [scores]
    spread = np.sqrt(sum(len(part) * part.var(ddof=1) for part in parts))
    return float(2 * special.stdtr(min(map(len, parts)) - 1, -abs(scores.sum()) / spread))


def skewed_deviance(errors: Errors, skew: float) -> float:
    """Give what lognormal errors with an origin of their own would save. They have one more parameter."""
    values = np.sort(errors.standard * np.sign(skew))
    thinned = values[:: 1 + len(values) // _MOST_ROWS]
    logs = np.log(thinned - values[0] + _GAPS)
    return float(max(len(values) * np.max(np.log(thinned.var() / logs.var(axis=1)) - 2 * logs.mean(axis=1)), 0))
