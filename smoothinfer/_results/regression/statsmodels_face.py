"""The methods that make our results statsmodels results, answered from our own fit.

statsmodels' versions assume a pseudo-inverse fit with no aliased column, zero weight or offset, so each one
that would give another number is replaced here.
"""

import pickle
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, PredictionResults, RegressionResults
from statsmodels.stats.contrast import ContrastResults

from smoothinfer._checks import check_flag
from smoothinfer._core import Estimates, Regression
from smoothinfer._inference import Supplied, read_restrictions, wald_f
from smoothinfer._numerics import independent_columns
from smoothinfer._results.regression.statsmodels_model import statsmodels_model
from smoothinfer.errors import OptionError


def _robust_covariance(kind: str) -> property:
    return property(lambda result: result.get_robustcov_results(kind).cov_params().to_numpy())


class StatsmodelsFace(RegressionResults):
    """The half of `CoefficientResults` that speaks statsmodels' dialect."""

    _fit: Regression
    use_t = True
    cov_HC0, cov_HC1, cov_HC2, cov_HC3 = (_robust_covariance(f"HC{k}") for k in range(4))

    @cached_property
    def _cache(self) -> dict[str, Any]:
        """Give each result a cache of its own. Without statsmodels' constructor, all would share the class's."""
        return {}

    @property
    def cov_kwds(self) -> dict[str, str]:
        return {"description": f"The standard errors are {self.cov_type}."}

    @cached_property
    def model(self) -> Any:
        """The statsmodels model of the estimable columns, for tools that want one."""
        return statsmodels_model(self._fit.working)

    @property
    def k_constant(self) -> int:
        return int(self._fit.frame.intercept)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of X'WX."""
        return self._fit.estimates.square(self._fit.working.qr.r_inverse @ self._fit.working.qr.r_inverse.T)

    @property
    def effects(self) -> np.ndarray:
        """The whitened response's coordinates along the orthogonalised columns."""
        return self._fit.working.effects.copy()

    @property
    def wresid(self) -> pd.Series:
        """The whitened residuals. R: ``weighted.residuals(fit)``."""
        return pd.Series(self._fit.working.white_resid, index=self._fit.working.index, copy=True)

    @property
    def ssr(self) -> float:
        """The weighted residual sum of squares."""
        return self._fit.working.rss

    @property
    def uncentered_tss(self) -> float:
        return float(self._fit.working.white_target @ self._fit.working.white_target)

    @property
    def centered_tss(self) -> float:
        ones, target = self._fit.working.whiten(np.ones(self.nobs)), self._fit.working.white_target
        return float(np.sum((target - ones * (ones @ target) / (ones @ ones)) ** 2))

    @property
    def eigenvals(self) -> np.ndarray:
        return np.linalg.svd(self._fit.working.qr.r, compute_uv=False) ** 2

    def _with_cov(self, cov_p: Any) -> Estimates:
        estimates, working = self._fit.estimates, self._fit.working
        if cov_p is None:
            return estimates
        kept, matrix = working.qr.kept, np.asarray(cov_p, dtype=float)
        if matrix.shape != (len(working.design.names),) * 2:
            raise OptionError(f"cov_p needs a row and a column for each coefficient, not shape {matrix.shape}.")
        df = estimates.sandwich.df if estimates.sandwich else None
        return replace(estimates, sandwich=Supplied("given", "as given", df, matrix[np.ix_(kept, kept)]))

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> ContrastResults:
        """Test each restriction, given as text such as ``"t1 = 2 * t2"`` or as rows of a matrix."""
        contrasts, values = read_restrictions(self._fit.estimates, r_matrix)
        effect, sd = contrasts @ self._fit.working.coefficients, np.sqrt(self._with_cov(cov_p).variance(contrasts))
        shared = {"effect": effect, "sd": sd, "df_denom": self._fit.estimates.contrast_df(contrasts)}
        if use_t is None or check_flag("use_t", use_t):
            return ContrastResults(t=(effect - values) / sd, **shared)
        return ContrastResults(statistic=(effect - values) / sd, distribution="norm", **shared)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test the restrictions jointly, by F or, with ``use_f=False``, by chi-square.

        R: ``car::linearHypothesis``.
        """
        contrasts, values = read_restrictions(self._fit.estimates, r_matrix)
        kept = independent_columns(contrasts.T)
        if len(independent_columns(np.column_stack([contrasts, values]).T)) > len(kept):
            raise OptionError("The restrictions contradict each other.")
        statistic, size, df, _ = wald_f(self._with_cov(cov_p), contrasts[kept], values[kept])
        shaped = statistic if check_flag("scalar", scalar) else np.array([[statistic]])
        if use_f is None or check_flag("use_f", use_f):
            return ContrastResults(F=shaped, df_num=size, df_denom=df)
        return ContrastResults(statistic=shaped * size, df_denom=size, distribution="chi2", dist_args=(size,))

    def f_test(self, r_matrix: Any, cov_p: Any = None) -> ContrastResults:
        """Test the restrictions jointly. R: ``car::linearHypothesis``."""
        return self.wald_test(r_matrix, cov_p)

    def wald_test_terms(self) -> pd.DataFrame:
        """Test each term's coefficients jointly, with all the other terms in the model."""
        kept, rows = self._fit.working.qr.kept, {}
        for term in self._fit.working.design.terms:
            if (inside := np.isin(kept, term.columns)).any():
                rows[term.name] = wald_f(self._fit.estimates, np.eye(len(kept))[inside])
        columns = ["statistic", "df_constraint", "df_denom", "pvalue"]
        return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)

    def get_prediction(self, exog: Any = None, *, weights: Any = None) -> PredictionResults:
        """Predict in statsmodels' form. `band` gives the same limits as one frame."""
        rows, matrix, mean, index = self._fit.estimates.at(exog)
        df = self._fit.estimates.contrast_df(matrix)
        return PredictionResults(
            mean, self._fit.estimates.variance(matrix), self._fit.noise(rows, mean, weights), df, "t", index
        )

    def compare_lm_test(self, restricted: Any, demean: bool = True, use_lr: bool = False) -> Any:
        """Run statsmodels' Lagrange multiplier test against a smaller fit."""
        if self.cov_type not in ("nonrobust", "HC0", "HC1", "HC2", "HC3"):
            raise OptionError(f"compare_lm_test is not offered with the {self.cov_type} covariance. Use si.anova.")
        large, small = (OLS(fit.model.wendog, fit.model.wexog) for fit in (self, restricted))
        return large.fit(cov_type=self.cov_type).compare_lm_test(small.fit(), demean, use_lr)

    def info_criteria(self, crit: str) -> float:
        """Return ``"aic"`` or ``"bic"``, counted as R does."""
        if str(crit).lower() not in ("aic", "bic"):
            raise OptionError(f"crit={crit!r} is not offered. Choose 'aic' or 'bic'.")
        return getattr(self, crit.lower())

    def save(self, fname: Any) -> None:
        """Pickle the result to a path or an open binary file."""
        from smoothinfer._files import write_atomically

        if hasattr(fname, "write"):
            pickle.dump(self, fname)
        else:
            write_atomically(fname, pickle.dumps(self))

    def remove_data(self) -> None:
        raise OptionError("A result computes its diagnostics from its data, so the data cannot be removed.")

    def t_test_pairwise(self, *args: Any, **options: Any) -> None:
        raise OptionError("t_test_pairwise is not offered. Give the differences to t_test, as in 'gb - gc'.")
