"""The figures of an additive model: its coefficients, residuals and measures of fit."""

import numpy as np
import pandas as pd

from smoothinfer._core import row_series, t_quantile
from smoothinfer._models.additive.arguments import penalty_labels
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._results import EstimateMethods, FormulaResult


class AdditiveFigures(FormulaResult, EstimateMethods):
    """What an additive fit has in common with other regressions."""

    _fit: AdditiveFit

    @property
    def params(self) -> pd.Series:
        """All the coefficients, the smooths' too. A thin-plate one may differ from mgcv's in its sign."""
        return self._fit.estimates.params

    @property
    def bse(self) -> pd.Series:
        """The standard errors, from the Bayesian covariance."""
        return self._fit.estimates.bse

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics of the parametric coefficients, or z if the scale is known."""
        return self._fit.tidy().set_index("term")["statistic"].rename(None).rename_axis(None)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the parametric coefficients. Those of the smooths are in `smooth_terms`."""
        return self._fit.tidy().set_index("term")["p_value"].rename(None).rename_axis(None)

    @property
    def aliased(self) -> list[str]:
        """The coefficients that cannot be estimated, as when x is both a plain term and smoothed."""
        return self._fit.estimates.aliased

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return self._fit.solution.nobs

    @property
    def edf(self) -> float:
        """The effective degrees of freedom of the whole model, with its parametric terms. R: ``sum(fit$edf)``."""
        return self._fit.solution.edf

    @property
    def df_resid(self) -> float:
        """The number of rows less `edf`."""
        return self._fit.solution.df_resid

    @property
    def scale(self) -> float:
        """The error variance of a row with weight 1, or the dispersion. R: ``fit$sig2``."""
        return self._fit.solution.scale

    @property
    def method(self) -> str:
        """What chose the smoothing: ``"GCV"``, ``"UBRE"``, ``"REML"`` or ``"ML"``."""
        return self._fit.criterion_name

    @property
    def score(self) -> float:
        """The value of that criterion. Lower is better. R: ``fit$gcv.ubre``."""
        return self._fit.solution.score

    @property
    def sp(self) -> pd.Series:
        """The smoothing parameter of each penalty, on mgcv's scale. Those that were given are included."""
        return pd.Series(self._fit.solution.smoothing_parameters, penalty_labels(self._fit.design), dtype=float)

    @property
    def theta(self) -> float | None:
        """The θ of a negative binomial model. Otherwise None."""
        return self._fit.theta

    @property
    def converged(self) -> bool:
        """Whether the search reached a minimum of the criterion, at finite estimates."""
        return self._fit.solution.choice.converged and not self._fit.problem.separated.any()

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means, with any offset."""
        return row_series(self._fit.frame, self._fit.solution.mean)

    @property
    def resid(self) -> pd.Series:
        """The response less its fitted mean, unweighted. A binomial response is a proportion."""
        return row_series(self._fit.frame, self._fit.frame.response - self._fit.solution.mean)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviations at a scale of 1. R: ``residuals(fit, "pearson")``."""
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.solution.white_resid, 0.0))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's part in the deviance. R: ``residuals(fit)``."""
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.solution.deviance_resid, 0.0))

    @property
    def hat_diag(self) -> pd.Series:
        """The leverages, without rows of zero weight. They add up to `edf`. R: ``influence(fit)``."""
        return pd.Series(self._fit.solution.hat, index=self._fit.solution.index, copy=True)

    @property
    def deviance(self) -> float:
        """The residual deviance. For a Gaussian fit it is the weighted sum of squared residuals."""
        return self._fit.solution.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of the model with only the intercept and the offset."""
        return self._fit.null_deviance

    @property
    def deviance_explained(self) -> float:
        """The share of `null_deviance` that the terms remove."""
        return self._fit.deviance_explained

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for `edf`. As in mgcv, it counts an offset as explaining."""
        return self._fit.rsquared_adj

    @property
    def llf(self) -> float:
        """The log likelihood at the penalised estimates. A quasi family has none, and gives NaN."""
        return self._fit.log_likelihood

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in mgcv, under REML or ML its df allow for the choice of the smoothing."""
        return -2 * self.llf + 2 * self._fit.n_parameters

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the df of `aic`."""
        return float(-2 * self.llf + np.log(self.nobs) * self._fit.n_parameters)

    def cov_params(self) -> pd.DataFrame:
        """Give the Bayesian covariance matrix of the coefficients. R: ``vcov(fit)``.

        Returns
        -------
        DataFrame
            A row and a column for each of `params`.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.cov_params().shape
        (11, 11)
        """
        return self._fit.estimates.cov_params()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give an interval for each coefficient. R: ``confint.default(fit)``, which takes the scale as known.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            One row for each of `params`, with the limits in columns 0 and 1 as statsmodels has them.

        Examples
        --------
        >>> import numpy as np
        >>> import smoothinfer as si
        >>> x, z, noise = np.random.default_rng(1).uniform(size=(3, 100))
        >>> fit = si.gam("y ~ s(x) + z", {"x": x, "z": z, "y": np.sin(6 * x) + z + noise})
        >>> fit.conf_int().loc["z"].round(1).tolist()
        [1.1, 1.5]
        """
        reach = t_quantile(alpha, self._fit.solution.scale_df) * self.bse
        return pd.concat([self.params - reach, self.params + reach], axis=1)
