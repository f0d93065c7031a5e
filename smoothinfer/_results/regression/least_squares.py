"""The names of statsmodels' ``RegressionResults``, and what its tools see of our fits.

The functions of ``statsmodels.stats`` and ``statsmodels.graphics`` multiply ``results.model.exog`` by the result's
coefficients and residuals, and index those by position. Ours follow R: they are labelled, an aliased coefficient is
NaN, a row of zero weight has a residual, and fitted values include the offset. Mixed with ``model``, they would give
errors or wrong numbers. Some tools first unwrap a result to get plain arrays, but many do not. So when one of those
modules asks for such a name, it is answered from the result that statsmodels itself would have for ``model``. All other
callers get our own values.
"""

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults, RegressionResults

from smoothinfer._checks import count
from smoothinfer._results.regression.coefficients import CoefficientResults
from smoothinfer._results.regression.inheritance import NotOfferedError
from smoothinfer._results.regression.statsmodels_model import statsmodels_results
from smoothinfer._results.summaries import explained_sum, r_squared
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_TOOLS = ("statsmodels.stats.", "statsmodels.graphics.", "statsmodels.sandbox.regression.")
_BY_POSITION = frozenset(
    {"model", "params", "predict", "resid", "wresid", "fittedvalues", "cov_params", "normalized_cov_params", "ssr"}
    | {f"cov_HC{k}" for k in range(4)}
)


def _robust_covariance(kind: str) -> Any:
    def covariance(result: Any) -> Array:
        return result.get_robustcov_results(kind).cov_params().to_numpy()

    return property(covariance, doc=f"The {kind} covariance of the coefficients.")


class RegressionFace(CoefficientResults, RegressionResults):
    """What holds for any fit that is least squares on whitened data."""

    _inherited = "condition_number HC0_se HC1_se HC2_se HC3_se"
    _refused: ClassVar = {
        "effects ssr ess centered_tss uncentered_tss mse_model mse_resid mse_total rsquared rsquared_adj": "Sums of "
        "squares do not describe this model. Use scale for the error variance, and aic or si.anova to compare fits."
    }
    condition_number: float
    HC0_se: Array
    HC1_se: Array
    HC2_se: Array
    HC3_se: Array
    cov_HC0: Array = _robust_covariance("HC0")
    cov_HC1: Array = _robust_covariance("HC1")
    cov_HC2: Array = _robust_covariance("HC2")
    cov_HC3: Array = _robust_covariance("HC3")

    def __getattribute__(self, name: str) -> Any:
        if name in _BY_POSITION and (asking := sys._getframe(1)).f_globals.get("__name__", "").startswith(_TOOLS):
            return self._for_tool(name, asking.f_code.co_qualname.partition(".")[0])
        return object.__getattribute__(self, name)

    def _for_tool(self, name: str, tool: str) -> Any:
        raise NotOfferedError(
            f"statsmodels' {tool} takes a fit for least squares, and would be wrong for this one. Use si.anova, "
            "si.report or the fit's own plot()."
        )

    @property
    def wresid(self) -> pd.Series:
        """The whitened residuals, without rows of zero weight. R: ``weighted.residuals(fit)``."""
        return pd.Series(self._fit.working.white_resid, index=self._fit.working.index, copy=True)

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of X'WX on the estimable columns, largest first."""
        return np.linalg.svd(self._fit.working.qr.r, compute_uv=False) ** 2

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None, row_labels: Sequence[Any] | None = None
    ) -> PredictionResults:
        """Predict in statsmodels' form. `band` gives the same limits as one frame. R: ``predict(fit, new, interval=)``.

        Parameters
        ----------
        exog : table, optional
            The default is the rows used.
        transform : bool
            False means that `exog` holds the columns of the design, one for each coefficient.
        weights : number, str or array, optional
            The weights of the new observations. By default the fit's own column or expression is evaluated in `exog`.
        row_labels : list, optional
            Labels for the rows, in place of those of `exog`.

        Returns
        -------
        PredictionResults
            statsmodels' result, with ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.get_prediction({"x": [7]}).conf_int(obs=True).round(2).tolist()
        [[4.22, 9.3]]
        """
        rows, matrix, mean, index = self._at(exog, transform)
        if row_labels is not None and len(row_labels) != len(index):
            raise OptionError(f"row_labels needs {count(len(index), 'label')}, one for each row.")
        variance, df = self._fit.estimates.variance(matrix), self._fit.estimates.contrast_df(matrix)
        labels, noise = index if row_labels is None else row_labels, self._fit.noise(rows, mean, weights)
        return PredictionResults(mean, variance, noise, df, "t" if self.use_t else "norm", labels)


class SumsOfSquares(RegressionFace):
    """What holds when the residuals are those of the least-squares problem, as they are without random effects."""

    @cached_property
    def _results(self) -> RegressionResults:
        """The result that statsmodels would have for `model`. Its tools unwrap a result by this name."""
        return statsmodels_results(self.model, self._fit.estimates)

    def _for_tool(self, name: str, tool: str) -> Any:
        if tool == "anova_lm" and self._fit.is_searched:
            raise NotOfferedError(
                "anova_lm compares sums of squares, and each of these fits is whitened by its own estimated "
                "covariance. Use si.anova(small, large)."
            )
        return getattr(self._results, name)

    @property
    def effects(self) -> Array:
        """The whitened response's coordinates along the orthogonalised columns. R: ``effects(fit)``."""
        return self._fit.working.effects.copy()

    @property
    def ssr(self) -> float:
        """The sum of the squared whitened residuals. R: ``deviance(fit)``."""
        return self._fit.working.rss

    @property
    def uncentered_tss(self) -> float:
        """The sum of squares of the whitened response, less any offset."""
        return float(self._fit.working.white_target @ self._fit.working.white_target)

    @property
    def centered_tss(self) -> float:
        """The residual sum of squares of a model with only an intercept and any offset."""
        ones, target = self._fit.working.whiten(np.ones(self.nobs)), self._fit.working.white_target
        return float(np.sum((target - ones * (ones @ target) / (ones @ ones)) ** 2))

    @property
    def ess(self) -> float:
        """The sum of squares that the terms explain, beyond the intercept and any offset."""
        return explained_sum(self._fit.estimates)

    @property
    def mse_model(self) -> float:
        """`ess` over `df_model`."""
        return self.ess / (self.df_model or np.nan)

    @property
    def mse_resid(self) -> float:
        """`ssr` over `df_resid`."""
        return self._fit.working.scale

    @property
    def mse_total(self) -> float:
        """`ess` and `ssr` together, over their degrees of freedom."""
        return (self.ess + self.ssr) / (self.df_model + self.df_resid or np.nan)

    @property
    def rsquared(self) -> float:
        """R² of the whitened data, which is uncentred when the model has no intercept."""
        return r_squared(self._fit.estimates)

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the number of coefficients."""
        return r_squared(self._fit.estimates, is_adjusted=True)
