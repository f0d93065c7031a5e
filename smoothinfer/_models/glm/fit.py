"""A generalised linear model: a family, and a linear predictor for its link."""

from typing import Any, Self

import numpy as np

from smoothinfer._core import Call, Sandwich, Working
from smoothinfer._core.checking import Convergence
from smoothinfer._families import (
    Family,
    FamilyRegression,
    LinkedEstimates,
    NegativeBinomial,
    PriorWeighted,
    Recounted,
    Reweighted,
    UnpenalisedDeviance,
    family_state,
    recounted,
    restored_family,
    unbounded_directions,
)
from smoothinfer._formula import Design
from smoothinfer._models.glm.changes import GLMChanges
from smoothinfer._models.glm.estimate import glm_maximum
from smoothinfer._models.glm.faults import boundary_rows, fit_faults
from smoothinfer._models.glm.separated import SeparatedEstimates
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array


class GLMFit(FamilyRegression, kind="glm.fit"):
    title = "Generalised linear model"

    working: Reweighted
    deviance: UnpenalisedDeviance

    def __init__(
        self, call: Call, deviance: UnpenalisedDeviance, steps: int, converged: bool, sandwich: Sandwich | None = None
    ) -> None:
        working = deviance.working
        if len(deviance.separated):
            more: dict[str, Any] = {
                "family": working.family,
                "deviance": deviance,
                "unbounded": unbounded_directions(deviance),
            }
            estimates: LinkedEstimates = SeparatedEstimates.of(working, sandwich, **more)
        else:
            estimates = LinkedEstimates.of(working, sandwich, family=working.family)
        super().__init__(call, working.prior, deviance, estimates)
        self.steps, converged = steps, converged and not len(boundary_rows(deviance))
        self._convergence = Convergence("model", list(fit_faults(deviance, converged)), converged, not converged)

    @property
    def convergence(self) -> Convergence:
        return self._convergence

    @property
    def changes(self) -> GLMChanges:
        return GLMChanges(self.call, self.deviance.family)

    @classmethod
    def estimated(
        cls,
        call: Call,
        prior: PriorWeighted,
        family: Family,
        sandwich: Sandwich | None = None,
        tick: Tick = no_progress,
    ) -> Self:
        family, found = glm_maximum(prior, family, tick)
        working = Reweighted(prior.design, prior=prior, family=family, position=found.at.position)
        return cls(call, UnpenalisedDeviance(working, found.separated), found.steps, found.converged, sandwich)

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "design": self.working.design, "family": family_state(self.deviance.family)}
        state |= {"coefficients": self.working.coefficients, "separated": self.deviance.separated, "steps": self.steps}
        return state | {"converged": self.converged, "sandwich": self.sandwich}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        design: Design = state["design"]
        prior, family = PriorWeighted(design), restored_family(state["family"])
        working = Reweighted(design, prior=prior, family=family, position=prior.qr.r @ state["coefficients"])
        deviance = UnpenalisedDeviance(working, state["separated"])
        return cls(state["call"], deviance, state["steps"], state["converged"], state["sandwich"])

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        prior = plain if isinstance(plain, PriorWeighted) else PriorWeighted(plain.design)
        return self.estimated(call, prior, self.deviance.family, sandwich)

    def recounted(self) -> Recounted | None:
        return recounted(self.working) if self.converged else None

    @property
    def theta(self) -> tuple[float, float] | None:
        """The negative binomial's θ, and its standard error if it was estimated and is finite."""
        part = self.deviance
        if not isinstance(family := part.family, NegativeBinomial):
            return None
        if not family.is_estimated:
            return family.theta, np.nan
        if family.is_poisson(part.mean):
            return np.inf, np.nan
        information = family.theta_information(part.y, part.mean, part.weights)
        return family.theta, information**-0.5 if information > 0 else np.nan

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        family = self.deviance.family
        rows: dict[str, float | int | str] = {"Family": family.name, "Link": family.link_name}
        rows |= {"Deviance": self.deviance.value} | ({"Theta": self.theta[0]} if self.theta else {})
        return rows if family.has_known_scale else rows | {"Dispersion": self.working.scale}
