"""The diagnostic methods of a least squares fit."""

from typing import Any

import pandas as pd

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._core import Regression
from smoothinfer._inference import (
    BoxCox,
    HypothesisTest,
    SpreadLevel,
    breusch_godfrey_test,
    curvature_table,
    durbin_watson_test,
    influence_table,
    outlier_table,
    power_test,
    series_layout,
    spread_line,
    variance_test,
    vif_table,
)
from smoothinfer._results.base import as_variance


class DiagnosticMethods:
    """The face of a `Working` part. All of its methods work on the weighted residuals."""

    _fit: Regression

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

    def influence(self) -> pd.DataFrame:
        """Say what leaving out each row would change. R: ``influence.measures``, ``rstandard`` and ``rstudent``.

        Returns
        -------
        DataFrame
            Columns ``hat``, ``rstandard``, ``rstudent``, ``cooks_d``, ``dffits``, ``covratio`` and one
            ``dfbetas_<term>`` for each estimated coefficient. As in R, rows of zero weight are absent.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.influence()["cooks_d"].round(2).tolist()
        [0.01, 0.03, 0.04, 0.07, 0.67, 1.02]
        """
        return influence_table(self._fit.working)

    def outlier_test(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each studentized residual, with Bonferroni's correction. R: ``car::outlierTest``.

        Parameters
        ----------
        alpha : float
            The level, over all the rows together.

        Returns
        -------
        DataFrame
            Columns ``rstudent``, ``p_value`` and ``p_bonferroni``, largest residual first. It has the rows that
            are significant at `alpha`, or the most extreme row if there is none.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> fit.outlier_test().round(3)
           rstudent  p_value  p_bonferroni
        4     3.398    0.043         0.255
        """
        return outlier_table(self._fit.working.with_residuals("an outlier test"), check_alpha(alpha))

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
