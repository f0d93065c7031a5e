"""An additive model, fitted."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._core import Call, Fit, Residuals, predictors_of, require_noise, residual_noun
from smoothinfer._core.checking import Check, OwnTable
from smoothinfer._families import TRIALS, NegativeBinomial, PriorWeighted, family_state, restored_family
from smoothinfer._formula import Design
from smoothinfer._models.additive.adequacy import Richer, basis_tests
from smoothinfer._models.additive.checks import additive_checks
from smoothinfer._models.additive.design import additive_design
from smoothinfer._models.additive.problem import THETA_RANGE, Choice, Problem
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._models.additive.significance import smooth_table, term_tests
from smoothinfer._models.additive.smoothing import PenalisedSmoothing
from smoothinfer._models.additive.tables import additive_tables
from smoothinfer._models.additive.uncertainty import corrected_df
from smoothinfer._models.additive.working import PenalisedEstimates, PenalisedWorking
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class AdditiveFit(Fit, kind="additive.fit"):
    """A pickle holds the terms and the chosen smoothing parameters, and loading builds the bases again."""

    title = "Additive model"
    covariance_name = "Bayesian"
    estimates: PenalisedEstimates

    def __init__(self, call: Call, problem: Problem, choice: Choice) -> None:
        self.call, self.problem, self.design, self.frame = call, problem, problem.design, problem.design.frame
        self.solution, self.family = PenalisedWorking.of(problem, choice), choice.family
        self.estimates = PenalisedEstimates(self.solution)
        if problem.is_linear:
            self.smoothing = PenalisedSmoothing(self.estimates, self.criterion_name)

    def _state(self) -> dict[str, Any]:
        problem, choice = self.problem, self.solution.choice
        return {
            "call": self.call,
            "parametric": self.design.parametric,
            "requests": [request._asdict() for request in self.design.requests],
            "knots": self.design.knots,
            "family": family_state(self.family),
            "settings": {name: getattr(problem, name) for name in ("method", "given", "scale", "gamma")},
            "log_sp": choice.log_sp,
            "converged": choice.converged,
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        requests, family = [SmoothRequest(**one) for one in state["requests"]], restored_family(state["family"])
        problem = Problem(additive_design(state["parametric"], requests, state["knots"]), family, **state["settings"])
        return cls(state["call"], problem, Choice(state["log_sp"], family, state["converged"]))

    def require_linear(self, purpose: str) -> None:
        if not self.problem.is_linear:
            raise OptionError(
                f"Only a Gaussian additive model with the identity link is a linear smoother, as {purpose}."
            )

    @property
    def criterion_name(self) -> str:
        return self.problem.criterion(self.family).name

    @property
    def theta(self) -> float | None:
        return self.family.theta if isinstance(self.family, NegativeBinomial) else None

    @cached_property
    def smooth_table(self) -> pd.DataFrame:
        return smooth_table(self.solution)

    @property
    def term_tests(self) -> pd.DataFrame:
        return term_tests(self.estimates, self.smooth_table)

    @cached_property
    def basis_tests(self) -> dict[str, Richer]:
        return {} if self.solution.is_perfect else basis_tests(self.solution)

    @property
    def checks(self) -> dict[str, Check | None]:  # type: ignore[override]
        return additive_checks(self)

    @property
    def own_tables(self) -> dict[str, OwnTable]:  # type: ignore[override]
        return additive_tables(self)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        return self.estimates.tidy(alpha).iloc[: len(self.design.parametric.names)].copy()

    @property
    def notes(self) -> list[str]:
        """Why the estimates are no regular optimum, for the warnings and the summary."""
        notes, rows = [], self.solution.index
        if (separated := self.problem.separated).any():
            notes.append(
                f"The unpenalised terms predict the response with certainty in {rows_named(rows[separated])} "
                "(separation), so some estimates are infinite, and their errors and tests mean nothing. Merge or "
                "leave out the levels that cause it, or shrink them with s(g, bs='re')."
            )
        elif self.family.is_discrete and (extreme := self._certain_rows()).any():
            notes.append(
                f"The fitted mean is at its limit in {rows_named(rows[extreme])}, so the smooths all but separate the "
                f"responses there, and their errors are unreliable. Lower k{self._or_reml}."
            )
        if not self.solution.choice.converged:
            notes.append(
                f"The search for the smoothing parameters has not converged, and the fit is where it stopped. Lower "
                f"k{self._or_reml}."
            )
        if self.family.own_parameters and self.theta and self.theta > THETA_RANGE[1] / 2:
            notes.append("The counts are not overdispersed, so theta is infinite. Pass family='poisson'.")
        return notes

    @property
    def _or_reml(self) -> str:
        return ", or pass method='REML'" if self.problem.method == "GCV" else ", or simplify the model"

    def _certain_rows(self) -> Array:
        return self.family.variance(self.solution.mean[self.frame.active]) < 1e-14

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of the intercept and the offset alone."""
        problem, frame = self.problem, self.frame
        if frame.intercept and frame.offset is None:
            mean = np.full(len(problem.y), np.average(problem.y, weights=problem.weights))
            return self.family.deviance(problem.y, mean, problem.weights) if np.ptp(problem.y) else 0.0
        prior = PriorWeighted(Design(replace(frame, terms=[]), {}, []))
        try:
            return prior.scoring(self.family).maximum().at.deviance
        except DataError:  # they give no possible mean
            return np.nan

    @property
    def deviance_explained(self) -> float:
        return 1 - self.solution.deviance / self.null_deviance if self.null_deviance else np.nan

    @property
    def rsquared_adj(self) -> float:
        y, weights, solution = self.problem.y, self.problem.weights, self.solution
        centre = np.average(y, weights=weights) if self.frame.intercept else 0
        rest, whole = (np.var(np.sqrt(weights) * (y - mean)) for mean in (solution.mean[self.frame.active], centre))
        return float(1 - rest * (len(y) - 1) / (whole * solution.df_resid)) if whole else np.nan

    @cached_property
    def log_likelihood(self) -> float:
        family, y, weights, active = self.family, self.problem.y, self.problem.weights, self.frame.active
        mean, trials = self.solution.mean[active], self.frame.variables.get(TRIALS)
        if not family.has_likelihood:
            return np.nan
        if family.name == "gaussian" and self.problem.scale:
            return float(family.distribution(mean, weights, self.problem.scale).logpdf(y).sum())
        if family.is_discrete or self.solution.is_perfect or family.name == "gaussian":
            return family.log_likelihood(y, mean, weights, None if trials is None else trials[active])
        criterion, scale = self.problem.criterion(family), self.solution.scale
        if criterion.is_marginal:
            penalty = float(self.solution.solved.penalty @ self.solution.position**2)
            scale = criterion.profiled_scale(self.solution.deviance + penalty)
        return float(weights @ family.distribution(mean, np.ones(len(y)), scale).logpdf(y))

    @cached_property
    def n_parameters(self) -> float:
        is_scaled = not self.problem.scale
        return corrected_df(self.solution) + (is_scaled or (self.family.is_discrete and self.family.own_parameters))

    @cached_property
    def residuals(self) -> Residuals:  # type: ignore[override]
        solution, active = self.solution, self.frame.active
        require_noise(solution.is_perfect)
        values = solution.deviance_resid
        noun = residual_noun(self.frame) if self.family.name == "gaussian" else "Deviance residual"
        standard = values / np.sqrt(solution.scale * solution.cases.room)
        terms = [*self.frame.terms, *(tuple(smooth.variables) for smooth in self.design.smooths)]
        predictors = predictors_of(replace(self.frame, terms=terms), active)
        return Residuals(solution.index, solution.mean[active], values, noun, standard, predictors)

    @property
    def table_rows(self) -> dict[str, float | int | str]:  # type: ignore[override]
        rows: dict[str, float | int | str] = {}
        if not self.problem.is_linear:
            rows = {"Family": self.family.name, "Link": self.family.link_name, "Deviance": self.solution.deviance}
            rows |= {"Theta": self.theta} if self.theta else {}
        pairs = zip(self.design.smooths, self.solution.term_df[0].tolist(), strict=True)
        return rows | {f"edf: {smooth.label}": edf for smooth, edf in pairs}
