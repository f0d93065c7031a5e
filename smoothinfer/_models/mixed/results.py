"""The result of a fit with random coefficients."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, rows_named
from smoothinfer._core.grouping import grouping, is_split, new_codes, within
from smoothinfer._core.likelihood import check_same_rank
from smoothinfer._core.working import LeastSquares
from smoothinfer._display.text import Summary
from smoothinfer._formula.design import NewRows
from smoothinfer._models.gls.bootstrap import one_clustering
from smoothinfer._models.mixed.deviance import MixedDeviance, RandomDesign
from smoothinfer._models.mixed.estimate import estimate_random
from smoothinfer._models.mixed.satterthwaite import Satterthwaite
from smoothinfer._models.mixed.summary import mixed_summary
from smoothinfer._models.mixed.terms import read_mixed
from smoothinfer._results.base import augmented
from smoothinfer._results.likelihood import LikelihoodResults, Outcome
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError, OptionError


class MixedResults(LikelihoodResults, kind="mixed.results"):
    """A fit with random intercepts and slopes, from `lmer`. It is a statsmodels ``RegressionResults``.

    Tests and bands use Satterthwaite's degrees of freedom. A band is for the population, and a prediction band
    covers a new observation in a new group.
    """

    _intercept_tests = ()

    def __init__(self, deviance: MixedDeviance, user_factor: Array, outcome: Outcome) -> None:
        self._deviance, self._random, self._method, self._outcome = deviance, deviance.random, deviance.method, outcome
        self._plain, self._user_factor = self._random.plain, user_factor
        self._whitener = self._random.whitener(np.tril(np.linalg.solve(self._random.to_user, user_factor)))
        self._fit = LeastSquares(self._plain.design, self._whitener)
        self._parts = read_mixed(self.formula)
        check_same_rank(self._plain, self._fit)

    def _state(self) -> dict[str, Any]:
        state = {"design": self._fit.design, "blocks": self._random.blocks, "method": self._method}
        return state | {"factor": self._user_factor, "outcome": self._outcome}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        plain, frame = LeastSquares(state["design"]), state["design"].frame
        random = RandomDesign(plain, state["blocks"], *grouping(frame, read_mixed(frame.formula).groups, plain.active))
        return cls(MixedDeviance(random, state["method"]), state["factor"], state["outcome"])

    def _clusters(self, groups: Any) -> Array:
        codes = self._random.group if groups is None else one_clustering(self._fit, groups)
        self._refuse_split(is_split(self._random.group, codes))
        return codes

    def _refit(self, plain: LeastSquares, rows: Array | slice, copies: Array | None) -> Self:
        blocks, group, labels = self._random.blocks, self._random.group, self._random.labels
        if copies is not None:
            blocks = [block.take(np.arange(len(block.frame))[self._fit.active][rows]) for block in blocks]
            group = within(copies, group[rows])
            labels = pd.RangeIndex(group.max() + 1)
        deviance = MixedDeviance(RandomDesign(plain, blocks, group, labels), self._method)
        return type(self)(deviance, *estimate_random(deviance, self._parts.group_name))

    @property
    def _label(self) -> str:
        return self.formula

    @property
    def _n_parameters(self) -> int:
        return self._fit.qr.rank + 1 + int(self._random.free.sum())

    @property
    def df_resid(self) -> float:
        """The rows less all parameters, as lme4 counts. Tests use `satterthwaite_df` instead."""
        return self.nobs - self._n_parameters

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        return Satterthwaite(self._deviance, self._whitener.factor, self._scale_df)

    def _contrast_df(self, contrasts: Array) -> Array:
        return self._satterthwaite.single(contrasts)

    def _joint_df(self, contrasts: Array) -> float:
        return self._satterthwaite.joint(contrasts)

    @property
    def satterthwaite_df(self) -> pd.Series:
        """The degrees of freedom of each coefficient's t statistic."""
        return self._by_term(self._coefficient_df[self._fit.qr.kept])

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance matrix of the random effects. R: ``VarCorr(fit)``."""
        names = self._random.names
        return pd.DataFrame(self.scale * self._user_factor @ self._user_factor.T, index=names, columns=names)

    @cached_property
    def _conditional(self) -> tuple[Array, Array]:
        means, covariances = self._whitener.conditional(self._fit.white_resid)
        to_user = self._random.to_user
        return means @ to_user.T, self.scale * to_user @ covariances @ to_user.T

    @property
    def _groups(self) -> pd.Index:
        labels = self._random.labels
        return labels.set_names([str(node) for node in self._parts.groups][: labels.nlevels])

    @property
    def random_effects(self) -> pd.DataFrame:
        """The predicted effects, with one row for each group. R: ``ranef(fit)``."""
        return pd.DataFrame(self._conditional[0], index=self._groups, columns=self._random.names, copy=True)

    @property
    def random_effects_var(self) -> pd.DataFrame:
        """The conditional variances of `random_effects`, in the same layout. R: ``ranef(fit, condVar = TRUE)``."""
        variances = self._conditional[1].diagonal(axis1=1, axis2=2)
        return pd.DataFrame(variances, index=self._groups, columns=self._random.names, copy=True)

    @property
    def random_effects_cov(self) -> pd.DataFrame:
        """Each group's whole conditional covariance matrix, which ``.loc[group]`` picks out."""
        names = self._random.names
        groups = self._groups.repeat(len(names))
        levels = [groups.get_level_values(level) for level in range(groups.nlevels)]
        index = pd.MultiIndex.from_arrays([*levels, np.tile(names, len(self._groups))])
        return pd.DataFrame(self._conditional[1].reshape(-1, len(names)), index=index, columns=names, copy=True)

    @cached_property
    def _row_groups(self) -> Array:
        """The group of every row used. A group whose weights are all zero has no effects, and the code -1."""
        if isinstance(self._fit.active, slice):
            return self._random.group
        codes, labels = grouping(self._fit.design.frame, self._parts.groups, slice(None))
        return self._random.labels.get_indexer(labels)[codes]

    def _group_part(self, codes: Array, new: pd.DataFrame | None = None) -> Array:
        return np.einsum("ij,ij->i", self._random.matrix(new), self._conditional[0][codes]) * (codes >= 0)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values of each row's own group, as in lme4."""
        return self._by_row(self._fit.fitted + self._group_part(self._row_groups))

    @property
    def resid(self) -> pd.Series:
        """The response less `fittedvalues`, unweighted."""
        return self._by_row(self._fit.resid - self._group_part(self._row_groups))

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the errors' standard deviations. R: ``residuals(fit, "pearson", scaled = TRUE)``."""
        weights = self._fit.design.frame.weights
        return self.resid * np.sqrt((1 if weights is None else np.where(weights > 0, weights, np.nan)) / self.scale)

    def predict(self, new: Any = None, *, level: str = "group", allow_new_groups: bool = False) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new, re.form = )``.

        Parameters
        ----------
        new : table, optional
        level : {"group", "population"}
            Add each row's group effects, or leave them out as ``re.form = NA`` does.
        allow_new_groups : bool
            Give the population's prediction to a group that the fit has not seen, instead of an error.
        """
        check_choice("level", level, ("group", "population"))
        check_flag("allow_new_groups", allow_new_groups)
        rows, _, mean, index = self._at(new)
        if level == "population":
            return pd.Series(mean, index=index)
        if rows is None:
            return self.fittedvalues
        try:
            codes = new_codes(self._fit.design.frame, self._parts.groups, self._random.labels, rows.data)
        except FormulaError as error:
            raise FormulaError(f"{error}\nTo predict without groups, pass level='population'.") from None
        if (codes < 0).any() and not allow_new_groups:
            raise DataError(
                f"The fit has not seen the {self._parts.group_name} of {rows_named(index[codes < 0])}. Pass "
                "allow_new_groups=True or level='population' to predict for the population."
            )
        return pd.Series(mean + self._group_part(codes, rows.data), index=index)

    def _new_variance(self, rows: NewRows | None, mean: Array, weights: Array) -> Array:
        loaded = self._random.matrix(None if rows is None else rows.data) @ self._user_factor
        return self.scale * (np.einsum("ij,ij->i", loaded, loaded) + 1 / weights)

    def get_robustcov_results(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse. A mixed fit has no sandwich covariance."""
        raise OptionError("A mixed fit has no sandwich covariance. Use bootstrap('cluster'), or si.gls with robust().")

    def summary(self) -> Summary:
        """Describe the fit as lmerTest's ``summary(fit)`` does."""
        return mixed_summary(self)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
        return pd.DataFrame([self._likelihood_row() | {"n_groups": len(self._random.labels)}])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with ``.fitted``, ``.resid``, ``.std_resid`` and the population's fit, ``.fixed``."""
        columns = {"fitted": self.fittedvalues, "resid": self.resid, "std_resid": self.resid_pearson}
        return augmented(self._fit.design.frame, columns | {"fixed": self._fit.fitted})
