"""The result of a generalised linear model."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.genmod import generalized_linear_model

from smoothinfer._checks import check_alpha, check_choice
from smoothinfer._display import Summary
from smoothinfer._inference import influence_table, outlier_table, vif_table
from smoothinfer._models.glm.faults import separating_terms
from smoothinfer._models.glm.fit import GLMFit
from smoothinfer._models.glm.script import glm_script
from smoothinfer._models.glm.summary import glm_summary
from smoothinfer._models.glm.twin import TwinMethods
from smoothinfer._plots import REGRESSION_PLOTS
from smoothinfer._results import augmented
from smoothinfer._results.regression import RobustMethods
from smoothinfer._to_r import Script


class GLMResults(TwinMethods, RobustMethods, generalized_linear_model.GLMResults, kind="glm.results"):
    """A generalised linear model, from `glm`. It is a statsmodels ``GLMResults``. R: ``glm``.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
    >>> round(fit.deviance, 3), fit.df_resid
    (3.653, 4)
    """

    _fit: GLMFit
    _plots: ClassVar = {name: kind for name, kind in REGRESSION_PLOTS.items() if name != "box_cox"}

    def _summary(self) -> Summary:
        return glm_summary(self._fit)

    def _script(self) -> Script:
        return glm_script(self._fit)

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, which statsmodels calls 1 / alpha. Other families give None."""
        return self._fit.theta and self._fit.theta[0]

    @property
    def theta_se(self) -> float | None:
        """The standard error of `theta`. It is NaN if θ was given or is infinite."""
        return self._fit.theta and self._fit.theta[1]

    @property
    def separation(self) -> list[str]:
        """The terms that predict some rows with certainty, so that no finite estimates exist. Usually empty."""
        return separating_terms(self._fit.deviance) if len(self._fit.deviance.separated) else []

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``.

        Returns
        -------
        DataFrame
            The family and link, both deviances with their df, the dispersion, ``log_lik``, ``aic``, ``bic``, ``nobs``
            and ``converged``. A negative binomial fit has ``theta`` too.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> fit.glance()[["family", "nobs", "converged"]]
            family  nobs  converged
        0  poisson     6       True
        """
        family = self._fit.deviance.family
        row: dict[str, Any] = {"family": family.name, "link": family.link_name, "null_deviance": self.null_deviance}
        row |= {"df_null": self.df_null, "deviance": self.deviance, "df_resid": self.df_resid, "dispersion": self.scale}
        row |= {} if self.theta is None else {"theta": self.theta}
        row |= {"log_lik": self.llf, "aic": self.aic, "bic": self.bic, "nobs": self.nobs, "converged": self.converged}
        return pd.DataFrame([row])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and influence. R: ``broom::augment(fit)``.

        Returns
        -------
        DataFrame
            The added columns are ``.fitted`` (the mean), ``.linear`` (the linear predictor), ``.resid`` (the deviance
            residual), ``.hat``, ``.cooks_d`` and ``.std_resid`` (the standardised Pearson residual).

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.glm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [0, 2, 1, 5, 4, 9]}, family="poisson")
        >>> list(fit.augment().columns)
        ['x', 'y', '.fitted', '.linear', '.resid', '.hat', '.cooks_d', '.std_resid']
        """
        fit, frame, cases = self._fit, self._fit.frame, self._fit.working.cases
        columns = {
            "fitted": fit.fitted,
            "linear": fit.working.fitted,
            "resid": self.resid_deviance,
            "hat": frame.on_all_rows(cases.hat, 0.0),
            "cooks_d": frame.on_all_rows(cases.cooks_d, 0.0),
            "std_resid": frame.on_all_rows(cases.rstandard, np.nan),
        }
        return augmented(frame, columns)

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
        working = self._fit.deviance.working
        return influence_table(working, working.cases if residuals == "pearson" else working.deviance_cases)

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
        working = self._fit.deviance.working.with_residuals("an outlier test")
        return outlier_table(working, check_alpha(alpha), working.deviance_cases)

    def vif(self) -> pd.DataFrame:
        """Give each term's generalised variance inflation factor, under the working weights. R: ``car::vif``.

        Returns
        -------
        DataFrame
            Columns ``gvif``, ``df`` and ``gvif_scaled``. The last is GVIF^(1/(2 df)): the factor by which
            collinearity widens the term's intervals.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "z": [1, 0, 2, 2, 4, 3], "y": [0, 2, 1, 5, 4, 9]}
        >>> si.glm("y ~ x + z", data, family="poisson").vif()["gvif"].round(1).tolist()
        [2.7, 2.7]
        """
        return vif_table(self._fit.working)
