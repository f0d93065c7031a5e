"""The result of a linear fit."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import check_unused, listing, warn
from smoothinfer._core.whiteners import Dense
from smoothinfer._core.working import LeastSquares
from smoothinfer._display.text import Summary
from smoothinfer._inference.influence import case_statistics
from smoothinfer._inference.resampling.regressions import Bootstrapped
from smoothinfer._inference.sandwiches import Sandwich, choose_sandwich
from smoothinfer._models.linear.summary import linear_summary
from smoothinfer._results.base import augmented
from smoothinfer._results.coefficients import CoefficientResults
from smoothinfer._results.diagnostics import Diagnosed
from smoothinfer._results.smoothing import LinearSmoothing
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


class LinearResults(Diagnosed, Bootstrapped, LinearSmoothing, CoefficientResults, kind="linear.results"):
    """A least squares fit, from `lm` or `extend`. It is a statsmodels ``RegressionResults``."""

    def __init__(self, fit: LeastSquares, sandwich: Sandwich | None = None) -> None:
        self._fit = fit
        self._sandwich = sandwich

    def _state(self) -> dict[str, Any]:
        root = self._fit.structure.root if isinstance(self._fit.structure, Dense) else None
        return {"design": self._fit.design, "sigma_root": root, "sandwich": self._sandwich}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        structure = None if state["sigma_root"] is None else Dense(state["sigma_root"])
        return cls(LeastSquares(state["design"], structure), state["sandwich"])

    def _noise(self, rows: Any, mean: Array, weights: Any) -> Array:
        if self._fit.structure is not None and weights is None:
            raise DataError("A prediction from a GLS fit needs weights=: σ² over each new row's variance.")
        return super()._noise(rows, mean, weights)

    @property
    def scale(self) -> float:
        """The error variance σ² of a row with weight 1."""
        return self._fit.scale

    @property
    def llf(self) -> float:
        """The normal log likelihood at its maximum."""
        fit = self._fit
        return fit.log_likelihood(np.log(fit.rss / fit.nobs), fit.nobs) if fit.rss else np.inf

    @property
    def _n_parameters(self) -> int:
        return self._fit.qr.rank + 1

    @property
    def ess(self) -> float:
        """The sum of squares that the terms explain, beyond the intercept and any offset."""
        return float(np.sum((self._slopes @ self._fit.effects) ** 2))

    @property
    def rsquared(self) -> float:
        """R², which is uncentred when the model has no intercept."""
        total = self.ess + self.ssr
        return 0.0 if not self.df_model else self.ess / total if total else np.nan

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the number of coefficients."""
        if not self.df_model:
            return 0.0
        return 1 - (1 - self.rsquared) * (self.nobs - self.k_constant) / (self.df_resid or np.nan)

    def robust(
        self,
        kind: str = "HC3",
        *,
        groups: Any = None,
        lags: int | None = None,
        order_by: Any = None,
        prewhite: bool | None = None,
        adjust: bool | None = None,
        df: float | None = None,
    ) -> LinearResults:
        """Return the same fit with a sandwich covariance behind its errors, tests and bands.

        R: ``lmtest::coeftest(fit, vcov. = )`` with ``sandwich::vcovHC``, ``vcovCL`` or ``NeweyWest``.

        Parameters
        ----------
        kind : {"HC0", "HC1", "HC2", "HC3", "HC4", "HC4m", "HC5", "cluster", "HAC"}
        groups : str, array or a list of them
            For ``"cluster"``: the cluster of each row. Two columns cluster in two ways.
        lags : int, optional
            For ``"HAC"``: the last lag that gets weight. The default is Newey and West's automatic choice.
        order_by : str or array, optional
            For ``"HAC"``: the time order. The default is the order of the rows.
        prewhite : bool, optional
            For ``"HAC"``: remove a VAR(1) fit from the scores first. Off by default, but on in R.
        adjust : bool, optional
            Apply the small-sample factors. As in R, on for clusters and off for ``"HAC"``.
        df : float, optional
            Degrees of freedom for t and F. The default is the residual df, as in R. With few clusters,
            their number less one is safer.

        Examples
        --------
        >>> import smoothinfer as si
        >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
        >>> print(fit.robust("HC3").bse.round(3).tolist())
        [0.523, 0.228]
        """
        options = {"groups": groups, "lags": lags, "order_by": order_by, "prewhite": prewhite, "adjust": adjust}
        result = LinearResults(self._fit, choose_sandwich(self._fit, kind, df=df, **options))
        errors = result.bse
        if negative := list(errors.index[errors.isna() & self.params.notna()]):
            warn(f"The multiway cluster variance is negative for {listing(negative)}, and is shown as NaN.")
        return result

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, *, groups: Any = None, maxlags: int | None = None
    ) -> LinearResults:
        """Call `robust` by statsmodels' name."""
        if use_t is not None and not use_t:
            raise OptionError("Robust fits use t inference. For z tests, call t_test(..., use_t=False).")
        if cov_type == "nonrobust":
            check_unused("with 'nonrobust'", groups=groups, maxlags=maxlags)
            return LinearResults(self._fit)
        return self.robust(cov_type, groups=groups, lags=maxlags)

    def summary(self) -> Summary:
        """Describe the fit as R's ``summary(fit)`` does."""
        return linear_summary(self)

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit. R: ``broom::glance(fit)``."""
        try:
            statistic, _, _, p_value = self._overall
        except DataError as error:
            warn(f"The overall F test is shown as NaN. {error}")
            statistic = p_value = np.nan
        row = {"r_squared": self.rsquared, "adj_r_squared": self.rsquared_adj, "sigma": self.scale**0.5}
        row |= {"statistic": statistic, "p_value": p_value, "df": self.df_model, "log_lik": self.llf}
        row |= {"aic": self.aic, "bic": self.bic, "deviance": self.ssr, "df_resid": self.df_resid, "nobs": self.nobs}
        return pd.DataFrame([row])

    def augment(self) -> pd.DataFrame:
        """Give the rows used, with their fitted values, residuals and influence. R: ``broom::augment(fit)``.

        The added columns are ``.fitted``, ``.resid``, ``.hat``, ``.sigma``, ``.cooks_d`` and ``.std_resid``. A
        row of zero weight has no leverage or influence, and no standardised residual.
        """
        fit, cases = self._fit, case_statistics(self._fit)
        columns = {
            "fitted": fit.fitted,
            "resid": fit.resid,
            "hat": fit.on_all_rows(cases.hat, 0.0),
            "sigma": fit.on_all_rows(cases.sigma, self.scale**0.5),
            "cooks_d": fit.on_all_rows(cases.cooks_d, 0.0),
            "std_resid": fit.on_all_rows(cases.rstandard, np.nan),
        }
        return augmented(fit.design.frame, columns)
