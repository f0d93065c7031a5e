"""Inference from coefficients and their covariance, shared by linear, GLS and mixed models."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import check_alpha, check_choice, check_unused, listing, rows_named, warn
from smoothinfer._core.working import LeastSquares
from smoothinfer._formula.design import NewRows
from smoothinfer._inference.sandwiches import Sandwich
from smoothinfer._inference.weights import new_weights
from smoothinfer._results.base import TIDY_COLUMNS, Result, band_frame, t_quantile
from smoothinfer._results.statsmodels_face import StatsmodelsFace
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

BAND_KINDS = ("pointwise", "prediction", "simultaneous")


class CoefficientResults(Result, StatsmodelsFace):
    """A model that is least squares on whitened data, once its covariance structure is settled.

    A subclass sets `_fit`, and gives `scale`, `llf` and `_n_parameters`. It may replace the covariance, the
    degrees of freedom and the variance of a new observation. Arrays cover the kept columns, and the public
    frames show aliased ones as NaN.
    """

    _fit: LeastSquares
    _sandwich: Sandwich | None = None
    _intercept_tests: tuple[int, ...] = (3,)  # the types of anova table in which R has a row for the intercept

    @property
    @abstractmethod
    def scale(self) -> float:
        """The error variance σ²."""

    @property
    @abstractmethod
    def llf(self) -> float:
        """The log likelihood."""

    @property
    @abstractmethod
    def _n_parameters(self) -> int:
        """The number of parameters that AIC and BIC count."""

    @property
    def cov_type(self) -> str:
        """The name of the covariance behind the standard errors."""
        return "nonrobust" if self._sandwich is None else self._sandwich.name

    @property
    def _classical_scale(self) -> float:
        return self.scale

    @cached_property
    def _effects_cov(self) -> Array:
        """The covariance of the effects Q'y. Working there keeps an ill-conditioned design accurate."""
        if self._sandwich is None:
            return self._classical_scale * np.eye(self._fit.qr.rank)
        return self._sandwich.meat(self._fit)

    @cached_property
    def _effects_root(self) -> Array | None:
        """A factor F of that covariance F'F, when rounding in the covariance itself would swamp its small parts."""
        if self._sandwich is None or not self._effects_cov.size:
            return None
        sizes = np.linalg.eigvalsh(self._effects_cov)
        return self._sandwich.root(self._fit) if sizes[0] < 1e-6 * sizes[-1] else None

    def _contrast_df(self, contrasts: Array) -> Any:
        """Return the t degrees of freedom of each row of `contrasts`, or one number for all."""
        return self._joint_df(contrasts)

    def _joint_df(self, contrasts: Array) -> float:
        """Return the denominator degrees of freedom for testing all rows of `contrasts` at once."""
        return (self._sandwich and self._sandwich.df) or self.df_resid

    def _new_variance(self, rows: NewRows | None, mean: Array, weights: Array) -> Array:
        """Return the variance of a new observation around `mean`. Without `rows`, on the rows used."""
        return self.scale / weights

    def _variance(self, contrasts: Array) -> Array:
        rotated = contrasts @ self._fit.qr.r_inverse
        if self._effects_root is not None:
            return np.square(rotated @ self._effects_root.T).sum(axis=1)
        variance = np.einsum("ij,ij->i", rotated @ self._effects_cov, rotated)
        # A sandwich can be singular, and then rounding decides the sign of a variance that is zero.
        rounding = 1e-12 * np.abs(self._effects_cov).max(initial=0) * np.einsum("ij,ij->i", rotated, rotated)
        return np.where(variance < -rounding, np.nan, np.maximum(variance, 0))

    def _by_term(self, values: Array) -> pd.Series:
        return pd.Series(self._fit.qr.spread(values), index=self._fit.design.names, dtype=float)

    def _by_row(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._fit.design.frame.index, copy=True)

    def _square(self, matrix: Array) -> pd.DataFrame:
        qr, names = self._fit.qr, self._fit.design.names
        return pd.DataFrame(qr.spread(qr.spread(matrix).T), index=names, columns=names)

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._fit.design.frame.formula

    @property
    def params(self) -> pd.Series:
        """The coefficients. An aliased one is NaN."""
        return self._by_term(self._fit.coefficients)

    @property
    def aliased(self) -> list[str]:
        """The coefficients that cannot be estimated, because earlier columns determine theirs."""
        return [self._fit.design.names[i] for i in self._fit.qr.aliased]

    @property
    def dropped_rows(self) -> pd.Index:
        """The labels of the rows that were dropped for missing values."""
        return self._fit.design.frame.dropped

    @property
    def nobs(self) -> int:
        """The number of rows used, without those of zero weight."""
        return self._fit.nobs

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom."""
        return self._fit.df_resid

    @property
    def df_model(self) -> int:
        """The number of estimated coefficients, without the intercept."""
        return self._fit.qr.rank - self._fit.design.frame.intercept

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted values, unweighted."""
        return self._by_row(self._fit.resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted values, with any offset."""
        return self._by_row(self._fit.fitted)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._by_term(np.sqrt(self._variance(np.eye(self._fit.qr.rank))))

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics."""
        return self.params / self.bse

    @cached_property
    def _coefficient_df(self) -> Array:
        rank = self._fit.qr.rank
        return self._fit.qr.spread(np.broadcast_to(self._contrast_df(np.eye(rank)), rank))

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return 2 * special.stdtr(self._coefficient_df, -self.tvalues.abs())

    @property
    def aic(self) -> float:
        """Akaike's criterion. As in R, the error variance counts as a parameter."""
        return -2 * self.llf + 2 * self._n_parameters

    @property
    def bic(self) -> float:
        """Schwarz's criterion. As in R, the error variance counts as a parameter."""
        return float(-2 * self.llf + np.log(self.nobs) * self._n_parameters)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the coefficients. R: ``vcov(fit)``."""
        inverse = self._fit.qr.r_inverse
        if self._effects_root is not None:
            return self._square((factor := inverse @ self._effects_root.T) @ factor.T)
        return self._square(inverse @ self._effects_cov @ inverse.T)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return t intervals, with the limits in columns 0 and 1 as statsmodels has them. R: ``confint(fit)``."""
        half_width = t_quantile(alpha, self._coefficient_df) * self.bse
        return pd.DataFrame({0: self.params - half_width, 1: self.params + half_width})

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give one row for each coefficient, aliased ones too. R: ``broom::tidy(fit, conf.int = TRUE)``."""
        limits = self.conf_int(alpha)
        columns = [self.params, self.bse, self.tvalues, self.pvalues, limits[0], limits[1]]
        values = [self._fit.design.names, *(column.to_numpy() for column in columns)]
        return pd.DataFrame(dict(zip(TIDY_COLUMNS, values, strict=True)))

    def _estimable(self, contrasts: Array) -> Array:
        """Say which rows of `contrasts`, given for all columns, the data determine."""
        qr = self._fit.qr
        kept, aliased = contrasts[:, qr.kept], contrasts[:, qr.aliased]
        # The aliased columns' own size sets the level of rounding error in their relation to the others.
        noise = np.outer(np.linalg.norm(kept @ qr.r_inverse, axis=1), np.linalg.norm(qr.r @ qr.alias, axis=0))
        return (np.abs(aliased - kept @ qr.alias) <= 1e-6 * noise).all(axis=1)

    def _at(self, new: Any) -> tuple[NewRows | None, Array, Array, pd.Index]:
        """Return the new rows, their kept columns, the fitted mean there and their labels."""
        design, qr = self._fit.design, self._fit.qr
        if new is None:
            return None, design.matrix()[:, qr.kept], self._fit.fitted, design.frame.index
        rows = design.at(new)
        if len(qr.aliased) and not (estimable := self._estimable(rows.matrix)).all():
            warn(
                f"The data do not determine the prediction in {rows_named(rows.data.index[~estimable])}. As in R, "
                f"it takes the aliased {listing(self.aliased)} as zero."
            )
        matrix = rows.matrix[:, qr.kept]
        return rows, matrix, matrix @ self._fit.coefficients + rows.offset, rows.data.index

    def predict(self, new: Any = None) -> pd.Series:
        """Predict the mean response for a table, or for the rows used. R: ``predict(fit, new)``."""
        _, _, mean, index = self._at(new)
        return pd.Series(mean, index=index)

    def _noise(self, rows: NewRows | None, mean: Array, weights: Any) -> Array:
        with np.errstate(divide="ignore"):  # a row of zero weight has infinite variance
            return self._new_variance(rows, mean, new_weights(self._fit.design.frame, rows and rows.data, weights))

    def band(
        self, new: Any = None, *, kind: str = "pointwise", alpha: float = 0.05, weights: Any = None
    ) -> pd.DataFrame:
        """Give the fitted mean with a band around it. R: ``predict(fit, new, interval=, se.fit = TRUE)``.

        Parameters
        ----------
        new : table, optional
            The default is the rows used.
        kind : {"pointwise", "prediction", "simultaneous"}
            Cover the mean at each row, a new observation at each row, or the whole regression surface at once
            (Scheffé's band).
        alpha : float
            One minus the level.
        weights : number, str or array, optional
            For a prediction band, the weights of the new observations. By default the fit's own column or
            expression is evaluated in `new`.

        Returns
        -------
        DataFrame
            Columns ``fit``, ``se``, ``lower`` and ``upper``. ``se`` is the standard error of the mean.
        """
        check_choice("kind", kind, BAND_KINDS)
        if kind != "prediction":
            check_unused(f"on a {kind} band", weights=weights)
        rows, matrix, mean, index = self._at(new)
        variance = self._variance(matrix)
        if kind == "simultaneous":
            rank = self._fit.qr.rank
            df = self._joint_df(np.eye(rank))
            multiple = np.sqrt(df * (1 / special.betaincinv(df / 2, rank / 2, check_alpha(alpha)) - 1))
        else:
            multiple = t_quantile(alpha, self._contrast_df(matrix))
        noise = self._noise(rows, mean, weights) if kind == "prediction" else 0
        return band_frame(mean, np.sqrt(variance), multiple * np.sqrt(variance + noise), index)

    def _wald(self, contrasts: Array, values: Any = 0.0) -> tuple[float, int, float, float]:
        """Test ``contrasts @ coefficients = values``. Return F, its two degrees of freedom and the p-value."""
        qr = self._fit.qr
        basis, triangle = np.linalg.qr((contrasts @ qr.r_inverse).T)
        gap = np.linalg.solve(triangle.T, contrasts @ self._fit.coefficients - values)
        covariance = basis.T @ self._effects_cov @ basis
        size, df = len(contrasts), self._joint_df(contrasts)
        if not np.isfinite(covariance).all() or not covariance.any():
            return np.nan, size, df, np.nan  # a perfect fit, which has warned
        variances, directions = np.linalg.eigh(covariance)
        if variances[0] <= 1e-12 * variances[-1]:
            raise DataError(
                f"The {self.cov_type} covariance is singular for these {size} restrictions, so they have no joint "
                "test. The usual causes are too few clusters and rows of leverage 1. Test fewer at once."
            )
        statistic = float(((directions.T @ gap) ** 2 / variances).sum() / size)
        return statistic, size, df, float(special.fdtrc(size, df, statistic))

    @cached_property
    def _slopes(self) -> Array:
        """An orthonormal basis for the effects that the constant does not have."""
        qr = self._fit.qr
        if not self.k_constant:
            return np.eye(qr.rank)
        constant = qr.q.T @ self._fit.whiten(np.ones(self.nobs))
        return np.linalg.qr(constant[:, None], mode="complete")[0][:, 1:].T

    @cached_property
    def _overall(self) -> tuple[float, int, float, float]:
        return self._wald(self._slopes @ self._fit.qr.r) if self.df_model else (np.nan, 0, self.df_resid, np.nan)

    @property
    def fvalue(self) -> float:
        """The Wald F statistic for all terms but the intercept, under the fit's covariance."""
        return self._overall[0]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall[3]
