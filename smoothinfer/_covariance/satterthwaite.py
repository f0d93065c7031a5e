"""Satterthwaite's degrees of freedom (Kuznetsova, Brockhoff and Christensen 2017, section 2).

An estimated variance v is taken as a scaled chi-square on 2 / Var(log v) degrees of freedom. Var(log v) has one
part from σ² at a given covariance, and one from the covariance's parameters by the delta method, with σ² following.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from smoothinfer._numerics.search import Objective, counting, hessian, jacobian
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array


def error_axes(curvature: Array) -> Array:
    """Give columns that are uncorrelated errors of one standard deviation, from the Hessian of a deviance."""
    sizes, axes = np.linalg.eigh(curvature)
    is_curved = sizes > 1e-6  # as in lmerTest, a direction without curvature is left out
    return axes[:, is_curved] * np.sqrt(2 / sizes[is_curved])


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    to_standard: Array  # turns a contrast of the coefficients into one of well-conditioned columns
    covariance: Array  # on those columns
    changes: Array  # in it, along each of the parameters' `error_axes`
    scale_df: float

    @classmethod
    def of(
        cls,
        deviance: Objective,
        covariance: Callable[[Array], Array],
        point: Array,
        to_standard: Array,
        df: float,
        tick: Tick = no_progress,
    ) -> Self:
        """Take the deviance and the covariance as functions of the parameters, and their estimate."""
        centre = covariance(point)
        slopes = jacobian(counting(covariance, tick), point).reshape(len(point), *centre.shape)
        return cls(
            to_standard, centre, np.tensordot(error_axes(hessian(counting(deviance, tick), point)).T, slopes, 1), df
        )

    def shares(self, contrasts: Array, changes: Array) -> Array:
        """Give each change in each contrast's variance, as a share of that variance."""
        rows = contrasts @ self.to_standard
        variance, *moved = (np.einsum("ij,ij->i", rows @ matrix, rows) for matrix in (self.covariance, *changes))
        return np.reshape(moved, (len(changes), len(rows))) / np.where(variance > 0, variance, 1)

    def contrast_df(self, contrasts: Array) -> Array:
        return 2 / (2 / self.scale_df + np.square(self.shares(contrasts, self.changes)).sum(axis=0))

    def _principal(self, contrasts: Array) -> tuple[Array, Array]:
        rows = contrasts @ self.to_standard
        variances, rotation = np.linalg.eigh(rows @ self.covariance @ rows.T)
        return variances, rotation.T @ contrasts

    def uncorrelated(self, contrasts: Array) -> Array:
        """Rotate contrasts until their estimates are uncorrelated."""
        variances, axes = self._principal(contrasts)
        if np.ptp(variances) < 1e-6 * variances[-1]:
            # Any axes would do, as in an anova table, and rounding would choose. Take those of the coefficients.
            return self._principal(np.linalg.qr(contrasts.T)[0].T)[1]
        return axes

    def joint_df(self, contrasts: Array) -> float:
        return pooled_df(self.contrast_df(self.uncorrelated(contrasts)))


def pooled_df(df: Array) -> float:
    """Match the mean of F to that of its independent t statistics (Fai and Cornelius 1996)."""
    if np.ptp(df) < 1e-8:
        return float(df.mean())
    return 2.0 if df.min() <= 2 else float(2 + len(df) / np.sum(1 / (df - 2)))
