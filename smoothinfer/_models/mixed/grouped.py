"""What linear and generalised mixed fits share: their groups' effects, and the variance that those explain."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from smoothinfer._core import Outcome, Scores, Working, WorkingRegression
from smoothinfer._core.checking import RowGroups
from smoothinfer._formula import Design, grouping
from smoothinfer._models.mixed.changes import formula_with, random_groups_of
from smoothinfer._models.mixed.components import components_of
from smoothinfer._models.mixed.design import Grouping, RandomDesign
from smoothinfer._models.mixed.engine import RandomEffects
from smoothinfer._models.mixed.singular import simpler_terms
from smoothinfer._models.mixed.terms import RandomTerm
from smoothinfer._typing import Array
from smoothinfer.errors import NotOfferedError


def lme4_design(plain: Working, terms: list[RandomTerm], designs: list[Design] | None = None) -> RandomDesign:
    """Put the factors in lme4's order, which has the most groups first."""
    levels = [Grouping.of(term, plain) for term in terms]
    if (np.diff([len(level.labels) for level in levels]) > 0).any():
        levels = sorted(levels, key=lambda level: len(level.labels))[::-1]
    return RandomDesign(plain, levels, designs or [own for level in levels for own in level.term.designs(plain.frame)])


class GroupedFit(WorkingRegression):
    """`working` is least squares under `whitener`, the covariance that the effects and the errors give together."""

    separator: ClassVar = ":"  # between the parts of a group's name
    holds_effects = False  # whether a simulation keeps the fitted effects

    random: RandomDesign
    factor: Array  # of Σ / σ² on the user's columns, and block diagonal by grouping factor
    outcome: Outcome

    @property
    def whitener(self) -> RandomEffects:
        assert isinstance(self.working.structure, RandomEffects)
        return self.working.structure

    @abstractmethod
    def holding_effects(self) -> Self:
        """Return the same fit, whose simulations keep the fitted effects."""

    @property
    @abstractmethod
    def row_variance(self) -> float:
        """The variance of a typical row around its groups' line, on the scale of the linear predictor."""

    @property
    def residual_variance(self) -> float | None:
        """The σ² that is shown below the effects' variances, if the model estimates one."""
        return self.scale

    @property
    def random_groups(self) -> list[RowGroups]:
        return random_groups_of(self.random.levels)

    def simpler_call(self, terms: list[RandomTerm]) -> str:
        """Write the call that has only these random terms."""
        return self.call.text("" if terms else "lm", formula_with(self.call.frame.formula, terms))

    @property
    def scores(self) -> Scores:
        raise NotOfferedError(
            'A mixed fit has no sandwich or influence of single rows. For robust errors, call fit.bootstrap("cluster").'
        )

    def _advice(self, factor: Array) -> str:
        causes, terms = simpler_terms(self.random, factor)
        return " ".join([*causes, f"A simpler model is {self.simpler_call(terms)}."]) if causes else ""

    @property
    def label(self) -> str:
        return self.frame.formula + ", given its effects" * self.holds_effects

    @property
    def cov_re(self) -> Array:
        return self.scale * self.factor @ self.factor.T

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
        return [self.scale * own @ stack.transpose(2, 0, 1) @ own.T for own, stack in pairs]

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
    def own_part(self) -> Array:
        """What all its groups add to each row's linear predictor."""
        return np.sum([self.group_part(i, self.own_codes(i)) for i in range(len(self.random.levels))], axis=0)

    @property
    def component_rows(self) -> dict[str, float | int | str]:
        rows: dict[str, float | int | str] = {}
        for own in components_of(self.random):
            label = (
                f"SD: {own.group} {own.effect}"
                if own.other is None
                else f"Correlation: {own.group} {own.effect}, {own.other}"
            )
            rows[label] = own.value(self.cov_re)
        return rows

    @property
    def group_rows(self) -> dict[str, float | int | str]:
        return {f"Groups: {factor.name}": factor.size for factor in self.random.factors}

    @property
    def explained(self) -> dict[str, float]:
        """Nakagawa's two R², and the ICC after the fixed effects (Nakagawa, Johnson and Schielzeth 2017)."""
        estimates, (between, within) = self.estimates, effect_variances(self.random, self.cov_re)
        columns = estimates.design.matrix()[self.frame.active][:, estimates.information.kept]
        fixed, within = float(np.var(columns @ estimates.coefficients, ddof=1)), within + self.row_variance
        if estimates.unbounded is not None:
            fixed = np.nan
        total = fixed + between + within
        shares = {"r_squared_marginal": fixed / total, "r_squared_conditional": (fixed + between) / total}
        return shares | {"icc": between / (between + within)}


def effect_variances(random: RandomDesign, sigma: Array) -> tuple[float, float]:
    """Average the variance of the rows' effects (Johnson 2014): those that rows share, and those of single rows."""
    columns = random.matrix()[random.plain.active]
    each, is_shared = np.mean(columns @ sigma * columns, axis=0), np.zeros(len(sigma), dtype=bool)
    for factor in random.factors:
        is_shared[factor.columns] = factor.size < len(columns)
    return float(each[is_shared].sum()), float(each[~is_shared].sum())
