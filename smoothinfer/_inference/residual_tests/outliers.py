"""Find the rows that the fit misses, alone or together.

Leaving out a set of rows is the same as giving each a dummy, which has an F test. Outliers hide each other from least
squares, so the sets are those that a high-breakdown fit misses most. Any set pays by Bonferroni's rule for all that
could have been chosen in its place. The design alone says which rows have high leverage, so a set of those pays little.

The rival is a mixture, in which the outliers have their own share, centre and spread.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._inference.residual_tests.errors import Errors
from smoothinfer._typing import Array

_SUSPECT = 2.5  # robust standard deviations (Rousseeuw and Leroy 1987)
_EVERY_SIZE = 30  # above this, the sizes that are tried grow by a tenth
_FEW = 10
_FAR_SETS = 4  # of the rows of highest leverage, which are tried whatever their residuals
_FAR_SHARE = 0.3  # of the level, for the sets of high leverage


class OutlyingRows(NamedTuple):
    rows: Array  # positions among the active rows, the worst first
    misses: Array  # of a fit without them all, in its standard deviations
    p_value: float
    deviance: float
    parameters: int


def _log_choices(size: float, chosen: int) -> float:
    return float(special.gammaln(size + 1) - special.gammaln(chosen + 1) - special.gammaln(size - chosen + 1))


def _log_cost(nobs: int, size: int, reach: int) -> float:
    """Say by what the p-value of a set is multiplied. Its rows lie among the `reach` of highest leverage."""
    anywhere = np.log(size * (size + 1) / (1 - _FAR_SHARE)) + _log_choices(nobs, size)
    among = 0 if size == reach else np.log(reach) + _log_choices(reach, size)
    return float(min(anywhere, np.log(2 * reach * (reach + 1) / _FAR_SHARE) + among))


def _shifts(errors: Errors, rows: Array) -> Array:
    """Say by how much a fit without these rows misses each."""
    basis, values = errors.basis[rows], errors.values[rows]
    if len(rows) <= max(basis.shape[1], _FEW):
        cross = -basis @ basis.T
        np.fill_diagonal(cross, 1 - errors.leverage[rows])
        return np.linalg.lstsq(cross, values, rcond=1e-9)[0]
    return values + basis @ np.linalg.lstsq(np.eye(basis.shape[1]) - basis.T @ basis, basis.T @ values, rcond=1e-9)[0]


def _tested(errors: Errors, rows: Array, reach: int) -> OutlyingRows:
    nobs, size, shifts = len(errors.known), len(rows), _shifts(errors, rows)
    left = max(errors.rss - shifts @ errors.values[rows], 1e-15 * errors.rss)
    tail = special.fdtrc(size, errors.df - size, max(errors.rss / left - 1, 0) * (errors.df - size) / size)
    cost = _log_cost(nobs, size, reach)
    p_value = float(np.exp(min(np.log(tail) + cost, 0))) if tail else 0.0
    variance, share = left / (nobs - size), size / nobs
    spread = max(shifts.var(), variance)
    choice = min(-nobs * (share * np.log(share) + (1 - share) * np.log1p(-share)), cost)  # of which rows they are
    mixture = (nobs - size) * np.log(variance) + size * np.log(spread) + 2 * choice
    deviance = nobs * np.log(errors.rss / nobs) - mixture + size * (1 - shifts.var() / spread)
    misses = shifts / np.sqrt(left / (errors.df - size))
    return OutlyingRows(rows, misses, p_value, float(deviance), 2 + int(spread > variance))


def _sizes(most: int) -> list[int]:
    further = np.geomspace(_EVERY_SIZE, max(most, _EVERY_SIZE), 1 + int(np.log1p(most / _EVERY_SIZE) / np.log(1.1)))
    return sorted({*range(1, min(most, _EVERY_SIZE) + 1), *np.minimum(further.astype(int), most).tolist()})


def outlying_rows(errors: Errors, robust: Array | None, alpha: float) -> OutlyingRows:
    """Give the likeliest set that is significant, or else the one that comes nearest.

    `robust` holds the known rows' residuals from a high-breakdown fit, over its scale.
    """
    known = errors.known
    leverage = np.round(errors.leverage[known], 12)
    descending = np.sort(-leverage)
    sets = []
    for sizes in [np.abs(errors.standard)] if robust is None else [np.abs(errors.standard), np.abs(robust)]:
        most = int(np.clip(np.count_nonzero(sizes > _SUSPECT), 1, errors.df // 2))
        top = np.argpartition(-sizes, most - 1)[:most]
        order = top[np.argsort(-sizes[top], kind="stable")]
        for size in _sizes(most):
            reach = int(descending.searchsorted(-leverage[order[:size]].min(), "right"))
            sets.append(_tested(errors, known[order[:size]], reach))
    farthest = np.argsort(-leverage, kind="stable")[: int(min(_FAR_SETS, errors.df // 2))]
    for size in range(1, len(farthest) + 1):
        sets.append(
            _tested(errors, known[farthest[:size]], int(descending.searchsorted(descending[size - 1], "right")))
        )
    if significant := [one for one in sets if one.p_value <= alpha]:
        best = max(significant, key=lambda one: one.deviance - one.parameters * np.log(len(known)))
        return best._replace(p_value=min(one.p_value for one in sets))
    return min(sets, key=lambda one: one.p_value)
