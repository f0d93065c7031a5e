"""The methods of a fit whose covariance was estimated by likelihood: GLS and mixed models."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn, Self, cast

import numpy as np
import pandas as pd

from smoothinfer._core import Outcome, row_series
from smoothinfer._results.regression.coefficients import CoefficientResults
from smoothinfer.errors import OptionError

if TYPE_CHECKING:
    from smoothinfer._results.bootstrap import BootstrapResults


class LikelihoodResults(CoefficientResults):
    """The face of a `Likelihood` that was searched."""

    @property
    def _outcome(self) -> Outcome:
        return cast(Outcome, self._fit.likelihood.outcome)

    @property
    def method(self) -> str:
        """``"REML"`` or ``"ML"``."""
        return self._fit.likelihood.method

    @property
    def converged(self) -> bool:
        """Whether the search reached a maximum of the likelihood."""
        return self._outcome.converged

    @property
    def on_boundary(self) -> bool:
        """Whether the estimated covariance is on the edge of those that the model allows. R: ``isSingular``."""
        return bool(self._outcome.edges)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over the errors' standard deviations. R: ``residuals(fit, type = "pearson")``.

        lme4 needs ``scaled = TRUE`` as well.
        """
        return row_series(self._fit.frame, self._fit.frame.on_all_rows(self._fit.pearson, np.nan))

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit."""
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
        groups : str or array, optional
            For ``"cluster"``. The default is the model's groups, and other clusters must hold those whole.
        n_resamples, statistic, std_error, rng, n_jobs, batch_size, progress
            As for `LinearResults.bootstrap`.
        """
        from smoothinfer._results.bootstrap import bootstrap_regression

        options = {"statistic": statistic, "std_error": std_error, "groups": groups}
        return bootstrap_regression(self, method, n_resamples, rng, (n_jobs, batch_size, progress), **options)

    def compare_lr_test(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse, because statsmodels' comparisons do not count the parameters of the covariance."""
        raise OptionError("Compare fits with an estimated covariance by si.anova(small, large).")

    compare_f_test = compare_lm_test = compare_lr_test
