"""The methods of a fit that has a family and a link."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import check_alpha, check_choice, check_rng
from smoothinfer._core import row_series
from smoothinfer._families import FamilyRegression, WithFamily
from smoothinfer._inference import influence_table, outlier_table
from smoothinfer._results.regression.robust import RobustMethods
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


class FamilyResiduals:
    """The residuals of a fit that has a family. Those of a mixed model are given its groups' effects."""

    _fit: WithFamily

    def _by_row(self, values: Array) -> pd.Series:
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(values, 0.0))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part in the deviance. R: ``residuals(fit)``."""
        return self._by_row(self._fit.deviance.working.deviance_resid)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations at a dispersion of 1. R: ``residuals(fit, "pearson")``."""
        return self._by_row(self._fit.deviance.working.pearson)


class FamilyMethods(FamilyResiduals, RobustMethods):
    """The face of a `FamilyRegression`."""

    _fit: FamilyRegression

    @property
    def converged(self) -> bool:
        """Whether the estimates are a regular maximum of the likelihood. Under separation they are not."""
        return self._fit.converged

    @property
    def scale(self) -> float:
        """The dispersion. It is 1 for binomial and Poisson counts, and otherwise Pearson's estimate."""
        return self._fit.working.scale

    @property
    def llf(self) -> float:
        """The log likelihood as R has it, with all its constants. A quasi family has none, and gives NaN."""
        return self._fit.likelihood.value

    @property
    def deviance(self) -> float:
        """The residual deviance, not divided by the dispersion."""
        return self._fit.deviance.value

    @property
    def null_deviance(self) -> float:
        """The deviance of the model with only the intercept and the offset."""
        return self._fit.deviance.null_value

    @property
    def df_null(self) -> int:
        """The degrees of freedom of `null_deviance`."""
        return self._fit.deviance.df_null

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return float(np.sum(self._fit.deviance.working.pearson**2))

    @property
    def resid_response(self) -> pd.Series:
        """The response less its fitted mean, as `resid` is. A binomial response is a proportion."""
        return self.resid

    @property
    def resid_working(self) -> pd.Series:
        """The residuals on the scale of the link. R: ``residuals(fit, "working")``."""
        return row_series(self._fit.frame, self._fit.working.resid)

    def resid_quantile(self, *, rng: Any = 0) -> pd.Series:
        """Give residuals that are standard normal if the model is right. R: ``statmod::qresiduals(fit)``.

        Each is the normal quantile of the response's place in its fitted distribution. A count covers a range of
        places, so one is drawn at random.

        Parameters
        ----------
        rng : int or Generator
            For the draws. The default gives the residuals that the plots show.

        Returns
        -------
        Series
            One value for each row of positive weight.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.resid_quantile().round(1).tolist()
        [-0.4, 0.7, -1.0, 0.8, -0.4, 0.2]
        """
        if (values := self._fit.deviance.quantile_resid(check_rng(rng))) is None:
            raise OptionError(
                "Quantile residuals need a distribution, and this fit has none: its dispersion is estimated, or its "
                "response times its weight is no count. Use resid_deviance."
            )
        return pd.Series(values, index=self._fit.working.index)

    def influence(self, *, residuals: str = "pearson") -> pd.DataFrame:
        """Say what leaving out each row would change, after one step. R: ``rstandard``, ``dfbetas`` and the like.

        Parameters
        ----------
        residuals : {"pearson", "deviance"}
            R 4.6 takes Pearson's residuals throughout. ``"deviance"`` gives the values of earlier versions.

        Returns
        -------
        DataFrame
            Columns ``hat``, ``rstandard``, ``rstudent``, ``cooks_d``, ``dffits``, ``covratio`` and one
            ``dfbetas_<term>`` for each estimated coefficient. As in R, rows of zero weight are absent.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> int(fit.influence()["cooks_d"].idxmax())
        1
        """
        check_choice("residuals", residuals, ("pearson", "deviance"))
        working = self._fit.working
        return influence_table(
            self._fit, None if residuals == "pearson" else working.deletion_of(working.deviance_cases)
        )

    def outlier_test(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Test each row's studentized residual, with Bonferroni's correction. R: ``car::outlierTest``.

        The residual is the one of R 4.5 and earlier, which is near the root of the fall in deviance without the row.
        Pearson's is too skewed for a test: under a right model it would find outliers among small counts.

        Parameters
        ----------
        alpha : float
            The level, after the correction.

        Returns
        -------
        DataFrame
            Columns ``rstudent``, ``p_value`` and ``p_bonferroni``, largest residual first. It has the rows that
            are significant at `alpha`, or the most extreme row if there is none.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1, 2, 19, 5, 4, 9]}, family="poisson")
        >>> int(fit.outlier_test().index[0])
        2
        """
        working = self._fit.working.with_residuals("an outlier test")
        return outlier_table(working, check_alpha(alpha), working.deviance_cases)
