"""The methods that statsmodels has only for least squares under a known covariance."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from statsmodels.iolib.summary import Summary as StatsmodelsSummary
from statsmodels.regression.linear_model import RegressionResults, RegressionResultsWrapper

from smoothinfer._checks import check_alpha, check_flag
from smoothinfer._models.linear.statsmodels_comparisons import ComparisonMethods
from smoothinfer._results.regression import (
    DiagnosticMethods,
    FramedSummary,
    robust_by_name,
)
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from statsmodels.stats.outliers_influence import OLSInfluence


class StatsmodelsMethods(DiagnosticMethods, ComparisonMethods, RegressionResultsWrapper):
    """Several of statsmodels' tests accept only its wrapper, so a linear result is one, around `_results`."""

    _inherited = "resid_pearson"
    resid_pearson: pd.Series

    def __dir__(self) -> Iterable[str]:
        return object.__dir__(self)

    def _tabled(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, slim: bool
    ) -> StatsmodelsSummary:
        if not self._fit.working.qr.rank:
            return super()._tabled(yname, xname, title, alpha, slim)
        return RegressionResults.summary(self, yname, xname, title, alpha, slim)

    def _framed(
        self, yname: str | None, xname: list[str], title: str | None, alpha: float, float_format: str
    ) -> FramedSummary:
        layout, theirs = FramedSummary(), RegressionResults.summary2(self, yname, xname, title, alpha, float_format)
        layout.__dict__.update(vars(theirs))
        return layout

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
        from smoothinfer._models.linear.statsmodels_influence import Influence

        if self._fit.is_correlated:
            raise OptionError("get_influence assumes independent rows, and this fit correlates them. Use influence().")
        return Influence(self._fit.working.with_residuals("measures of influence"))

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
        from smoothinfer._models.linear.statsmodels_influence import adjusted_outliers

        if not check_flag("order", order) and all(given is None for given in (method, labels, cutoff)):
            return super().outlier_test(alpha=alpha)
        return adjusted_outliers(self._fit.working, method or "bonf", check_alpha(alpha), labels, order, cutoff)
