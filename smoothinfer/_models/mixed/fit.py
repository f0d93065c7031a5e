"""A mixed fit: least squares under the covariance that its random effects give."""

from copy import copy
from dataclasses import dataclass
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
    Scores,
    Simulated,
    Whitener,
    Working,
)
from smoothinfer._core.change import Changes
from smoothinfer._core.checking import Check, RowGroups
from smoothinfer._covariance import CovarianceRegression, check_same_rank
from smoothinfer._formula import Design, NewRows, grouping
from smoothinfer._models.mixed.changes import MixedChanges, formula_with, random_groups_of
from smoothinfer._models.mixed.components import VarianceIntervals, components_of
from smoothinfer._models.mixed.containment import Containment
from smoothinfer._models.mixed.design import Grouping, RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.engine import Factorised, RandomEffects, System
from smoothinfer._models.mixed.estimate import Estimated, estimate_random
from smoothinfer._models.mixed.kenward_roger import KenwardRoger
from smoothinfer._models.mixed.satterthwaite import MixedEstimates
from smoothinfer._models.mixed.singular import Advised, simpler_terms
from smoothinfer._models.mixed.terms import RandomTerm, read_mixed
from smoothinfer._progress import no_progress
from smoothinfer._results import recovered_call
from smoothinfer._typing import Array
from smoothinfer.errors import NotOfferedError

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


def lme4_design(plain: Working, terms: list[RandomTerm], designs: list[Design] | None = None) -> RandomDesign:
    """Put the factors in lme4's order, which has the most groups first."""
    levels = [Grouping.of(term, plain) for term in terms]
    if (np.diff([len(level.labels) for level in levels]) > 0).any():
        levels = sorted(levels, key=lambda level: len(level.labels))[::-1]
    return RandomDesign(plain, levels, designs or [own for level in levels for own in level.term.designs(plain.frame)])


