"""The names of statsmodels' ``RegressionResults``, for any fit that is least squares on whitened data."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import (
    OLS,
    PredictionResults,
    RegressionModel,
    RegressionResults,
    RegressionResultsWrapper,
)

from smoothinfer._checks import count
from smoothinfer._core import WorkingRegression
from smoothinfer._results.base import fit_of
from smoothinfer._results.regression.coefficients import CoefficientResults
from smoothinfer._results.statsmodels.adapter import statsmodels_results, with_inference
from smoothinfer._results.statsmodels.covariances import robust_by_name
from smoothinfer._results.statsmodels.results import StatsmodelsResults
from smoothinfer._results.summaries import explained_sum, r_squared
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

if TYPE_CHECKING:
    from statsmodels.stats.outliers_influence import OLSInfluence


def _robust_covariance(kind: str) -> Any:
    def covariance(result: Any) -> Array:
        return result.get_robustcov_results(kind).cov_params().to_numpy()

    return property(covariance, doc=f"The {kind} covariance of the coefficients.")


class LeastSquaresResults(StatsmodelsResults, RegressionResults):
    """A fit that estimates its covariance refuses the names that take the covariance as known."""

    _fit: WorkingRegression
    _inherited = "condition_number HC0_se HC1_se HC2_se HC3_se"
    condition_number: float
    HC0_se: Array
    HC1_se: Array
    HC2_se: Array
    HC3_se: Array
    cov_HC0: Array = _robust_covariance("HC0")
    cov_HC1: Array = _robust_covariance("HC1")
    cov_HC2: Array = _robust_covariance("HC2")
    cov_HC3: Array = _robust_covariance("HC3")

    def _adapted(self) -> RegressionResultsWrapper:
        return RegressionResultsWrapper(with_inference(statsmodels_results(self._fit.working), self._fit.estimates))

    def _mismatches(self) -> list[str]:
        return super()._mismatches() + ([] if self._fit.frame.offset is None else ["an offset"])

    @cached_property
    def _plain(self) -> RegressionResults:
        return with_inference(statsmodels_results(self._fit.working), self._fit.estimates)

    @property
    def wresid(self) -> pd.Series:
        """The whitened residuals, without rows of zero weight. R: ``weighted.residuals(fit)``."""
        return pd.Series(self._fit.working.white_resid, index=self._fit.working.index, copy=True)

    @property
    def eigenvals(self) -> Array:
        """The eigenvalues of X'WX on the estimable columns, largest first."""
        return np.linalg.svd(self._fit.working.information.r, compute_uv=False) ** 2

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
        return explained_sum(self._fit.working)

    @property
    def mse_model(self) -> float:
        """`ess` over `df_model`."""
        return self.ess / (self.df_model or np.nan)

    @property
    def mse_resid(self) -> float:
        """The sum of the squared whitened residuals over `df_resid`."""
        return self._fit.working.scale

    @property
    def mse_total(self) -> float:
        """`ess` and the residual sum of squares together, over their degrees of freedom."""
        return (self.ess + self._fit.working.rss) / (self.df_model + self.df_resid or np.nan)

    @property
    def rsquared(self) -> float:
        """R² of the whitened data, which is uncentred when the model has no intercept."""
        return r_squared(self._fit.working)

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the number of coefficients."""
        return r_squared(self._fit.working, is_adjusted=True)

    def _nested_model(self, restricted: Any) -> RegressionModel:
        """statsmodels trusts the caller that the smaller fit, ours or its own, is nested in this one. We check."""
        is_ours = isinstance(restricted, CoefficientResults)
        is_linear = isinstance(restricted, RegressionResults | RegressionResultsWrapper)
        if not is_linear or (is_ours and fit_of(restricted).least_squares is None):
            raise OptionError(f"restricted must be a linear fit, not a {type(restricted).__name__}. Use si.anova.")
        working, small = self._fit.working, (restricted.to_statsmodels() if is_ours else restricted).model
        if len(small.endog) != working.nobs or restricted.df_resid <= working.df_resid:
            raise DataError("restricted must be a smaller fit of the same rows. Fit both to the same complete rows.")
        # Its columns, and any difference between the two offsets, must lie in this fit's span.
        columns = np.column_stack([small.wendog - working.white_target, *([] if small.exog is None else [small.wexog])])
        left = np.linalg.norm(columns - working.qr.q @ (working.qr.q.T @ columns), axis=0)
        sizes = np.append(np.linalg.norm(small.wendog), np.linalg.norm(columns[:, 1:], axis=0))
        if (left > 1e-7 * sizes).any():
            raise DataError("restricted is not nested in this fit. It needs the same response and weights.")
        return small

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """Test against a smaller fit by the classical F test. R: ``anova(small, large)``.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.

        Returns
        -------
        tuple of float
            F, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_f_test(fit.update(". ~ 1"))[0], 2))
        33.78
        """
        self._nested_model(restricted)
        return RegressionResults.compare_f_test(self, restricted)

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> tuple[float, float, float]:
        """Test against a smaller fit by the likelihood ratio. R: ``lmtest::lrtest(small, large)``.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.
        large_sample : bool
            Whether to use the score form, which allows an HC covariance.

        Returns
        -------
        tuple of float
            The chi-square statistic, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_lr_test(fit.update(". ~ 1"))[0], 2))
        13.47
        """
        self._nested_model(restricted)
        return RegressionResults.compare_lr_test(self, restricted, large_sample)

    def compare_lm_test(self, restricted: Any, demean: bool = True, use_lr: bool = False) -> tuple[float, float, float]:
        """Test against a smaller fit by the Lagrange multiplier test. R has no equivalent.

        Parameters
        ----------
        restricted : LinearResults
            A smaller fit of the same response, rows and weights.
        demean : bool
            Whether an HC covariance centres the scores.
        use_lr : bool
            Whether an HC covariance uses the residuals of this fit, and not those of the smaller.

        Returns
        -------
        tuple of float
            The chi-square statistic, its p-value and the number of restrictions.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(round(fit.compare_lm_test(fit.update(". ~ 1"))[0], 2))
        5.36
        """
        if self.cov_type not in ("nonrobust", "HC0", "HC1", "HC2", "HC3"):
            raise OptionError(f"compare_lm_test is not offered with the {self.cov_type} covariance. Use si.anova.")
        inner = self._nested_model(restricted)
        large, small = (OLS(inner.wendog, model.wexog) for model in (self._plain.model, inner))
        return large.fit(cov_type=self.cov_type).compare_lm_test(small.fit(), demean, use_lr)

    def get_robustcov_results(
        self,
        cov_type: str = "HC1",
        use_t: bool | None = None,
        *,
        groups: Any = None,
        maxlags: int | None = None,
        **options: Any,
    ) -> Self:
        """Give the same fit under a covariance that is named as in statsmodels. R: ``sandwich::vcovHC`` and others.

        Parameters
        ----------
        cov_type : str
            ``"nonrobust"``, ``"fixed scale"``, ``"HC0"`` to ``"HC3"``, ``"cluster"``, ``"HAC"``, ``"hac-panel"`` or
            ``"hac-groupsum"``, in any case.
        use_t : bool, optional
            Must not be False, because robust fits use t as in R.
        groups : str or array, optional
            The cluster or the series of each row.
        maxlags : int, optional
            The last lag that gets weight.
        **options
            statsmodels' ``use_correction``, ``kernel``, ``weights_func``, ``time``, ``scale`` and ``df_correction``.
            As in R, clusters keep the residual df unless ``df_correction=True``.

        Returns
        -------
        LinearResults
            A new result.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.get_robustcov_results("hc3").bse.round(3).tolist()
        [0.523, 0.228]
        """
        return robust_by_name(self, cov_type, use_t, {"groups": groups, "maxlags": maxlags, **options})

    def get_influence(self) -> "OLSInfluence":
        """Give statsmodels' measures of influence. They use the weights, as R's do. R: ``influence.measures(fit)``.

        Returns
        -------
        OLSInfluence
            With ``hat_matrix_diag``, ``cooks_distance``, ``dfbetas``, ``summary_frame()`` and the rest, for the
            estimable columns and the rows of positive weight. Its residuals are weighted.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.get_influence().summary_frame()["cooks_d"].round(2).tolist()
        [0.01, 0.03, 0.04, 0.07, 0.67, 1.02]
        """
        from smoothinfer._results.statsmodels.influence import Influence

        if self._fit.is_correlated:
            raise OptionError("get_influence assumes independent rows, and this fit correlates them. Use influence().")
        return Influence(self._fit.working.with_residuals("measures of influence"))
