"""The estimates of a linear mixed model, with Satterthwaite's degrees of freedom."""

from dataclasses import dataclass
from functools import cached_property

from smoothinfer._core import Estimates, NormalLikelihood, Working
from smoothinfer._covariance import Satterthwaite
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._progress import progress_count
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedEstimates(Estimates):
    likelihood: NormalLikelihood
    deviance: MixedDeviance
    factor: Array  # as `deviance` takes it
    shows_progress: bool = False

    @property
    def working(self) -> Working:
        return self.likelihood.working

    @property
    def without_df(self) -> list[str]:
        """The coefficients that have no degrees of freedom."""
        return []

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        deviance = self.deviance.around(self.factor)
        point, to_standard = deviance.point(self.factor), deviance.random.plain.qr.r_inverse
        with progress_count("Degrees of freedom", "steps", self.shows_progress) as tick:
            return Satterthwaite.of(deviance, deviance.covariance, point, to_standard, self.likelihood.scale_df, tick)

    def contrast_df(self, contrasts: Array) -> Array:
        return self._satterthwaite.contrast_df(contrasts)

    def joint_df(self, contrasts: Array) -> float:
        return self._satterthwaite.joint_df(contrasts)
