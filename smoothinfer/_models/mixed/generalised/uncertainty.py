"""The errors of the estimates, from the curvature of the marginal deviance, and the degrees of freedom of their tests.

With few groups a z test rejects too often, for two reasons. The variance in its denominator is uncertain, which
Satterthwaite's ν measures. And maximum likelihood makes that variance too small by a share b, which one step towards
the restricted likelihood measures. For p coefficients that vary between G balanced groups, ν is G and b is p / G, and
the statistic is exactly t on ν (1 - b) degrees of freedom, over √(1 - b).

The standard errors stay those of maximum likelihood. So the tests take the degrees of freedom whose critical value at
5% is that of this wider distribution.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from smoothinfer._covariance import Satterthwaite, error_axes, pooled_df
from smoothinfer._families import LinkedEstimates
from smoothinfer._models.mixed.generalised.deviance import MarginalDeviance
from smoothinfer._numerics import jacobian
from smoothinfer._numerics.search import Minimum
from smoothinfer._typing import Array

_LEVEL = 0.05
_AS_INFINITE = 1e5  # degrees of freedom


class Uncertainty(NamedTuple):
    """The arrays that end in `moves` have a row for each of the covariance's `error_axes`."""

    axes: Array  # turns coordinates into coefficients
    covariance: Array  # of the coordinates
    working: Array  # the same in the working model
    working_moves: Array
    coordinate_moves: Array
    sigma_moves: Array
    dispersion_moves: Array

    @classmethod
    def of(cls, deviance: MarginalDeviance, minimum: Minimum) -> Self:
        point, size, curvature = minimum.at, len(deviance.basis), minimum.curvature
        information, slopes = deviance.fixed_information(point)
        working: Array = np.linalg.pinv(information, hermitian=True)
        if curvature is None or not np.linalg.eigvalsh(curvature[:size, :size]).min(initial=1) > 0:
            held, moves = working, np.empty((0, len(point)))  # the search has failed, and says so
        else:
            held = np.linalg.solve(curvature[:size, :size], 2 * np.eye(size))
            following = -held @ curvature[:size, size:] / 2
            axes = error_axes(curvature[size:, size:] + curvature[size:, :size] @ following)
            moves = np.vstack([following @ axes, axes]).T
        own, others = moves[:, :size], moves[:, size:]
        by_sigma = jacobian(lambda at: deviance.sigma(np.append(point[:size], at)), point[size:])
        return cls(
            deviance.axes,
            held + own.T @ own,
            working,
            -working @ np.tensordot(others, slopes, 1) @ working,
            own,
            np.tensordot(others, by_sigma, 1),
            moves[:, -1] * deviance.has_dispersion,
        )


@cache
def _critical_values(size: int) -> tuple[Array, Array]:
    """Tabulate the log of F's critical value against 1 / df, in which it is nearly straight."""
    inverses = np.append(0, np.geomspace(1 / _AS_INFINITE, 4, 2000))
    values = special.fdtri(size, 1 / inverses[1:], 1 - _LEVEL)
    return inverses, np.log(np.append(special.chdtri(size, _LEVEL) / size, values))


def _matched_df(df: Any, bias: Any, size: int) -> Any:
    inverses, logs = _critical_values(size)
    inverse = np.interp(np.interp(1 / df, inverses, logs) - np.log1p(-bias), logs, inverses)
    return np.where(inverse * _AS_INFINITE > 1, 1 / np.maximum(inverse, 1 / _AS_INFINITE), np.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class GLMMEstimates(LinkedEstimates):
    """Predictions are for a typical group, whose effects are zero."""

    uncertainty: Uncertainty
    is_asymptotic: bool  # whether the tests are z tests

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        own = self.uncertainty
        return Satterthwaite(own.axes, own.working, own.working_moves, 1e6 * _AS_INFINITE)

    @cached_property
    def _shortfall(self) -> Array:
        """What the restricted likelihood, which adds half the log determinant of the covariance, would add to it."""
        own = self.uncertainty
        steps = np.tensordot(own.working_moves, np.linalg.pinv(own.working, hermitian=True), 2) / 2
        return np.tensordot(steps, own.working_moves, 1)

    def _restricted(self, contrasts: Array) -> tuple[Array, Array]:
        """Give each contrast's ν (1 - b), which is at least 1, and its b."""
        df = np.maximum(self._satterthwaite.contrast_df(contrasts), 1)
        bias = np.clip(self._satterthwaite.shares(contrasts, self._shortfall[None])[0], 0, 1 - 1 / df)
        return df * (1 - bias), bias

    def contrast_df(self, contrasts: Array) -> Any:
        return np.inf if self.is_asymptotic else _matched_df(*self._restricted(contrasts), 1)

    def joint_df(self, contrasts: Array) -> float:
        if self.is_asymptotic:
            return np.inf
        df, bias = self._restricted(self._satterthwaite.uncorrelated(contrasts))
        return float(_matched_df(pooled_df(df), 1 - 1 / np.mean(1 / (1 - bias)), len(contrasts)))
