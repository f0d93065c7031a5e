"""A mixed fit: least squares under the covariance that its random effects give."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._core import (
    Call,
    NormalLikelihood,
    Outcome,
    Residuals,
    Sandwich,
    Simulated,
    Whitener,
    Working,
)
from smoothinfer._core.change import Changes
from smoothinfer._core.checking import Check
from smoothinfer._covariance import CovarianceRegression, check_same_rank
from smoothinfer._formula import NewRows
from smoothinfer._models.mixed.changes import MixedChanges
from smoothinfer._models.mixed.components import VarianceIntervals
from smoothinfer._models.mixed.containment import Containment
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.engine import Factorised, RandomEffects, System
from smoothinfer._models.mixed.estimate import Estimated, Original, estimate_random
from smoothinfer._models.mixed.grouped import GroupedFit, lme4_design
from smoothinfer._models.mixed.kenward_roger import KenwardRoger
from smoothinfer._models.mixed.satterthwaite import MixedEstimates
from smoothinfer._models.mixed.singular import Advised
from smoothinfer._models.mixed.terms import read_mixed
from smoothinfer._progress import no_progress
from smoothinfer._results import recovered_call
from smoothinfer._typing import Array

_QUICK_PROFILE = 40_000  # rows times squared parameters, up to which a report waits for profile intervals


@dataclass(frozen=True, eq=False, kw_only=True)
class _GivenEffects(NormalLikelihood):
    """Simulates new errors around the fitted values, which keep their groups' effects."""

    mean: Array
    errors: Whitener

    def simulate(self, deviates: Array) -> Array:
        response = self.mean.copy()
        response[self.working.active] += self.errors.colour(deviates * np.sqrt(self.scale))
        return response