class MixedFit(CovarianceRegression, kind="mixed.fit"):
    """`factor` is one of Σ / σ² on the user's columns, and is block diagonal by grouping factor."""

    title = "Linear mixed model"
    separator: ClassVar = ":"  # between the parts of a group's name
    counts_all_rows: ClassVar = True  # in BIC
    estimates: MixedEstimates
    holds_effects = False  # whether a simulation keeps the fitted effects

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
        self.whitener = RandomEffects(errors, Factorised(system or random.system, standard))
        working = Working(random.plain.design, self.whitener)
        check_same_rank(random.plain, working)
        outcome = Advised(**vars(self.outcome), advice=self._advice(scaled) if self.outcome.notes else "")
        self.likelihood = likelihood = NormalLikelihood(
            working, deviance.method, outcome, searched, self.counts_all_rows
        )
        parts: dict[str, Any] = {"likelihood": likelihood, "deviance": deviance, "factor": scaled}
        parts |= {"scale": likelihood.scale, "df_resid": working.nobs - likelihood.n_parameters}
        estimates = self.satterthwaite = MixedEstimates.of(working, **parts)
        if self.df_method == "kenward-roger":
            estimates = KenwardRoger.of(working, whitener=self.whitener, **parts)
        elif self.df_method == "containment":
            # nlme's summary and anova take the unbiased σ² even under ML.
            parts["scale"] = working.scale
            estimates = Containment.of(working, **parts)
        super().__init__(call, random.plain, working, estimates)
        vars(deviance).pop("columns", None)  # as large as the data, and seldom needed again

    @property
    def df_method(self) -> str:
        return self.call.options.get("df") or self.call.defaults["df"]

    def simpler_call(self, terms: list[RandomTerm]) -> str:
        """Write the call that has only these random terms."""
        return self.call.text("" if terms else "lm", formula_with(self.call.frame.formula, terms))

    @property
    def scores(self) -> Scores:
        raise NotOfferedError(
            'A mixed fit has no sandwich or influence of single rows. For robust errors, call fit.bootstrap("cluster").'
        )

    @property
    def comparable_options(self) -> dict[str, Any]:
        """Kenward and Roger's df exist only under REML."""
        return super().comparable_options | ({"df": None} if self.df_method == "kenward-roger" else {})

    @property
    def changes(self) -> Changes:
        return MixedChanges(self.call, self.random.levels)

    @property
    def random_groups(self) -> list[RowGroups]:
        return random_groups_of(self.random.levels)

    def _advice(self, factor: Array) -> str:
        causes, terms = simpler_terms(self.random, factor)
        return " ".join([*causes, f"A simpler model is {self.simpler_call(terms)}."]) if causes else ""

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
        return type(self)(call, estimate_random(self.random.resampled(plain, drawn), self.likelihood.method))

    def holding_effects(self) -> Self:
        """Return the same fit, whose simulations draw new errors alone."""
        other, own = object.__new__(type(self)), self.likelihood
        fields = (own.working, own.method, own.outcome, own.searched, own.counts_all_rows)
        likelihood = _GivenEffects(*fields, mean=self.fitted, errors=self.whitener.errors)
        vars(other).update(vars(self), likelihood=likelihood, holds_effects=True)
        return other

    @property
    def label(self) -> str:
        return self.frame.formula + ", given its effects" * self.holds_effects

    @property
    def cov_re(self) -> Array:
        return self.likelihood.scale * self.factor @ self.factor.T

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
        rows: dict[str, float | int | str] = {}
        for own in components_of(self.random):
            label = (
                f"SD: {own.group} {own.effect}"
                if own.other is None
                else f"Correlation: {own.group} {own.effect}, {own.other}"
            )
            rows[label] = own.value(self.cov_re)
        rows |= self.structures.table_rows if self.structures else {}
        return rows | {f"Groups: {factor.name}": factor.size for factor in self.random.factors}

    @property
    def checks(self) -> dict[str, Check | None]:
        from smoothinfer._models.mixed.checks import level_checks

        return level_checks(self)

    def effects_given(self, resid: Array) -> list[Array]:
        """Give each level's predicted effects, by group, effect and column of these residuals from the population."""
        solved, to_user = self.whitener.solved, self.random.to_user
        projected = solved.project(solved.system.reduce(self.whitener.errors.whiten(resid.copy())))
        pairs = zip(self.random.factors, solved.effects(projected), strict=True)
        return [np.einsum("ij,jgc->gic", to_user[f.columns, f.columns], own) for f, own in pairs]

    @cached_property
    def effects(self) -> list[Array]:
        return [own[:, :, 0] for own in self.effects_given(self.working.resid[self.frame.active, None])]

    @cached_property
    def effect_covariances(self) -> list[Array]:
        """The covariance of each group's effects, given the data."""
        maps = [self.random.to_user[factor.columns, factor.columns] for factor in self.random.factors]
        pairs = zip(maps, self.whitener.solved.covariances(), strict=True)
        return [self.likelihood.scale * own @ stack.transpose(2, 0, 1) @ own.T for own, stack in pairs]

    def group_part(self, level: int, codes: Array, new: pd.DataFrame | None = None) -> Array:
        """Give what each row's group adds to the population's mean. The code -1 adds nothing."""
        return np.einsum("ij,ij->i", self.random.matrix(new, level), self.effects[level][codes]) * (codes >= 0)

    def own_codes(self, level: int) -> Array:
        """Number the groups of all rows. A group with no active row gets -1."""
        term, group, known = self.random.levels[level]
        if isinstance(self.frame.active, slice):
            return group
        codes, labels = grouping(self.frame, term.groups, slice(None))
        return known.get_indexer(labels)[codes]

    @cached_property
    def _own_part(self) -> Array:
        return np.sum([self.group_part(i, self.own_codes(i)) for i in range(len(self.random.levels))], axis=0)

    @property
    def fitted(self) -> Array:
        return self.working.fitted + self._own_part

    @property
    def resid(self) -> Array:
        return self.working.resid - self._own_part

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
