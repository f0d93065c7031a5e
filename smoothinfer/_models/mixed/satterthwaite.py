"""Satterthwaite's degrees of freedom (Kuznetsova, Brockhoff and Christensen 2017, section 2).

An estimated variance v is taken as a scaled chi-square on 2 / Var(log v) degrees of freedom. Var(log v) has one
part from σ² at a given Σ, and one from Σ by the delta method, with σ² following it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothinfer._core import Estimates, NormalLikelihood, Working
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._numerics import hessian, jacobian
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedEstimates(Estimates):
    likelihood: NormalLikelihood
    deviance: MixedDeviance
    factor: Array  # as `deviance` takes it

    @property
    def working(self) -> Working:
        return self.likelihood.working

    @property
    def without_df(self) -> list[str]:
        """The coefficients that have no degrees of freedom."""
        return []

    @cached_property
    def _covariances(self) -> list[Array]:
        """The covariance on the standard columns, and then its change along each axis of the parameters' errors."""
        deviance = self.deviance.around(self.factor)
        point = deviance.point(self.factor)
        curvatures, axes = np.linalg.eigh(hessian(deviance, point))
        curved = curvatures > 1e-6  # as in lmerTest, a direction without curvature is left out
        deviations = axes[:, curved] * np.sqrt(2 / curvatures[curved])
        return [deviance.covariance(point), *np.tensordot(deviations.T, jacobian(deviance.covariance, point), 1)]

    def contrast_df(self, contrasts: Array) -> Array:
        rows = contrasts @ self.deviance.random.plain.qr.r_inverse
        variance, *changes = (np.einsum("ij,ij->i", rows @ matrix, rows) for matrix in self._covariances)
        relative = sum((change / np.where(variance > 0, variance, 1)) ** 2 for change in changes)
        return np.broadcast_to(2 / (2 / self.likelihood.scale_df + relative), len(rows)).copy()

    def _principal(self, contrasts: Array) -> tuple[Array, Array]:
        """Rotate contrasts until their estimates are uncorrelated. Return their variances, and them."""
        rows = contrasts @ self.deviance.random.plain.qr.r_inverse
        variances, rotation = np.linalg.eigh(rows @ self._covariances[0] @ rows.T)
        return variances, rotation.T @ contrasts

    def joint_df(self, contrasts: Array) -> float:
        """Match the mean of F to that of its independent t statistics (Fai and Cornelius 1996)."""
        variances, axes = self._principal(contrasts)
        if np.ptp(variances) < 1e-6 * variances[-1]:
            # Any axes would do, as in an anova table, and rounding would choose. Take those of the coefficients.
            axes = self._principal(np.linalg.qr(contrasts.T)[0].T)[1]
        df = self.contrast_df(axes)
        if np.ptp(df) < 1e-8:
            return float(df.mean())
        return 2.0 if df.min() <= 2 else float(2 + len(df) / np.sum(1 / (df - 2)))
