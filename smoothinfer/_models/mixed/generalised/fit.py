"""A generalised linear mixed fit: a family, whose linear predictor has random effects."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Call, Regression, Residuals, Sandwich, Simulated, Working, quoted
from smoothinfer._core.change import Changes
from smoothinfer._core.checking import Check, Convergence
from smoothinfer._families import Family, NegativeBinomial, PriorWeighted, WithFamily, family_state, restored_family
from smoothinfer._models.mixed.changes import GLMMChanges, formula_with
from smoothinfer._models.mixed.design import RandomDesign
from smoothinfer._models.mixed.generalised.checks import family_checks
from smoothinfer._models.mixed.generalised.estimate import GLMMSolution, estimate_generalised
from smoothinfer._models.mixed.generalised.explained import link_variance
from smoothinfer._models.mixed.generalised.faults import (
    block_spreads,
    information_advice,
    link_advice,
    near_separation_notes,
    separating_blocks,
)
from smoothinfer._models.mixed.generalised.intervals import wald_intervals
from smoothinfer._models.mixed.generalised.likelihood import ConditionalDeviance, GivenEffects, MarginalLikelihood
from smoothinfer._models.mixed.generalised.predictive import Predictive
from smoothinfer._models.mixed.generalised.request import Approximation
from smoothinfer._models.mixed.generalised.uncertainty import GLMMEstimates, Uncertainty
from smoothinfer._models.mixed.generalised.working import MixedStep
from smoothinfer._models.mixed.grouped import GroupedFit, lme4_design
from smoothinfer._models.mixed.identify import block_text
from smoothinfer._models.mixed.singular import Advised, terms_without
from smoothinfer._models.mixed.terms import RandomTerm, read_mixed
from smoothinfer._numerics import Triangle
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_QUICK_WORK = 5_000  # rows × parameters, up to which a report waits for a bootstrap


def _information(plain: Working, solution: GLMMSolution) -> Triangle:
    """Give the root of the inverse covariance, times φ. An infinite coefficient keeps its unweighted information."""
    first, own = plain.qr, solution.uncertainty
    finite = first.r @ own.axes
    infinite = np.linalg.qr(finite, mode="complete")[0][:, finite.shape[1] :]
    covariance = finite @ own.covariance @ finite.T / solution.scale + infinite @ infinite.T
    turn = np.linalg.cholesky(np.linalg.solve(covariance, np.eye(first.rank))).T
    return Triangle(turn @ first.r, first.kept, first.aliased, first.alias)


class GLMMFit(GroupedFit, WithFamily, kind="mixed.glmer_fit"):
    """`deviance` is the model given the groups' modes, and `working` the linear mixed model at the maximum."""

    title = "Generalised linear mixed model"
    bootstrap_methods = ("parametric", "cluster")
    usual_resamples = 199
    estimates: GLMMEstimates

    def __init__(self, call: Call, random: RandomDesign, solution: GLMMSolution) -> None:
        self.random, self.solution, self.outcome, plain = random, solution, solution.outcome, random.plain
        self.factor, self.effects = solution.factor / np.sqrt(solution.scale), solution.effects(random.links)
        self.groups = random.clusters
        estimates = GLMMEstimates(
            design=plain.design,
            coefficients=solution.coefficients,
            information=_information(plain, solution),
            scale=solution.scale,
            df_resid=plain.nobs - self.n_parameters,
            df=np.inf,
            unbounded=solution.unbounded,
            family=solution.family,
            uncertainty=solution.uncertainty,
            is_asymptotic=call.options.get("df") == "asymptotic",
        )
        Regression.__init__(self, call, plain, estimates)  # `working` waits until it is needed

    @property
    def n_parameters(self) -> int:
        return self.random.plain.qr.rank + len(self.random.shapes) + (self.solution.dispersion is not None)

    @property
    def family(self) -> Family:
        return self.solution.family

    @cached_property
    def deviance(self) -> ConditionalDeviance:  # type: ignore[override]
        design, fixed = self.plain.design, self.estimates.at(None).values
        given = GivenEffects(design, family=self.family, fixed=fixed, effects_part=self.own_part, dispersion=self.scale)
        return ConditionalDeviance(given, np.empty(0, dtype=np.intp))

    @cached_property
    def working(self) -> MixedStep:  # type: ignore[override]
        return MixedStep.at(self.random, self.solution, self.deviance.working.fixed)

    @cached_property
    def likelihood(self) -> MarginalLikelihood:
        own = self.solution
        return MarginalLikelihood(self.deviance, self.random, own.factor, own.value, self.n_parameters)

    def holding_effects(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), likelihood=replace(self.likelihood, holds_effects=True), holds_effects=True)
        return other

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        random, own = self.random.resampled(plain, drawn), self.solution
        return type(self)(
            call, random, estimate_generalised(random, own.family, own.dispersion is not None, own.approximation)
        )

    def _state(self) -> dict[str, Any]:
        own = self.solution
        solution = own._asdict() | {"family": family_state(own.family)}
        solution |= {"approximation": own.approximation._asdict(), "uncertainty": own.uncertainty._asdict()}
        state = {"call": self.call, "design": self.plain.design, "blocks": self.random.designs, "solution": solution}
        return state | {"holds_effects": self.holds_effects}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        design, own = state["design"], state["solution"]
        random = lme4_design(PriorWeighted(design), read_mixed(design.frame.formula)[1], state["blocks"])
        parts = {
            "approximation": Approximation(**own["approximation"]),
            "uncertainty": Uncertainty(**own["uncertainty"]),
        }
        fit = cls(state["call"], random, GLMMSolution(**own | parts | {"family": restored_family(own["family"])}))
        return fit.holding_effects() if state["holds_effects"] else fit

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, which is infinite for counts that vary no more than Poisson's."""
        if not isinstance(family := self.family, NegativeBinomial):
            return None
        is_infinite = self.solution.dispersion is not None and family.is_poisson(self.deviance.mean)
        return np.inf if is_infinite else family.theta

    def simpler_call(self, terms: list[RandomTerm]) -> str:
        """The family is spelt out, since glm has another default."""
        function, formula = "" if terms else "glm", formula_with(self.call.frame.formula, terms)
        return self.call.text(function, formula, family=quoted(self.family.name))

    def _search_advice(self) -> str:
        """A failed search is put down to the family, to a singular term, or else to the term that varies most."""
        random = self.random
        if not self.outcome.converged:
            advice = link_advice(self.family) or information_advice(self.deviance, self.solution.approximation)
            if advice:
                return advice
        if self.outcome.edges:
            return self._advice(self.solution.standard(random))
        block = max(block_spreads(random, self.solution.factor), key=lambda pair: pair[1])[0]
        return (
            f"The term that varies most is {block_text(random, block)}. Without it, the model is "
            f"{self.simpler_call(terms_without(random, [block]))}."
        )

    def _separation_notes(self) -> Iterator[str]:
        if self.solution.separation:
            yield self.solution.separation
        elif blocks := separating_blocks(self.random, self.deviance):
            name = self.random.levels[blocks[0].level].term.name
            yield (
                f"There is separation by the groups: {self.frame.response_name} never varies within a group of {name}, "
                f"so the variance of {block_text(self.random, blocks[0])} is infinite. The fit has not converged, and "
                f"its estimates mean nothing. Take one row for each {name}, and fit "
                f"{self.simpler_call(terms_without(self.random, blocks))}."
            )

    @cached_property
    def convergence(self) -> Convergence:
        """A right model with few groups often has its estimate on the boundary, so that is no fault."""
        outcome, own = self.outcome, self.solution
        notes = list(self._separation_notes())
        converged = outcome.converged and not notes
        notes = notes or list(near_separation_notes(self.random, self.deviance, own.factor, own.approximation.points))
        is_faulty = bool(notes) or not converged or (outcome.is_flat and not outcome.edges)
        if outcome.notes and (not notes or (own.separation and own.uncertainty.axes.size)):
            notes += Advised(**vars(outcome), advice=self._search_advice()).notes
        if self.theta == np.inf:
            notes.append(
                "Within their groups the counts vary no more than Poisson counts, so theta is infinite and this is the "
                "Poisson fit. Pass family='poisson'."
            )
        return Convergence("model", notes, converged, is_faulty)

    def check_resampling(self) -> None:
        if not self.converged:
            raise DataError(f"A bootstrap needs the maximum of the likelihood. {self.notes[0]}")

    def check_residuals(self) -> None:
        if not self.converged:
            raise DataError("The fit has not converged, so the residuals cannot be judged.")

    @property
    def resamples_quickly(self) -> bool:
        return self.nobs * self.n_parameters <= _QUICK_WORK and len(self.random.names) == 1

    def intervals(self, alpha: float) -> pd.DataFrame | None:
        return None if self.notes else wald_intervals(self.random, self.solution, alpha, [])

    @property
    def has_normal_errors(self) -> bool:
        return False

    @property
    def is_correlated(self) -> bool:
        return True

    @property
    def residual_variance(self) -> float | None:
        return None if self.family.is_discrete else self.scale

    @cached_property
    def row_variance(self) -> float:
        return link_variance(self.random, self.solution, self.deviance)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        rows: dict[str, float | int | str] = {"Family": self.family.name, "Link": self.family.link_name}
        if self.theta is not None:
            rows["Theta"] = self.theta
        elif self.residual_variance is not None:
            rows["Dispersion"] = self.scale
        return rows | self.component_rows | self.group_rows

    @property
    def fitted(self) -> Array:
        """The means given the groups' modes."""
        return self.deviance.working.mean

    @property
    def resid(self) -> Array:
        return self.frame.response - self.fitted

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.scale * self.family.variance(self.deviance.mean) / self.deviance.weights)

    @cached_property
    def predictive(self) -> Predictive:
        return Predictive.of(self.deviance, self.random, self.solution)

    @cached_property
    def residuals(self) -> Residuals:
        """Simulated quantile residuals, from a fixed seed. Fractions of counts have none."""
        values, noun = self.deviance.working.deviance_resid, "Deviance residual"
        if self.converged and (self.deviance.outcomes or not self.family.is_discrete):
            values, noun = self.predictive.quantile_resid, "Quantile residual"
        typical = self.estimates.mean_of(self.deviance.working.fixed[self.frame.active])  # which no residual moves
        return Residuals(self.plain.index, typical, values, noun, values, self.predictors)

    @property
    def checks(self) -> dict[str, Check | None]:
        return family_checks(self)

    @property
    def changes(self) -> Changes:
        return GLMMChanges(self.call, self.random.levels)

    @property
    def independent_residuals(self) -> tuple[Array, str]:
        return self.residuals.values, self.residuals.noun

    def simulated_residuals(self, errors: Array) -> Simulated:
        return Simulated(errors, errors)
