"""A mixed fit: least squares under the covariance that its random coefficients give."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._core import (
    Call,
    Likelihood,
    Outcome,
    Regression,
    Residuals,
    Sandwich,
    Working,
    check_same_rank,
    grouping,
    within,
)
from smoothinfer._formula import NewRows
from smoothinfer._models.mixed.deviance import MixedDeviance, RandomDesign
from smoothinfer._models.mixed.estimate import estimate_random
from smoothinfer._models.mixed.satterthwaite import MixedEstimates
from smoothinfer._models.mixed.terms import read_mixed
from smoothinfer._results import recovered_call
from smoothinfer._typing import Array


class MixedFit(Regression, kind="mixed.fit"):
    """`factor` is one of Σ / σ², on the user's columns."""

    title = "Random coefficients"
    intercept_tests = ()
    allows_sandwich = False

    def __init__(self, call: Call, deviance: MixedDeviance, factor: Array, outcome: Outcome) -> None:
        random = self.random = deviance.random
        self.factor, self.groups, self.parts = factor, random.group, read_mixed(random.plain.frame.formula)
        self.whitener = random.whitener(np.tril(np.linalg.solve(random.to_user, factor)))
        working = Working(random.plain.design, self.whitener)
        check_same_rank(random.plain, working)
        likelihood = Likelihood(working, deviance.method, outcome, int(random.free.sum()), counts_all_rows=True)
        estimates = MixedEstimates(working, likelihood=likelihood, deviance=deviance, factor=self.whitener.factor)
        super().__init__(call, random.plain, estimates, likelihood)

    def _state(self) -> dict[str, Any]:
        state = {"call": self.call, "design": self.working.design, "blocks": self.random.blocks}
        return state | {"method": self.likelihood.method, "factor": self.factor, "outcome": self.likelihood.outcome}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        plain, frame = Working(state["design"]), state["design"].frame
        random = RandomDesign(plain, state["blocks"], *grouping(frame, read_mixed(frame.formula).groups, plain.active))
        return cls(state["call"], MixedDeviance(random, state["method"]), state["factor"], state["outcome"])

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Self:
        return cls._restore(state | {"call": recovered_call("lmer", state["design"], method=state["method"])})

    def refit(self, call: Call, plain: Working, sandwich: Sandwich | None, drawn: tuple[Array, Array] | None) -> Self:
        blocks, group, labels = self.random.blocks, self.random.group, self.random.labels
        if drawn is not None:
            rows, copies = drawn
            blocks, group = [block.take_active(rows) for block in blocks], within(copies, group[rows])
            labels = pd.RangeIndex(group.max() + 1)
        deviance = MixedDeviance(RandomDesign(plain, blocks, group, labels), self.likelihood.method)
        return type(self)(call, deviance, *estimate_random(deviance, self.parts.group_name))

    @property
    def satterthwaite_df(self) -> pd.Series:
        return self.estimates.by_term(self.estimates.coefficient_df[self.working.qr.kept])

    @property
    def cov_re(self) -> Array:
        return self.likelihood.scale * self.factor @ self.factor.T

    @cached_property
    def conditional(self) -> tuple[Array, Array]:
        """The mean and the covariance of each group's effects, given the data."""
        means, covariances = self.whitener.conditional(self.working.white_resid)
        to_user = self.random.to_user
        return means @ to_user.T, self.likelihood.scale * to_user @ covariances @ to_user.T

    @property
    def group_labels(self) -> pd.Index:
        labels = self.random.labels
        return labels.set_names([str(node) for node in self.parts.groups][: labels.nlevels])

    def group_part(self, codes: Array, new: pd.DataFrame | None = None) -> Array:
        """Give what each row's group adds to the population's mean. The code -1 adds nothing."""
        return np.einsum("ij,ij->i", self.random.matrix(new), self.conditional[0][codes]) * (codes >= 0)

    @cached_property
    def _own_part(self) -> Array:
        if isinstance(self.frame.active, slice):
            return self.group_part(self.random.group)
        codes, labels = grouping(self.frame, self.parts.groups, slice(None))
        return self.group_part(self.random.labels.get_indexer(labels)[codes])  # a group with no active row gets -1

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
    def residuals(self) -> Residuals:  # type: ignore[override]
        """Within a group the errors are independent as they are, so they need no whitening."""
        return super().residuals._replace(standard=self.pearson, is_whitened=False)