class MixedFit(GroupedFit, CovarianceRegression, kind="mixed.fit"):
    title = "Linear mixed model"
    counts_all_rows: ClassVar = True  # in BIC
    estimates: MixedEstimates

    def __init__(self, call: Call, estimated: Estimated) -> None:
        deviance, self.factor, self.outcome, self.structures = estimated
        random = self.random = deviance.random
        self.call, self.groups = call, random.clusters
        standard, errors, system = np.linalg.solve(random.to_user, self.factor), random.plain.whitener, None
        searched, scaled = len(random.shapes), standard
        if deviance.errors and self.structures:
            covariance, parameters = self.structures.covariance, self.structures.parameters
            errors, searched = covariance.whitener(parameters), searched + int(covariance.loose.sum())
            system = System(random.links, errors.whiten(random.plain.whitener.colour(random.z.copy())))
            at_estimate, deviance = deviance.errors.at(parameters), copy(deviance)
            deviance.errors = at_estimate
            scaled = standard / np.exp(deviance.errors.common_log(parameters))
        whitener = RandomEffects(errors, Factorised(system or random.system, standard))
        working = Working(random.plain.design, whitener)
        check_same_rank(random.plain, working)
        outcome = Advised(**vars(self.outcome), advice=self._advice(scaled) if self.outcome.notes else "")
        self.likelihood = likelihood = NormalLikelihood(
            working, deviance.method, outcome, searched, self.counts_all_rows
        )
        parts: dict[str, Any] = {"likelihood": likelihood, "deviance": deviance, "factor": scaled}
        parts |= {"scale": likelihood.scale, "df_resid": working.nobs - likelihood.n_parameters}
        parts["shows_progress"] = call.options.get("progress", True)
        estimates = self.satterthwaite = MixedEstimates.of(working, **parts)
        if self.df_method == "kenward-roger":
            estimates = KenwardRoger.of(working, whitener=whitener, **parts)
        elif self.df_method == "containment":
            # nlme's summary and anova take the unbiased σ² even under ML.
            parts["scale"] = working.scale
            estimates = Containment.of(working, **parts)
        super().__init__(call, random.plain, working, estimates)
        vars(deviance).pop("columns", None)  # as large as the data, and seldom needed again

    @property
    def df_method(self) -> str:
        return self.call.options.get("df") or self.call.defaults["df"]

    @property
    def comparable_options(self) -> dict[str, Any]:
        """Kenward and Roger's df exist only under REML."""
        return super().comparable_options | ({"df": None} if self.df_method == "kenward-roger" else {})

    @property
    def changes(self) -> Changes:
        return MixedChanges(self.call, self.random.levels)

    def report(self) -> None:
        """Warn of whatever limits the fit."""
        cast(Outcome, self.likelihood.outcome).report()
        if self.structures:
            self.structures.report()
        if len(lacking := self.estimates.without_df):
            warn(
                f"The groups leave no degrees of freedom for {listing(lacking)}, whose p-values and intervals are NaN. "
                "Use fewer terms at that level, or df='satterthwaite'."
            )

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "design": self.working.design, "blocks": self.random.designs}
        state |= {"method": self.likelihood.method, "factor": self.factor, "outcome": self.outcome}
        return state | ({"holds_effects": True} if self.holds_effects else {})

    @classmethod
    def _estimated(cls, state: dict[str, Any]) -> Estimated:
        random = lme4_design(Working(state["design"]), read_mixed(state["design"].frame.formula)[1], state["blocks"])
        return Estimated(MixedDeviance(random, state["method"]), state["factor"], state["outcome"])

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        fit = cls(state["call"], cls._estimated(state))
        return fit.holding_effects() if state.get("holds_effects") else fit

    _changed_in = 2

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls._restore(state | {"call": recovered_call("lmer", state["design"], method=state["method"])})

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        followed = self._original.follow(plain) if drawn is None and self._original else None
        return type(self)(call, self._searched(plain, drawn) if followed is None else self._completed(followed, plain))

    @cached_property
    def _original(self) -> Original | None:
        return None if self.outcome.notes else Original.of(self.satterthwaite.deviance, self.satterthwaite.factor)

    def _completed(self, estimated: Estimated, plain: Working) -> Estimated:
        """An `lme` without structures still describes its errors."""
        if estimated.structures or not self.structures:
            return estimated
        covariance = self.structures.covariance.with_response(plain)
        return estimated._replace(structures=replace(self.structures, covariance=covariance))

    def _searched(self, plain: Working, drawn: tuple[Array, Array] | None) -> Estimated:
        return estimate_random(self.random.resampled(plain, drawn), self.likelihood.method)

    def holding_effects(self) -> Self:
        """Return the same fit, whose simulations draw new errors alone."""
        other, own = object.__new__(type(self)), self.likelihood
        fields = (own.working, own.method, own.outcome, own.searched, own.counts_all_rows)
        likelihood = _GivenEffects(*fields, mean=self.fitted, errors=self.whitener.errors)
        vars(other).update(vars(self), likelihood=likelihood, holds_effects=True)
        return other

    @property
    def variance_intervals(self) -> VarianceIntervals:
        return VarianceIntervals(
            self.satterthwaite.deviance, self.satterthwaite.factor, self.likelihood, self.structures
        )

    def intervals(self, alpha: float) -> pd.DataFrame | None:
        """Give a report profile intervals if they are quick, and otherwise Wald's if they exist."""
        is_quick = self.working.nobs * self.likelihood.searched**2 <= _QUICK_PROFILE and not self.structures
        if not is_quick and self.likelihood.notes:
            return None
        table = self.variance_intervals.profile(alpha, no_progress) if is_quick else self.variance_intervals.wald(alpha)
        return table.assign(part=table["part"] + (" (profile)" if is_quick else " (Wald)"))

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        return self.component_rows | (self.structures.table_rows if self.structures else {}) | self.group_rows

    @property
    def checks(self) -> dict[str, Check | None]:
        from smoothinfer._models.mixed.checks import level_checks

        return level_checks(self)

    @property
    def fitted(self) -> Array:
        return self.working.fitted + self.own_part

    @property
    def resid(self) -> Array:
        return self.working.resid - self.own_part

    @property
    def row_variance(self) -> float:
        return float(np.mean(self.deviations**2))

    def new_variance(self, rows: NewRows | None, mean: Array) -> tuple[Any, Any]:
        loaded = self.random.matrix(None if rows is None else rows.data) @ self.factor
        return 1, np.einsum("ij,ij->i", loaded, loaded)

    @cached_property
    def residuals(self) -> Residuals:
        """The residuals around each row's own groups."""
        return super().residuals._replace(standard=self.pearson, is_whitened=False)

    def simulated_residuals(self, errors: Array) -> Simulated:
        """The residuals are around each row's own groups, so the fitted values move with them."""
        white = self.working.residual(errors)
        white *= np.sqrt(self.working.rss / np.sum(white**2, axis=0))
        resid = self.whitener.errors.colour(self.whitener.transposed(white.copy()))
        fitted = self.working.fitted[self.frame.active, None] + self.whitener.colour(white) - resid
        return Simulated(resid / self.deviations[:, None], resid / self.deviations[:, None], fitted)
