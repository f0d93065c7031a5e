"""The estimates of a GLS fit, whose degrees of freedom allow for the error in its structures' parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smoothinfer._core import Estimates
from smoothinfer._covariance import FittedStructures, Satterthwaite, StructureDeviance
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class GLSEstimates(Estimates):
    """A sandwich keeps its own degrees of freedom."""

    structures: FittedStructures

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        """A parameter on its boundary is taken as known."""
        covariance, parameters = self.structures.covariance, self.structures.parameters
        deviance = StructureDeviance(covariance, parameters)
        point = deviance.point(parameters)
        free = np.eye(len(point))[np.abs(point) < deviance.limits * (1 - 1e-9)]

        def objective(moved: Array) -> tuple[float, Array]:
            value, gradient = deviance(point + moved @ free)
            return value, free @ gradient

        def coefficient_covariance(moved: Array) -> Array:
            return deviance.coefficient_covariance(point + moved @ free)

        to_standard = covariance.plain.qr.r_inverse
        return Satterthwaite.of(objective, coefficient_covariance, np.zeros(len(free)), to_standard, self.df_resid)

    def contrast_df(self, contrasts: Array) -> Any:
        return super().contrast_df(contrasts) if self.sandwich else self._satterthwaite.contrast_df(contrasts)

    def joint_df(self, contrasts: Array) -> float:
        return super().joint_df(contrasts) if self.sandwich else self._satterthwaite.joint_df(contrasts)
