"""The methods of a fit whose covariance was estimated by likelihood: GLS and mixed models."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from smoothinfer._core import row_series
from smoothinfer._covariance import CovarianceRegression
from smoothinfer._results.statsmodels import LeastSquaresResults

if TYPE_CHECKING:
    from smoothinfer._results.bootstrap import BootstrapResults


class LikelihoodResults(LeastSquaresResults):
    """The face of a `Likelihood` that was searched."""

    _fit: CovarianceRegression
    _refused: ClassVar = {
        "compare_f_test compare_lm_test compare_lr_test": "Compare fits with an estimated covariance by "
        "si.anova(small, large).",
        "get_influence": "The influence of single rows assumes a known covariance. Use augment() or si.report(fit).",
    }

    @property
    def method(self) -> str:
        """``"REML"`` or ``"ML"``."""
        return self._fit.method

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum of the likelihood."""
        return self._fit.outcome.converged

    @property
    def on_boundary(self) -> bool:
        """Whether the estimated covariance is on the edge of those that the model allows. R: ``isSingular``."""
        return bool(self._fit.outcome.edges)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the errors' standard deviations. R: ``residuals(fit, type = "pearson")``.

        lme4 needs ``scaled = TRUE`` as well.
        """
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.pearson, np.nan))

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom.mixed::glance(fit)``.

        Returns
        -------
        DataFrame
            Columns ``sigma``, ``method``, ``n_parameters``, ``log_lik``, ``aic``, ``bic``, ``df_resid`` and ``nobs``.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"g": list("aaabbbcccddd"), "y": [1.1, 1.9, 1.4, 3.5, 2.9, 3.2, 5.7, 4.6, 5.1, 2.0, 2.8, 2.2]}
        >>> fit = si.lmer("y ~ 1 + (1 | g)", data)
        >>> fit.glance().loc[0, ["method", "n_parameters"]].to_dict()
        {'method': 'REML', 'n_parameters': 3}
        """
        row = {"sigma": self.scale**0.5, "method": self.method, "n_parameters": self._fit.likelihood.n_parameters}
        row |= {"log_lik": self.llf, "aic": self.aic, "bic": self.bic, "df_resid": self.df_resid, "nobs": self.nobs}
        return pd.DataFrame([row])

    def bootstrap(
        self,
        method: str = "parametric",
        *,
        n_resamples: int = 999,
        statistic: Callable[[Self], Any] | None = None,
        std_error: Callable[[Self], Any] | None = None,
        groups: Any = None,
        rng: Any = None,
        n_jobs: int | None = None,
        batch_size: int | None = None,
        progress: bool = True,
    ) -> "BootstrapResults":
        """Bootstrap the coefficients, or any function of the fit. Each resample estimates the covariance anew.

        R: ``lme4::bootMer`` for the parametric bootstrap of a mixed fit.

        Parameters
        ----------
        method : {"parametric", "cluster"}
            Draw normal errors with the estimated covariance, or draw whole clusters.
        n_resamples : int
            How many resamples to draw.
        statistic : callable, optional
            Takes a fit, and returns a number, or an array, Series or dict of numbers. The default is the coefficients.
        std_error : callable, optional
            Takes a fit, and returns the standard error of `statistic`. Only studentized intervals need it.
        groups : str or array, optional
            For ``"cluster"``. The default is the model's groups, and other clusters must hold those whole.
        rng : int or Generator, optional
            A seed or a generator, for resamples that can be repeated.
        n_jobs : int, optional
            How many processes share the work. It does not change the result.
        batch_size : int, optional
            How many resamples are drawn at once. It does not change the result.
        progress : bool
            Whether a long run shows a progress bar.

        Returns
        -------
        BootstrapResults
            The replicates, with their standard errors and intervals.

        Examples
        --------
        >>> import smoothinfer as si
        >>> data = {"g": list("aaabbbcccddd"), "y": [1.1, 1.9, 1.4, 3.5, 2.9, 3.2, 5.7, 4.6, 5.1, 2.0, 2.8, 2.2]}
        >>> fit = si.lmer("y ~ 1 + (1 | g)", data)
        >>> fit.bootstrap(n_resamples=19, rng=1).replicates.shape
        (19, 1)
        """
        from smoothinfer._results.bootstrap import bootstrap_regression

        options = {"statistic": statistic, "std_error": std_error, "groups": groups}
        return bootstrap_regression(self, method, n_resamples, rng, (n_jobs, batch_size, progress), **options)
