"""The methods that make our results statsmodels results, answered from our own fit.

statsmodels' versions assume a pseudo-inverse fit with no aliased column, zero weight or offset, so each one
that would give another number is replaced here.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import OLS, PredictionResults, RegressionResults
from statsmodels.stats.contrast import ContrastResults

from smoothinfer._checks import check_flag, listing
from smoothinfer._numerics.qr import independent_columns
from smoothinfer._results.statsmodels_model import statsmodels_model
from smoothinfer.errors import DataError, OptionError

Restrictions = tuple[np.ndarray, np.ndarray]


def _robust_covariance(kind: str) -> property:
    return property(lambda result: result.get_robustcov_results(kind).cov_params().to_numpy())


class StatsmodelsFace(RegressionResults):
    """The half of `CoefficientResults` that speaks statsmodels' dialect."""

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
        return statsmodels_model(self._fit)

    @property
    def k_constant(self) -> int:
        return int(self._fit.design.frame.intercept)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of X'WX."""
        return self._square(self._fit.qr.r_inverse @ self._fit.qr.r_inverse.T)

    @property
    def effects(self) -> np.ndarray:
        """The whitened response's coordinates along the orthogonalised columns."""
        return self._fit.effects.copy()

    @property
    def wresid(self) -> pd.Series:
        """The whitened residuals. R: ``weighted.residuals(fit)``."""
        return pd.Series(self._fit.white_resid, index=self._fit.index, copy=True)

    @property
    def ssr(self) -> float:
        """The weighted residual sum of squares."""
        return self._fit.rss

    @property
    def uncentered_tss(self) -> float:
        return float(self._fit.white_target @ self._fit.white_target)

    @property
    def centered_tss(self) -> float:
        ones, target = self._fit.whiten(np.ones(self.nobs)), self._fit.white_target
        return float(np.sum((target - ones * (ones @ target) / (ones @ ones)) ** 2))

    @property
    def eigenvals(self) -> np.ndarray:
        return np.linalg.svd(self._fit.qr.r, compute_uv=False) ** 2

    def _restrictions(self, given: Any) -> Restrictions:
        """Read restrictions in any of statsmodels' forms, and return them on the kept columns."""
        names, qr = self._fit.design.names, self._fit.qr
        if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] == qr.rank:
            return given.astype(float), np.zeros(len(given))  # built from `model`, which has no aliased column
        try:
            constraint = patsy.DesignInfo(names).linear_constraint(given)
        except (patsy.PatsyError, ValueError, TypeError) as error:
            raise OptionError(f"The restriction cannot be read: {error}\nThe terms are {listing(names, 12)}.") from None
        if not (np.isfinite(constraint.coefs).all() and constraint.coefs.any(axis=1).all()):
            raise OptionError("Each restriction needs finite multipliers, and at least one that is not zero.")
        if not self._estimable(constraint.coefs).all():
            raise DataError(f"The data cannot test this, because of the aliased {listing(self.aliased)}.")
        return constraint.coefs[:, qr.kept], constraint.constants.ravel()

    def _with_cov(self, cov_p: Any) -> Any:
        if cov_p is None:
            return self
        qr, matrix = self._fit.qr, np.asarray(cov_p, dtype=float)
        if matrix.shape != (len(self._fit.design.names),) * 2:
            raise OptionError(f"cov_p needs a row and a column for each coefficient, not shape {matrix.shape}.")
        other: Any = object.__new__(type(self))
        vars(other).update(
            vars(self), _effects_root=None, _effects_cov=qr.r @ matrix[np.ix_(qr.kept, qr.kept)] @ qr.r.T
        )
        return other

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> ContrastResults:
        """Test each restriction, given as text such as ``"t1 = 2 * t2"`` or as rows of a matrix."""
        contrasts, values = self._restrictions(r_matrix)
        effect, sd = contrasts @ self._fit.coefficients, np.sqrt(self._with_cov(cov_p)._variance(contrasts))
        shared = {"effect": effect, "sd": sd, "df_denom": self._contrast_df(contrasts)}
        if use_t is None or check_flag("use_t", use_t):
            return ContrastResults(t=(effect - values) / sd, **shared)
        return ContrastResults(statistic=(effect - values) / sd, distribution="norm", **shared)

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test the restrictions jointly, by F or, with ``use_f=False``, by chi-square.

        R: ``car::linearHypothesis``.
        """
        contrasts, values = self._restrictions(r_matrix)
        kept = independent_columns(contrasts.T)
        if len(independent_columns(np.column_stack([contrasts, values]).T)) > len(kept):
            raise OptionError("The restrictions contradict each other.")
        statistic, size, df, _ = self._with_cov(cov_p)._wald(contrasts[kept], values[kept])
        statistic = statistic if check_flag("scalar", scalar) else np.array([[statistic]])
        if use_f is None or check_flag("use_f", use_f):
            return ContrastResults(F=statistic, df_num=size, df_denom=df)
        return ContrastResults(statistic=statistic * size, df_denom=size, distribution="chi2", dist_args=(size,))

    def f_test(self, r_matrix: Any, cov_p: Any = None) -> ContrastResults:
        """Test the restrictions jointly. R: ``car::linearHypothesis``."""
        return self.wald_test(r_matrix, cov_p)

    def wald_test_terms(self) -> pd.DataFrame:
        """Test each term's coefficients jointly, with all the other terms in the model."""
        kept, rows = self._fit.qr.kept, {}
        for term in self._fit.design.terms:
            if (inside := np.isin(kept, term.columns)).any():
                rows[term.name] = self._wald(np.eye(len(kept))[inside])
        columns = ["statistic", "df_constraint", "df_denom", "pvalue"]
        return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)

    def get_prediction(self, exog: Any = None, *, weights: Any = None) -> PredictionResults:
        """Predict in statsmodels' form. `band` gives the same limits as one frame."""
        rows, matrix, mean, index = self._at(exog)
        df = self._contrast_df(matrix)
        return PredictionResults(mean, self._variance(matrix), self._noise(rows, mean, weights), df, "t", index)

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
        import pickle

        from smoothinfer._files.writing import write_atomically

        if hasattr(fname, "write"):
            pickle.dump(self, fname)
        else:
            write_atomically(fname, pickle.dumps(self))

    def remove_data(self) -> None:
        raise OptionError("A result computes its diagnostics from its data, so the data cannot be removed.")

    def t_test_pairwise(self, *args: Any, **options: Any) -> None:
        raise OptionError("t_test_pairwise is not offered. Give the differences to t_test, as in 'gb - gc'.")
