"""What the fits share whose covariance was estimated by likelihood: GLS and mixed models."""

from typing import Any

from smoothinfer._core import NormalLikelihood, Outcome, WorkingRegression
from smoothinfer._core.change import Change, Changes
from smoothinfer._core.checking import Convergence
from smoothinfer._covariance.fitted import FittedStructures
from smoothinfer._storage import Stored
from smoothinfer.errors import DataError

# A resample that estimates a covariance again is slow, so a report draws fewer of them, and only for small fits.
_QUICK_WORK = 20_000  # rows × parameters
_QUICK_PARAMETERS = 6  # of the covariance, with σ²
_QUICK_DENSE_WORK = 4e6  # one group of about 160 rows


class StructureChanges(Changes):
    """A model that takes structures has one correlation, and any number of variance functions."""

    def correlation(self, structure: Stored) -> Change:
        return Change(options={"correlation": structure})

    def variance(self, structure: Stored) -> Change:
        old = self.call.options.get("variance") or []
        old = old if isinstance(old, list | tuple) else [old]
        return Change(options={"variance": [*old, structure] if old else structure})


class CovarianceRegression(WorkingRegression):
    bootstrap_methods = ("parametric", "cluster")
    usual_resamples = 199
    likelihood: NormalLikelihood
    outcome: Outcome
    structures: FittedStructures | None

    @property
    def method(self) -> str:
        return self.likelihood.method

    @property
    def scale(self) -> float:
        return self.likelihood.scale

    @property
    def convergence(self) -> Convergence:
        """A right model with few groups often has its estimate on the boundary, so that is no fault."""
        outcome = self.outcome
        is_faulty = not outcome.converged or (outcome.is_flat and not outcome.edges)
        return Convergence("covariance", self.likelihood.notes, outcome.converged, is_faulty)

    @property
    def comparable_options(self) -> dict[str, Any]:
        return {} if self.method == "ML" else {"method": "ML"}

    @property
    def resamples_quickly(self) -> bool:
        if self.structures and self.structures.covariance.family.dense_work > _QUICK_DENSE_WORK:
            return False
        return self.likelihood.searched < _QUICK_PARAMETERS and self.nobs * self.likelihood.n_parameters <= _QUICK_WORK

    def usual_errors(self) -> dict[str, Any]:
        if not self.is_correlated:
            return super().usual_errors()
        if self.groups is None or not self.groups.any():
            raise DataError("HC3 needs independent rows, and cluster-robust errors need independent groups.")
        return {"kind": "cluster", "groups": self.frame.on_all_rows(self.groups, 0)}
