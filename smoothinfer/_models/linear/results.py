"""The result of a linear fit."""

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._display import Summary
from smoothinfer._inference import overall_f
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.script import linear_script
from smoothinfer._models.linear.summary import linear_summary
from smoothinfer._results import SmoothingMethods, augmented
from smoothinfer._results.regression import DiagnosticMethods, RobustMethods
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError


class LinearResults(DiagnosticMethods, SmoothingMethods, RobustMethods, kind="linear.results"):
    """A least squares fit, from `lm` or `extend`. It is a statsmodels ``RegressionResults``."""

    _fit: LinearFit

    def _script(self) -> Script:
        return linear_script(self._fit)

    @property
    def ess(self) -> float:
        """The sum of squares that the terms explain, beyond the intercept and any offset."""
        return self._fit.ess

    @property
    def rsquared(self) -> float:
        """R², which is uncentred when the model has no intercept."""
        return self._fit.rsquared

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the number of coefficients."""
        return self._fit.rsquared_adj

    def summary(self) -> Summary:
        """Describe the fit as R's ``summary(fit)`` does."""
        return linear_summary(self._fit)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``."""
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

        The added columns are ``.fitted``, ``.resid``, ``.hat``, ``.sigma``, ``.cooks_d`` and ``.std_resid``. A
        row of zero weight has no leverage or influence, and no standardised residual.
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
