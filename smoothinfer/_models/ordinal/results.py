"""The result of a cumulative link model."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice
from smoothinfer._display import Summary
from smoothinfer._models.ordinal.fit import OrdinalFit
from smoothinfer._models.ordinal.nominal import nominal_table
from smoothinfer._models.ordinal.script import ordinal_script
from smoothinfer._models.ordinal.summary import ordinal_summary
from smoothinfer._results.regression.mle import MLEMethods
from smoothinfer._to_r import Script


class OrdinalResults(MLEMethods, kind="ordinal.results"):
    """A model of an ordered response, from `polr`. R: ``MASS::polr`` and ``ordinal::clm``.

    As in R, `params` has only the coefficients, and ``tidy()`` and ``cov_params()`` have the `thresholds` too. The
    fitted values and bands are of the mean level. That counts the levels from 1, unless they are numbers themselves.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
    >>> fit.thresholds.round(2).to_dict()
    {'1|2': -1.34, '2|3': 1.25, '3|4': 3.47, '4|5': 5.01}
    """

    _fit: OrdinalFit

    def _summary(self) -> Summary:
        return ordinal_summary(self._fit)

    def _script(self) -> Script:
        return ordinal_script(self._fit)

    @property
    def params(self) -> pd.Series:
        """The coefficients. A positive one makes the higher levels more likely, and an aliased one is NaN."""
        return super().params.iloc[: self._fit.n_reported]

    @property
    def bse(self) -> pd.Series:
        """The standard errors of the coefficients."""
        return super().bse.iloc[: self._fit.n_reported]

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the coefficients."""
        return super().pvalues.iloc[: self._fit.n_reported]

    @property
    def thresholds(self) -> pd.Series:
        """The limits between the levels, on the scale of the link. R: ``fit$zeta``."""
        return super().params.iloc[self._fit.n_reported :]

    @property
    def deviance(self) -> float:
        """Minus twice the log likelihood."""
        return -2 * self.llf

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``link``, ``deviance``, ``n_parameters``, ``log_lik``, ``aic``, ``bic``, ``df_resid``, ``nobs`` and
            ``converged``. As in MASS, ``bic`` and ``df_resid`` count the sum of the weights. ``nobs`` counts rows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> fit.glance()["aic"].round(2).item()
        184.98
        """
        return self._glanced(link=self._fit.link_name, deviance=self.deviance)

    def predict(
        self, new: Any = None, transform: bool = True, *, exog: Any = None, which: str = "prob"
    ) -> pd.Series | pd.DataFrame:
        """Predict the chance of each level. R: ``predict(fit, new, type = "probs")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        transform : bool
            Must be True.
        exog : table, optional
            statsmodels' name for `new`.
        which : {"prob", "class", "mean", "linear"}
            The chance of each level, the likeliest level, which is R's default, the mean level, or the linear
            predictor without the thresholds.

        Returns
        -------
        DataFrame or Series
            With the labels of the rows. ``"prob"`` gives a column for each level.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> fit.predict({"temp": ["warm"], "contact": ["no"]}).round(2).iloc[0].to_dict()
        {'1': 0.02, '2': 0.2, '3': 0.5, '4': 0.2, '5': 0.08}
        """
        check_choice("which", which, ("prob", "class", "mean", "linear"))
        levels, (predictors, index) = self._fit.levels, self._linear_predictors(new, transform, exog)
        if which == "linear":
            return pd.Series(predictors[0], index)
        chances = self._fit.distribution(*predictors).pmf(np.arange(len(levels.names))[:, None]).T
        if which == "prob":
            return pd.DataFrame(chances, index, levels.names)
        if which == "mean":
            return pd.Series(chances @ levels.values, index)
        codes = np.where(np.isnan(predictors[0]), -1, chances.argmax(axis=1))
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels.names), ordered=True), index)

    def nominal_test(self) -> pd.DataFrame:
        """Test the proportional odds of each term. R: ``ordinal::nominal_test(fit)``.

        Each term in turn gets coefficients of its own at each threshold. A small p-value says that one effect does not
        hold along the whole scale. Under another link, the test is of that link's parallel lines.

        Returns
        -------
        DataFrame
            The row ``"<none>"`` is the model itself. The columns are ``df``, the wider model's ``log_lik`` and ``aic``,
            ``statistic`` and ``p_value``. The test is the likelihood ratio, or Wald's under a robust covariance.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.polr("rating ~ temp + contact", si.read_table("validation/data/wine.csv"))
        >>> fit.nominal_test()["p_value"].dropna().round(3).to_dict()
        {'temp': 0.365, 'contact': 0.904}
        """
        return nominal_table(self._fit)
