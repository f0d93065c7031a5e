"""The diagnostic methods of a least squares fit."""

from typing import Any

import pandas as pd

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._core import Regression
from smoothinfer._inference import (
    BoxCox,
    HypothesisTest,
    SpreadLevel,
    curvature_table,
    influence_table,
    outlier_table,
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

    def influence(self) -> pd.DataFrame:
        """Say what leaving out each row would change. R: ``influence.measures``, ``rstandard`` and ``rstudent``.

        Returns
        -------
        DataFrame
            Columns ``hat``, ``rstandard``, ``rstudent``, ``cooks_d``, ``dffits``, ``covratio`` and one
            ``dfbetas_<term>`` for each estimated coefficient. As in R, rows of zero weight are absent.
        """
        return influence_table(self._fit.working)

    def outlier_test(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each studentized residual, with Bonferroni's correction. R: ``car::outlierTest``.

        Returns
        -------
        DataFrame
            Columns ``rstudent``, ``p_value`` and ``p_bonferroni``, largest residual first. It has the rows that
            are significant at `alpha`, or the most extreme row if there is none.
        """
        return outlier_table(self._fit.working.with_residuals("an outlier test"), check_alpha(alpha))

    def vif(self) -> pd.DataFrame:
        """Give each term's generalised variance inflation factor. R: ``car::vif``.

        Returns
        -------
        DataFrame
            Columns ``gvif``, ``df`` and ``gvif_scaled``. The last is GVIF^(1/(2 df)): the factor by which
            collinearity widens the term's intervals. With one degree of freedom, ``gvif`` is the usual VIF.
        """
        return vif_table(self._fit.working)

    def curvature_test(self) -> pd.DataFrame:
        """Test the square of each numeric predictor, under the fit's covariance. R: ``car::residualPlots``.

        Returns
        -------
        DataFrame
            Columns ``statistic`` (t) and ``p_value``. The row ``(fitted)`` is Tukey's test for non-additivity,
            which uses the normal distribution. A square that the model already spans has no row.
        """
        return curvature_table(self._fit.working, self._fit.sandwich)

    def lack_of_fit(self, variance: Any = None) -> HypothesisTest:
        """Compare the residual variance with one that does not rely on the model's form.

        Parameters
        ----------
        variance : "pure", float, str or DiffVarianceResults, optional
            Pure error from replicated rows, a known σ², or a difference-based estimate given by its method or
            its result. By default the design decides, and the result says which was used.
        """
        from smoothinfer._inference.lack_of_fit import lack_of_fit_test

        return lack_of_fit_test(self._fit.working, as_variance(variance))

    def box_cox(self, powers: Any = None) -> BoxCox:
        """Find the power of the response that the model suits best. R: ``MASS::boxcox``, ``car::powerTransform``.

        Parameters
        ----------
        powers : sequence of float, optional
            Where to tabulate the profile. The estimate and its interval do not depend on them.
        """
        return BoxCox(self._fit.working, powers)

    def spread_level(self) -> SpreadLevel:
        """Estimate how the spread grows with the mean, and suggest a transform. R: ``car::spreadLevelPlot``.

        The estimate is the slope of a Huber line through the log absolute studentized residuals against the
        log fitted values.
        """
        return spread_line(self._fit.working.with_residuals("a spread-level line"))
