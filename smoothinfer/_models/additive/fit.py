"""An additive model, fitted."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named
from smoothinfer._core import (
    Call,
    Residuals,
    Sandwich,
    Smoothing,
    Working,
    residual_noun,
)
from smoothinfer._core.checking import Check, Convergence, OwnTable, RowGroups
from smoothinfer._families import (
    FamilyRegression,
    NegativeBinomial,
    PriorWeighted,
    family_state,
    restored_family,
)
from smoothinfer._formula import Factor, fixed_terms, quote_name, updated_formula
from smoothinfer._models.additive.adequacy import Richer, basis_table, basis_tests
from smoothinfer._models.additive.arguments import KeptSp, penalty_labels
from smoothinfer._models.additive.changes import AdditiveChanges
from smoothinfer._models.additive.checks import additive_checks
from smoothinfer._models.additive.design import additive_design
from smoothinfer._models.additive.likelihood import PenalisedDeviance, PenalisedLikelihood
from smoothinfer._models.additive.linearity import linearity_table
from smoothinfer._models.additive.problem import THETA_RANGE, Choice, Problem
from smoothinfer._models.additive.requests import SmoothRequest
from smoothinfer._models.additive.significance import smooth_table
from smoothinfer._models.additive.smoothing import PenalisedSmoothing
from smoothinfer._models.additive.tables import additive_tables
from smoothinfer._models.additive.working import PenalisedEstimates, PenalisedWorking
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_QUICK_WORK = 200_000  # rows × columns², up to which a report waits for a bootstrap


class AdditiveFit(FamilyRegression, kind="additive.fit"):
    """A pickle holds the terms and the chosen smoothing parameters, and loading builds the bases again."""

    title = "Additive model"
    usual_resamples = 199
    estimates: PenalisedEstimates
    working: PenalisedWorking

    def __init__(self, call: Call, problem: Problem, choice: Choice, sandwich: Sandwich | None = None) -> None:
        self.problem, self.design, self.family = problem, problem.design, choice.family
        working = PenalisedWorking.of(problem, choice)
        deviance = PenalisedDeviance(working, np.flatnonzero(problem.separated))
        estimates = PenalisedEstimates.of(working, sandwich, family=choice.family, unbounded=problem.unbounded)
        super().__init__(call, PriorWeighted(self.design.parametric), deviance, estimates)
        self.likelihood = PenalisedLikelihood(deviance)

    def _state(self) -> dict[str, Any]:
        problem, choice = self.problem, self.working.choice
        return {
            "call": self.call,
            "parametric": self.design.parametric,
            "requests": [request._asdict() for request in self.design.requests],
            "knots": self.design.knots,
            "family": family_state(self.family),
            "settings": {name: getattr(problem, name) for name in ("method", "given", "scale", "gamma")},
            "log_sp": choice.log_sp,
            "converged": choice.converged,
            "sandwich": self.sandwich,
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        requests, family = [SmoothRequest(**one) for one in state["requests"]], restored_family(state["family"])
        problem = Problem(additive_design(state["parametric"], requests, state["knots"]), family, **state["settings"])
        return cls(state["call"], problem, Choice(state["log_sp"], family, state["converged"]), state.get("sandwich"))

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        """Hold the bases and the smoothing. Repeated rows would lead a criterion to follow the noise."""
        design = self.design.resampled(plain.design, None if drawn is None else drawn[0])
        problem = replace(self.problem, design=design, family=self.family, given=self.working.smoothing_parameters)
        return type(self)(call, problem, Choice(np.empty(0), self.family, True), sandwich)

    def check_resampling(self) -> None:
        super().check_resampling()
        if random := [smooth.label for smooth in self.design.smooths if smooth.request.is_random]:
            raise DataError(
                f"A bootstrap would keep the groups of {listing(random)} as they are, and so understate the errors of "
                "whatever varies between them. Use robust('CR2', groups=...), or bootstrap a fit of si.lmer."
            )

    @property
    def resamples_quickly(self) -> bool:
        return self.nobs * len(self.design.names) ** 2 <= _QUICK_WORK

    def with_sandwich(self, sandwich: Sandwich | None, arguments: dict[str, Any] | None = None) -> Self:
        other = super().with_sandwich(sandwich, arguments)
        vars(other).pop("smooth_table", None)
        return other

    @property
    def covariance_name(self) -> str:
        return "Bayesian" if self.sandwich is None else self.sandwich.name

    @property
    def n_reported(self) -> int:
        return len(self.design.parametric.names)

    @property
    def smoothing(self) -> Smoothing:
        if not self.problem.is_linear:
            raise OptionError(
                "An F test needs a linear smoother, such as a Gaussian si.gam with the identity link. Use this fit's "
                "linearity_test(), or AIC."
            )
        return PenalisedSmoothing(self.working, self.sandwich is not None, self.criterion_name)

    def require_own_variances(self, purpose: str) -> None:
        if self.sandwich is not None:
            raise OptionError(
                f"{purpose} takes the rows as independent, with the model's variances, and so cannot use the "
                f"{self.sandwich.name} errors. Use the fit from before robust()."
            )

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
        """GCV follows the noise in some samples, and tests that take its choice as known then reject too often.

        REML seldom does, so a smooth is also tested under REML's smoothing, and gets the larger p-value.
        """
        table = smooth_table(self.estimates)
        if self.problem.method != "GCV" or not len(self.working.choice.log_sp) or self.working.is_perfect:
            return table
        problem = replace(self.problem, method="REML")
        steadier = AdditiveFit(self.call, problem, problem.search(), self.sandwich).smooth_table["p_value"]
        return table.assign(p_value=np.maximum(table["p_value"], steadier), p_value_mgcv=table["p_value"])

    @cached_property
    def basis_tests(self) -> dict[str, Richer]:
        return {} if self.working.is_perfect else basis_tests(self.working)

    def basis_table(self) -> pd.DataFrame:
        self.require_own_variances("The test of a larger basis")
        return basis_table(self.working, self.basis_tests)

    def linearity_table(self) -> pd.DataFrame:
        self.require_own_variances("The test of linearity")
        return linearity_table(self.working)

    @property
    def checks(self) -> dict[str, Check | None]:
        return additive_checks(self)

    @property
    def own_tables(self) -> dict[str, OwnTable]:
        return additive_tables(self)

    @property
    def convergence(self) -> Convergence:
        notes = self._faults()
        converged = self.working.choice.converged and not self.problem.separated.any()
        return Convergence("model", notes, converged, bool(notes))

    def _faults(self) -> list[str]:
        notes, rows = [], self.working.index
        if (separated := self.problem.separated).any():
            notes.append(
                f"The unpenalised terms predict the response with certainty in {rows_named(rows[separated])} "
                "(separation), so some estimates are infinite, and they have no errors or tests. Merge or "
                "leave out the levels that cause it, or shrink them with s(g, bs='re')."
            )
        elif self.family.is_discrete and (extreme := self._certain_rows()).any():
            notes.append(
                f"The fitted mean is at its limit in {rows_named(rows[extreme])}, so the smooths all but separate the "
                f"responses there, and their errors are unreliable. Lower k{self._or_reml}."
            )
        if not self.working.choice.converged:
            notes.append(
                f"The search for the smoothing parameters has not converged, and the fit is where it stopped. Lower "
                f"k{self._or_reml}."
            )
        if self.family.own_parameters and self.theta and self.theta > THETA_RANGE[1] / 2:
            notes.append("The counts are not overdispersed, so theta is infinite. Pass family='poisson'.")
        return notes

    def refuse_interpolation(self) -> None:
        """With more coefficients than rows a search can end at every point, where the variance would be given as 0."""
        problem, rows, width = self.problem, self.nobs, len(self.problem.kept)
        if rows < width and not problem.scale and np.isnan(problem.given).any() and self.working.df_resid < 1:
            raise DataError(
                f"The model has {width:,} coefficients for {rows:,} rows, and {self.criterion_name} chose a fit that "
                f"runs through the points, which leaves nothing to estimate the variance from. Lower k, as in "
                f"s(x, k=4){self._or_reml}."
            )

    @property
    def _or_reml(self) -> str:
        return ", or pass method='REML'" if self.problem.method == "GCV" else ", or simplify the model"

    def _certain_rows(self) -> Array:
        return self.family.variance(self.working.mean[self.frame.active]) < 1e-14

    @property
    def deviance_explained(self) -> float:
        return 1 - self.working.deviance / self.deviance.null_value if np.ptp(self.problem.y) else np.nan

    @property
    def rsquared_adj(self) -> float:
        y, weights, working = self.problem.y, self.problem.weights, self.working
        centre = np.average(y, weights=weights) if self.frame.intercept else 0
        rest, whole = (np.var(np.sqrt(weights) * (y - mean)) for mean in (working.mean[self.frame.active], centre))
        return float(1 - rest * (len(y) - 1) / (whole * working.df_resid)) if whole else np.nan

    @cached_property
    def residuals(self) -> Residuals:
        """Those of a linear smoother stay in the units of the response."""
        residuals = super().residuals
        if not self.problem.is_linear:
            return residuals
        standard = self.working.cases.rstandard
        return residuals._replace(values=self.working.pearson, noun=residual_noun(self.frame), standard=standard)

    @property
    def effect_terms(self) -> list[tuple[str, ...]]:
        smooths = [tuple(smooth.variables) for smooth in self.design.smooths if not smooth.request.is_random]
        return list(dict.fromkeys([*self.frame.terms, *((name,) for term in smooths for name in term), *smooths]))

    @property
    def smoothed_variables(self) -> set[str]:
        return self.design.smoothed_variables

    @property
    def formula_terms(self) -> list[tuple[str, ...]]:
        return fixed_terms(updated_formula(self.frame, ". ~ ."))

    @property
    def carried_options(self) -> dict[str, Any]:
        if "sp" not in self.call.options or len(set(labels := penalty_labels(self.design))) < len(labels):
            return {}
        return {"sp": KeptSp(zip(labels, self.call.options["sp"], strict=True))}

    @property
    def changes(self) -> AdditiveChanges:
        return AdditiveChanges(self.call, self.design)

    @property
    def random_groups(self) -> list[RowGroups]:
        frame, found = self.frame, []
        random = [request for request in self.design.requests if request.is_random]
        for request in (request for request in random if request.by is None and len(request.variables) == 1):
            if isinstance(value := frame.variables[request.variables[0]], Factor):
                names = tuple(map(quote_name, frame.sources(request.variables)))
                slopes = tuple(other.by for other in random if other.by and other.variables == request.variables)
                found.append(RowGroups(names, pd.factorize(value.codes[frame.active])[0], slopes))
        return found

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        rows: dict[str, float | int | str] = {}
        if not self.problem.is_linear:
            rows = {"Family": self.family.name, "Link": self.family.link_name, "Deviance": self.working.deviance}
            rows |= {"Theta": self.theta} if self.theta else {}
        pairs = zip(self.design.smooths, self.working.term_df[0].tolist(), strict=True)
        return rows | {f"edf: {smooth.label}": edf for smooth, edf in pairs}
