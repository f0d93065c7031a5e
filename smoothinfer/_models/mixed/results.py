"""The result of a fit with random coefficients."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_flag, rows_named
from smoothinfer._core import new_codes
from smoothinfer._display import Summary
from smoothinfer._models.mixed.fit import MixedFit
from smoothinfer._models.mixed.plots import MIXED_PLOTS
from smoothinfer._models.mixed.script import mixed_script
from smoothinfer._models.mixed.summary import mixed_summary
from smoothinfer._results import augmented
from smoothinfer._results.regression import LikelihoodResults
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError, FormulaError


class MixedResults(LikelihoodResults, kind="mixed.results"):
    """A fit with random intercepts and slopes, from `lmer`. It is a statsmodels ``RegressionResults``.

    Tests and bands use Satterthwaite's degrees of freedom. A band is for the population, and a prediction band
    covers a new observation in a new group.
    """

    _fit: MixedFit
    _plots = MIXED_PLOTS
    _refused: ClassVar = {
        "get_robustcov_results": "A mixed fit has no sandwich covariance. Use bootstrap('cluster'), or si.gls with "
        "robust()."
    }

    def _script(self) -> Script:
        return mixed_script(self._fit)

    @property
    def satterthwaite_df(self) -> pd.Series:
        """The degrees of freedom of each coefficient's t statistic."""
        return self._fit.satterthwaite_df

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance matrix of the random effects. R: ``VarCorr(fit)``."""
        names = self._fit.random.names
        return pd.DataFrame(self._fit.cov_re, index=names, columns=names)

    @property
    def random_effects(self) -> pd.DataFrame:
        """The predicted effects, with one row for each group. R: ``ranef(fit)``."""
        return pd.DataFrame(
            self._fit.conditional[0], index=self._fit.group_labels, columns=self._fit.random.names, copy=True
        )

    @property
    def random_effects_var(self) -> pd.DataFrame:
        """The conditional variances of `random_effects`, in the same layout. R: ``ranef(fit, condVar = TRUE)``."""
        variances = self._fit.conditional[1].diagonal(axis1=1, axis2=2)
        return pd.DataFrame(variances, index=self._fit.group_labels, columns=self._fit.random.names, copy=True)

    @property
    def random_effects_cov(self) -> pd.DataFrame:
        """Each group's whole conditional covariance matrix, which ``.loc[group]`` picks out."""
        names = self._fit.random.names
        groups = self._fit.group_labels.repeat(len(names))
        levels = [groups.get_level_values(level) for level in range(groups.nlevels)]
        index = pd.MultiIndex.from_arrays([*levels, np.tile(names, len(self._fit.group_labels))])
        return pd.DataFrame(self._fit.conditional[1].reshape(-1, len(names)), index=index, columns=names, copy=True)

    def predict(
        self,
        new: Any = None,
        transform: bool = True,
        *,
        exog: Any = None,
        level: str = "group",
        allow_new_groups: bool = False,
    ) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new, re.form = )``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        transform : bool
            False means that `new` holds the columns of the fixed effects, for ``level="population"``.
        exog : table, optional
            statsmodels' name for `new`.
        level : {"group", "population"}
            Add each row's group effects, or leave them out as ``re.form = NA`` does.
        allow_new_groups : bool
            Give the population's prediction to a group that the fit has not seen, instead of an error.
        """
        check_choice("level", level, ("group", "population"))
        check_flag("allow_new_groups", allow_new_groups)
        rows, _, mean, index = self._at(new, transform, exog)
        if level == "population":
            return pd.Series(mean, index=index)
        if rows is None:
            return self.fittedvalues
        try:
            codes = new_codes(self._fit.frame, self._fit.parts.groups, self._fit.random.labels, rows.data)
        except FormulaError as error:
            raise FormulaError(f"{error}\nTo predict without groups, pass level='population'.") from None
        if (codes < 0).any() and not allow_new_groups:
            raise DataError(
                f"The fit has not seen the {self._fit.parts.group_name} of {rows_named(index[codes < 0])}. Pass "
                "allow_new_groups=True or level='population' to predict for the population."
            )
        return pd.Series(mean + self._fit.group_part(codes, rows.data), index=index)

    def _summary(self) -> Summary:
        return mixed_summary(self._fit)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
        return super().glance().assign(n_groups=len(self._fit.random.labels))

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with ``.fitted``, ``.resid``, ``.std_resid`` and the population's fit, ``.fixed``."""
        columns = {"fitted": self.fittedvalues, "resid": self.resid, "std_resid": self.resid_pearson}
        return augmented(self._fit.frame, columns | {"fixed": self._fit.working.fitted})
