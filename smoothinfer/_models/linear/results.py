"""The result of a linear fit."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.regression.linear_model import RegressionResults, RegressionResultsWrapper

from smoothinfer._checks import check_alpha, check_flag, warn
from smoothinfer._display import Summary
from smoothinfer._inference import (
    BoxCox,
    HypothesisTest,
    SpreadLevel,
    breusch_godfrey_test,
    curvature_table,
    durbin_watson_test,
    outlier_table,
    overall_f,
    power_test,
    series_layout,
    spread_line,
    variance_test,
    vif_table,
)
from smoothinfer._inference.comparison import BY_SQUARES
from smoothinfer._inference.selection import SquaresNeighbours
from smoothinfer._models.linear.fit import LinearFit
from smoothinfer._models.linear.script import linear_script
from smoothinfer._models.linear.summary import linear_summary
from smoothinfer._results import SmoothingMethods, as_variance, augmented
from smoothinfer._results.regression import RobustMethods
from smoothinfer._results.statsmodels import FramedSummary, LeastSquaresResults
from smoothinfer._to_r import Script
from smoothinfer.errors import DataError


class LinearResults(
    SmoothingMethods, LeastSquaresResults, RobustMethods, RegressionResultsWrapper, kind="linear.results"
):
    """A least squares fit, from `lm` or `extend`. It is a statsmodels ``RegressionResults``. R: ``lm``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> fit.params.round(3).to_dict(), round(fit.rsquared, 3)
    ({'(Intercept)': 0.24, 'x': 0.931}, 0.894)
    """

    _fit: LinearFit
    _comparison = BY_SQUARES
    _neighbours = SquaresNeighbours

    # Several of statsmodels' tools accept only its wrapper, so this is one. It answers every name itself.
    __getattribute__ = object.__getattribute__

    @property
    def _results(self) -> RegressionResults:
        """The name by which those tools unwrap a result."""
        return self._plain

    def __dir__(self) -> Iterable[str]:
        return object.__dir__(self)

    @property
    def _described(self) -> Self:
        """A copy for statsmodels' summaries, which read only names from its model."""
        other, model = type(self)(self._fit), self.to_statsmodels().model
        model.data.param_names = self._fit.estimates.names
        other.model = model
        return other

    def _tabled(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, slim: bool
    ) -> StatsmodelsSummary:
        if not self._fit.working.information.rank:
            return super()._tabled(yname, xname, title, alpha, slim)
        return RegressionResults.summary(self._described, yname, xname, title, alpha, slim)

    def _framed(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, float_format: str
    ) -> FramedSummary:
        layout, theirs = (
            FramedSummary(),
            RegressionResults.summary2(self._described, yname, xname, title, alpha, float_format),
        )
        layout.__dict__.update(vars(theirs))
        return layout

    def _script(self) -> Script:
        return linear_script(self._fit)

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1: the estimate, unless it was fixed. R: ``sigma(fit)^2``."""
        return self._fit.scale

    @property
    def resid_pearson(self) -> pd.Series:
        """The weighted residuals over their standard error, without rows of zero weight."""
        return self.wresid / self.scale**0.5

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
            statistic, _, _, p_value = overall_f(self._fit)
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

    def ncv_test(self, formula: str | None = None, *, studentize: bool = False) -> HypothesisTest:
        """Test for non-constant variance by the score test. R: ``car::ncvTest`` or ``lmtest::bptest``.

        Parameters
        ----------
        formula : str, optional
            What the variance may depend on, such as ``"~ x + group"``. Any column of the data may appear. The
            default is the fitted values.
        studentize : bool
            Use Koenker's version, which keeps its level when the errors are not normal.

        Returns
        -------
        HypothesisTest
            The statistic is referred to the chi-square distribution.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.ncv_test("~ x").statistic, 3)
        1.931
        """
        return variance_test(
            self._fit.working.with_residuals("a score test"), formula, check_flag("studentize", studentize)
        )

    def dw_test(self, *, order_by: Any = None, groups: Any = None, alternative: str = "greater") -> HypothesisTest:
        """Test for correlation between neighbouring errors. R: ``lmtest::dwtest(fit, exact = TRUE)``.

        The p-value is exact for any number of rows, if the errors are normal with the variances that the weights say.
        If a predictor is an earlier value of the response, use `bg_test`.

        Parameters
        ----------
        order_by : str or array, optional
            The time of each row. The default is the order of the rows. As in R, gaps in time are ignored.
        groups : str or array, optional
            In a panel, the series of each row. Only rows of the same series are then neighbours.
        alternative : {"greater", "less", "two-sided"}
            Look for positive autocorrelation, for negative, or for either.

        Returns
        -------
        HypothesisTest
            Durbin and Watson's statistic is near 2 without autocorrelation, and falls toward 0 as that rises.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ t", {"t": range(10), "y": [1.0, 2.4, 3.7, 4.1, 4.3, 4.9, 5.8, 7.5, 9.2, 10.6]})
        >>> test = fit.dw_test()
        >>> round(test.statistic, 3), round(test.pvalue, 4)
        (0.638, 0.0004)
        """
        working = self._fit.working
        return durbin_watson_test(working, series_layout(working, order_by, groups), alternative)

    def bg_test(
        self, order: int = 1, *, order_by: Any = None, groups: Any = None, kind: str = "chisq", fill: int | None = 0
    ) -> HypothesisTest:
        """Test for correlation of the errors at the first few lags. R: ``lmtest::bgtest``.

        Breusch and Godfrey's test also holds if a predictor is an earlier value of the response. It takes the
        variances to be as the weights say, whatever the fit's covariance.

        Parameters
        ----------
        order : int
            The last lag that is tested.
        order_by : str or array, optional
            The time of each row. The default is the order of the rows. As in R, gaps in time are ignored.
        groups : str or array, optional
            In a panel, the series of each row. Only rows of the same series are then neighbours.
        kind : {"chisq", "F"}
            The form of the test, which is R's ``type``.
        fill : {0, None}
            Take the residuals before the start of a series as 0, or with None leave out the rows that need them.

        Returns
        -------
        HypothesisTest
            It has a degree of freedom for each lag.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ t", {"t": range(10), "y": [1.0, 2.4, 3.7, 4.1, 4.3, 4.9, 5.8, 7.5, 9.2, 10.6]})
        >>> round(fit.bg_test(order=2).statistic, 3)
        8.852
        """
        working = self._fit.working
        return breusch_godfrey_test(working, series_layout(working, order_by, groups), order, kind, fill)

    def reset_test(self, power: Any = (2, 3), *, kind: str = "fitted") -> HypothesisTest:
        """Test the model's form by adding powers, under the fit's covariance. R: ``lmtest::resettest``.

        Parameters
        ----------
        power : int or sequence of int
            The powers to add.
        kind : {"fitted", "regressor", "princomp"}
            Take powers of the fitted values, of each numeric predictor, or of their first principal component.
            This is R's ``type``.

        Returns
        -------
        HypothesisTest
            Ramsey's F test. A power that the model spans already is not counted.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ t", {"t": range(10), "y": [1.0, 2.4, 3.7, 4.1, 4.3, 4.9, 5.8, 7.5, 9.2, 10.6]})
        >>> round(fit.reset_test().statistic, 2)
        11.78
        """
        return power_test(self._fit.working, self._fit.sandwich, power, kind)

    def vif(self) -> pd.DataFrame:
        """Give each term's generalised variance inflation factor. R: ``car::vif``.

        Returns
        -------
        DataFrame
            Columns ``gvif``, ``df`` and ``gvif_scaled``. The last is GVIF^(1/(2 df)): the factor by which
            collinearity widens the term's intervals. With one degree of freedom, ``gvif`` is the usual VIF.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [1, 3, 2, 5, 4, 7], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]}
        >>> si.lm("y ~ x + z", data).vif()["gvif"].round(2).to_dict()
        {'x': 4.84, 'z': 4.84}
        """
        return vif_table(self._fit.working)

    def curvature_test(self) -> pd.DataFrame:
        """Test the square of each numeric predictor, under the fit's covariance. R: ``car::residualPlots``.

        Returns
        -------
        DataFrame
            Columns ``statistic`` (t) and ``p_value``. The row ``(fitted)`` is Tukey's test for non-additivity,
            which uses the normal distribution. A square that the model already spans has no row.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.curvature_test()["p_value"].round(3).to_dict()
        {'x': 0.603, '(fitted)': 0.562}
        """
        return curvature_table(self._fit.working, self._fit.sandwich)

    def lack_of_fit(self, variance: Any = None) -> HypothesisTest:
        """Compare the residual variance with one that does not rely on the model's form.

        R: ``anova(fit, lm(y ~ factor(x)))`` for pure error. R has no equivalent of the difference-based test.

        Parameters
        ----------
        variance : "pure", float, str or DiffVarianceResults, optional
            Pure error from replicated rows, a known σ², or a difference-based estimate given by its method or
            its result. By default the design decides, and the result says which was used.

        Returns
        -------
        HypothesisTest
            A small p-value says that the residuals vary more than the errors do, so the mean has the wrong form.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 1, 2, 2, 3, 3], "y": [1.1, 1.3, 3.4, 3.5, 3.9, 4.2]})
        >>> round(fit.lack_of_fit("pure").pvalue, 4)
        0.0083
        """
        from smoothinfer._inference.lack_of_fit import lack_of_fit_test

        return lack_of_fit_test(self._fit.working, as_variance(variance))

    def box_cox(self, powers: Any = None) -> BoxCox:
        """Find the power of the response that the model suits best. R: ``MASS::boxcox``, ``car::powerTransform``.

        Parameters
        ----------
        powers : sequence of float, optional
            Where to tabulate the profile. The estimate and its interval do not depend on them.

        Returns
        -------
        BoxCox
            The best ``power``, with its interval, its tests and the profile.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.box_cox().power, 2)
        0.57
        """
        return BoxCox(self._fit.working, powers)

    def spread_level(self) -> SpreadLevel:
        """Estimate how the spread grows with the mean, and suggest a transform. R: ``car::spreadLevelPlot``.

        The estimate is the slope of a Huber line through the log absolute studentized residuals against the
        log fitted values.

        Returns
        -------
        SpreadLevel
            The ``slope`` of the line, and the ``power`` of the response that would make it level.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> round(fit.spread_level().slope, 2)
        1.56
        """
        return spread_line(self._fit.working.with_residuals("a spread-level line"))

    def outlier_test(
        self,
        method: str | None = None,
        alpha: float = 0.05,
        labels: Sequence[Any] | None = None,
        order: bool = False,
        cutoff: float | None = None,
    ) -> pd.DataFrame:
        """Test each studentized residual, allowing for the number of rows. R: ``car::outlierTest``.

        Any argument but `alpha` asks for statsmodels' form of the table.

        Parameters
        ----------
        method : str, optional
            How statsmodels' ``multipletests`` adjusts the p-values, such as ``"fdr_bh"``. The default is Bonferroni's.
        alpha : float
            The level of the test.
        labels : list, optional
            Other labels for the rows.
        order : bool
            Whether to put the largest residual first.
        cutoff : float, optional
            Keep only the rows whose adjusted p-value is below this.

        Returns
        -------
        DataFrame
            Columns ``rstudent``, ``p_value`` and ``p_bonferroni``, largest residual first. It has the rows that are
            significant at `alpha`, or the most extreme row if there is none. In statsmodels' form it has all rows, and
            columns ``student_resid``, ``unadj_p`` and one such as ``bonf(p)``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.9, 9.9, 6.2]})
        >>> fit.outlier_test().index.tolist(), fit.outlier_test("holm").shape
        ([4], (6, 3))
        """
        from smoothinfer._results.statsmodels.influence import adjusted_outliers

        if not check_flag("order", order) and all(given is None for given in (method, labels, cutoff)):
            return outlier_table(self._fit.working.with_residuals("an outlier test"), check_alpha(alpha))
        return adjusted_outliers(self._fit.working, method or "bonf", check_alpha(alpha), labels, order, cutoff)
