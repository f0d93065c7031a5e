"""The deviance and the likelihood of an additive model, at its penalised estimates."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smoothinfer._checks import rows_named
from smoothinfer._families import Deviance, FamilyLikelihood, Iterate
from smoothinfer._models.additive.selection import FamilyObjective
from smoothinfer._models.additive.uncertainty import corrected_df
from smoothinfer._models.additive.working import PenalisedWorking
from smoothinfer.errors import DataError


class PenalisedDeviance(Deviance):
    working: PenalisedWorking

    def without(self, rows: list[int]) -> Iterate:
        """The smoothing is held. The deviance takes in the change of the penalty, so that it cannot rise."""
        working, problem, weights = self.working, self.working.problem, self.weights.copy()
        weights[rows] = 0
        criterion = replace(problem.criterion(self.family), method="GCV", weights=weights)
        trial = FamilyObjective(criterion, problem.columns(), problem.offset).at(working.choice.log_sp)
        if trial is None:
            raise DataError(f"The model cannot be fitted without {rows_named(working.index[rows])}.")
        position = trial.solved.position
        eta = working.design.columns[working.active] @ working.spread(problem.coordinates.transform @ position)
        mean = self.family.link.inverse(eta + problem.offset)
        added_penalty = float(trial.solved.penalty @ (position**2 - working.position**2))
        return Iterate(
            position, eta + problem.offset, mean, self.family.deviance(self.y, mean, weights) + added_penalty
        )


class PenalisedLikelihood(FamilyLikelihood):
    """As in mgcv, the parameters are the effective ones, and a dispersion is that of the criterion."""

    deviance: PenalisedDeviance

    @cached_property
    def value(self) -> float:
        part, working, problem = self.deviance, self.deviance.working, self.deviance.working.problem
        family, y, weights = part.family, part.y, part.weights
        if family.name == "gaussian" and problem.scale:
            return float(family.distribution(part.mean, weights, problem.scale).logpdf(y).sum())
        if family.is_discrete or working.is_perfect or family.name == "gaussian":
            return part.log_likelihood(part.mean)
        criterion, scale = problem.criterion(family), working.scale
        if criterion.is_marginal:
            scale = criterion.profiled_scale(working.deviance + float(working.solved.penalty @ working.position**2))
        return float(weights @ family.distribution(part.mean, np.ones(len(y)), scale).logpdf(y))

    @cached_property
    def n_parameters(self) -> float:
        working, family = self.deviance.working, self.deviance.family
        return corrected_df(working) + (not working.problem.scale or (family.is_discrete and family.own_parameters))
