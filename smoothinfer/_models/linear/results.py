"""The result of a linear fit."""

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._display import Summary
from smoothinfer._inference import overall_f
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.script import linear_script
from smoothinfer._models.linear.statsmodels_methods import StatsmodelsMethods
from smoothinfer._models.linear.summary import linear_summary
from smoothinfer._results import SmoothingMethods, augmented
from smoothinfer._results.regression import RobustMethods
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError


class LinearResults(StatsmodelsMethods, SmoothingMethods, RobustMethods, kind="linear.results"):
    """A least squares fit, from `lm` or `extend`. It is a statsmodels ``RegressionResults``. R: ``lm``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> fit.params.round(3).to_dict(), round(fit.rsquared, 3)
    ({'(Intercept)': 0.24, 'x': 0.931}, 0.894)
    """

    _fit: LinearFit

    def _script(self) -> Script:
        return linear_script(self._fit)

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1: the estimate, unless it was fixed. R: ``sigma(fit)^2``."""
        return self._fit.scale

    def _summary(self) -> Summary:
        return linear_summary(self._fit)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``r_squared``, ``adj_r_squared`` and ``sigma``, the overall F test as ``statistic``, ``p_value`` and
            ``df``, and ``log_lik``, ``aic``, ``bic``, ``deviance``, ``df_resid`` and ``nobs``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.glance()["r_squared"].round(3).item()
        0.894
        """
        try:
            statistic, _, _, p_value = overall_f(self._fit.estimates)
        except DataError as error:
            warn(f"The overall F test is shown as NaN. {error}")
            statistic = p_value = np.nan
        row = {"r_squared": self.rsquared, "adj_r_squared": self.rsquared_adj, "sigma": self.scale**0.5}
        row |= {"statistic": statistic, "p_value": p_value, "df": self.df_model, "log_lik": self.llf}
        row |= {"aic": self.aic, "bic": self.bic, "deviance": self.ssr, "df_resid": self.df_resid, "nobs": self.nobs}
        return pd.DataFrame([row])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and influence. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted``, ``.resid``, ``.hat``, ``.sigma``, ``.cooks_d`` and ``.std_resid``. A row
            of zero weight has no leverage or influence, and no standardised residual.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.augment()[".hat"].round(2).tolist()
        [0.52, 0.3, 0.18, 0.18, 0.3, 0.52]
        """
        fit, frame, cases = self._fit, self._fit.frame, self._fit.working.cases
        columns = {
            "fitted": fit.fitted,
            "resid": fit.resid,
            "hat": frame.on_all_rows(cases.hat, 0.0),
            "sigma": frame.on_all_rows(cases.sigma, self.scale**0.5),
            "cooks_d": frame.on_all_rows(cases.cooks_d, 0.0),
            "std_resid": frame.on_all_rows(cases.rstandard, np.nan),
        }
        return augmented(frame, columns)
