"""The methods of a fit that has coefficients: linear, GLS and mixed models."""

from typing import Any

import pandas as pd

from smoothinfer._core import Regression, row_series, t_quantile
from smoothinfer._inference import overall_f, regression_band
from smoothinfer._plots import REGRESSION_PLOTS
from smoothinfer._results.formula import FormulaResult
from smoothinfer._results.regression.statsmodels_face import StatsmodelsFace


class CoefficientResults(FormulaResult, StatsmodelsFace):
    """The face of a `Regression`."""

    _fit: Regression
    _plots = REGRESSION_PLOTS

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1. A GLS or mixed fit estimates it by its own method."""
        return self._fit.likelihood.scale

    @property
    def llf(self) -> float:
        """The normal log likelihood at its maximum, which is the restricted one under REML."""
        return self._fit.likelihood.value

    @property
    def cov_type(self) -> str:
        """The name of the covariance behind the standard errors."""
        return self._fit.estimates.cov_type

    @property
    def params(self) -> pd.Series:
        """The coefficients. An aliased one is NaN."""
        return self._fit.estimates.params

    @property
    def aliased(self) -> list[str]:
        """The coefficients that cannot be estimated, because earlier columns determine theirs."""
        return self._fit.estimates.aliased

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return self._fit.working.nobs

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom. As in lme4, a mixed fit takes away all its parameters."""
        return self._fit.estimates.df_resid

    @property
    def df_model(self) -> int:
        """The number of estimated coefficients, without the intercept."""
        return self._fit.estimates.df_model

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return row_series(self._fit.frame, self._fit.resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values, with any offset. As in lme4, those of a mixed fit have each row's group effects."""
        return row_series(self._fit.frame, self._fit.fitted)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._fit.estimates.bse

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._fit.estimates.pvalues

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in R, the error variance counts as a parameter."""
        return self._fit.likelihood.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the parameters of `aic`. As in nlme, GLS by REML counts its residual df as rows."""
        return self._fit.likelihood.bic

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients. R: ``vcov(fit)``."""
        return self._fit.estimates.cov_params()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return t intervals, with the limits in columns 0 and 1 as statsmodels has them. R: ``confint(fit)``."""
        half_width = t_quantile(alpha, self._fit.estimates.coefficient_df) * self.bse
        return pd.DataFrame({0: self.params - half_width, 1: self.params + half_width})

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for each coefficient, aliased ones too. R: ``broom::tidy(fit, conf.int = TRUE)``."""
        return self._fit.tidy(alpha)

    def predict(self, new: Any = None) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new)``."""
        _, _, mean, index = self._fit.estimates.at(new)
        return pd.Series(mean, index=index)

    def band(
        self, new: Any = None, *, kind: str = "pointwise", alpha: float = 0.05, weights: Any = None
    ) -> pd.DataFrame:
        """Give the fitted mean with a band around it. R: ``predict(fit, new, interval=, se.fit = TRUE)``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "prediction", "simultaneous"}
            Cover the mean at each row, a new observation at each row, or the whole regression surface at once
            (Scheffé's band).
        alpha : float
            One minus the level.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations. By default the fit's own column or
            expression is evaluated in `new`.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of the mean.
        """
        return regression_band(self._fit, new, kind=kind, alpha=alpha, weights=weights)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for all terms but the intercept, under the fit's covariance."""
        return overall_f(self._fit.estimates)[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return overall_f(self._fit.estimates)[3]
