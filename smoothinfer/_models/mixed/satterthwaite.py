"""Satterthwaite's degrees of freedom (Kuznetsova, Brockhoff and Christensen 2017, section 2).

An estimated variance v is taken as a scaled chi-square on 2 / Var(log v) degrees of freedom. Var(log v) has one
part from σ² at a given Σ, and one from Σ by the delta method, with σ² following it.
"""

from __future__ import annotations

import numpy as np

from smoothinfer._core import hessian, jacobian
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._typing import Array


class Satterthwaite:
    def __init__(self, deviance: MixedDeviance, factor: Array, scale_df: int) -> None:
        deviance = deviance.around(factor)
        point = deviance.point(factor)
        curvatures, axes = np.linalg.eigh(hessian(deviance, point))
        curved = curvatures > 1e-6  # as in lmerTest, a direction without curvature is left out
        deviations = axes[:, curved] * np.sqrt(2 / curvatures[curved])
        self.to_standard = deviance.random.plain.qr.r_inverse
        self.covariance = deviance.covariance(point)
        self.changes = np.tensordot(deviations.T, jacobian(deviance.covariance, point), 1)
        self.scale_df = scale_df

    def single(self, contrasts: Array) -> Array:
        rows = contrasts @ self.to_standard
        variance, *changes = (np.einsum("ij,ij->i", rows @ matrix, rows) for matrix in (self.covariance, *self.changes))
        relative = sum((change / np.where(variance > 0, variance, 1)) ** 2 for change in changes)
        return np.broadcast_to(2 / (2 / self.scale_df + relative), len(rows)).copy()

    def _principal(self, contrasts: Array) -> tuple[Array, Array]:
        """Rotate contrasts until their estimates are uncorrelated. Return their variances, and them."""
        rows = contrasts @ self.to_standard
        variances, rotation = np.linalg.eigh(rows @ self.covariance @ rows.T)
        return variances, rotation.T @ contrasts

    def joint(self, contrasts: Array) -> float:
        """Match the mean of F to that of its independent t statistics (Fai and Cornelius 1996)."""
        variances, axes = self._principal(contrasts)
        if np.ptp(variances) < 1e-6 * variances[-1]:
            # Any axes would do, as in an anova table, and rounding would choose. Take those of the coefficients.
            axes = self._principal(np.linalg.qr(contrasts.T)[0].T)[1]
        df = self.single(axes)
        if np.ptp(df) < 1e-8:
            return float(df.mean())
        return 2.0 if df.min() <= 2 else float(2 + len(df) / np.sum(1 / (df - 2)))
