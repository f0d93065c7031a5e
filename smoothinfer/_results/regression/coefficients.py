"""The methods of a fit that has coefficients: linear, GLS and mixed models."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from smoothinfer._checks import check_flag, check_integer, check_unused
from smoothinfer._core import Regression, row_series, t_quantile
from smoothinfer._formula import NewRows
from smoothinfer._inference import overall_f, regression_band, term_predictions
from smoothinfer._plots import REGRESSION_PLOTS
from smoothinfer._results.estimates import EstimateMethods
from smoothinfer._results.regression.selection import SelectionMethods
from smoothinfer._results.regression.statsmodels_rows import design_rows, series_as_table
from smoothinfer._results.regression.term_tests import TermMethods
from smoothinfer._typing import Array


def chosen_limits(limits: pd.DataFrame, cols: Any) -> pd.DataFrame:
    """Keep the intervals at the positions that statsmodels' ``cols=`` gives."""
    if cols is None:
        return limits
    return limits.iloc[[check_integer("cols", at, -len(limits), len(limits) - 1) for at in np.ravel(cols)]]


class CoefficientResults(TermMethods, SelectionMethods, EstimateMethods):
    """The face of a `Regression`."""

    _fit: Regression
    _plots = REGRESSION_PLOTS
    _refused: ClassVar = {
        "remove_data": "A result computes its diagnostics from its data, so the data cannot be removed. Keep tidy().",
        "initialize": "A result cannot be changed. Call update() for a new one.",
    }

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

    def conf_int(self, alpha: float = 0.05, cols: Sequence[int] | None = None) -> pd.DataFrame:
        """Give a confidence interval for each coefficient. R: ``confint(fit)``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        cols : list of int, optional
            The positions of the coefficients to keep.

        Returns
        -------
        DataFrame
            One row for each coefficient, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.conf_int().loc["x"].round(3).tolist()
        [0.486, 1.376]
        """
        half_width = t_quantile(alpha, self._fit.estimates.coefficient_df) * self.bse
        limits = pd.DataFrame({0: self.params - half_width, 1: self.params + half_width})
        return chosen_limits(limits, cols)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for each coefficient, aliased ones too. R: ``broom::tidy(fit, conf.int = TRUE)``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Columns ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.tidy().set_index("term")["estimate"].round(3).to_dict()
        {'(Intercept)': 0.24, 'x': 0.931}
        """
        return self._fit.tidy(alpha)

    def _at(self, new: Any, transform: bool, exog: Any = None) -> tuple[NewRows | None, Array, Array, pd.Index]:
        """Read the arguments of statsmodels' ``predict``, and give what `Estimates.at` does."""
        if exog is not None:
            check_unused("with exog=, which is statsmodels' name for it", new=new)
            new = exog
        if isinstance(new, pd.Series):
            new = series_as_table(self._fit.frame, new)
        if check_flag("transform", transform) or new is None:
            return self._fit.estimates.at(new)
        return design_rows(self._fit.estimates, new)

    def predict(self, new: Any = None, transform: bool = True, *, exog: Any = None) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new)``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        transform : bool
            False means that `new` holds the columns of the design, one for each coefficient.
        exog : table, optional
            statsmodels' name for `new`.

        Returns
        -------
        Series
            The predictions, with the labels of the rows.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.predict({"x": [7, 8]}).round(2).tolist()
        [6.76, 7.69]
        """
        _, _, mean, index = self._at(new, transform, exog)
        return pd.Series(mean, index=index)

    def predict_terms(self, new: Any = None, *, se: bool = False) -> pd.DataFrame:
        """Split the linear predictor by term. R: ``predict(fit, new, type = "terms")``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        se : bool
            Give the standard errors in place of the values.

        Returns
        -------
        DataFrame
            A column for each term. If the model has an intercept, each is centred on its mean over the rows used. With
            ``attrs["constant"]`` and any offset, they add up to the linear predictor without random effects.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.predict_terms({"x": [3.5, 4.5]})["x"].round(3).tolist()
        [0.0, 0.931]
        """
        return term_predictions(self._fit.estimates, new, check_flag("se", se))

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

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.band({"x": [7]}, kind="prediction").round(2).iloc[0].to_dict()
        {'fit': 6.76, 'se': 0.62, 'lower': 4.22, 'upper': 9.3}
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
