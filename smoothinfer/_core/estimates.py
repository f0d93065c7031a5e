"""The Estimates part: the coefficients, their covariance and the degrees of freedom of any contrast.

The covariance is held for the effects Q'y, and not for the coefficients. It is then σ² I for a classical fit and the
meat for a sandwich, and an ill-conditioned design costs no digits until the last step.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._checks import listing, rows_named, warn
from smoothinfer._core.frames import t_quantile, tidy_frame
from smoothinfer._core.link import LinkFunction
from smoothinfer._core.working import Working
from smoothinfer._formula import NewRows, Term
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_NOISE = 1e-18  # a sandwich's variance below this share of the classical one is only rounding error


@dataclass(frozen=True, eq=False)
class Sandwich(Stored, ABC):
    """A covariance that does not rest on the model's variances, with its arguments evaluated on the active rows."""

    name: str
    description: str
    df: float | None  # for t and F, in place of the residual df

    is_repeatable: ClassVar[bool] = True  # whether it can be computed for another design or response
    covers_clusters: ClassVar[bool] = False
    covers_series: ClassVar[bool] = False

    @abstractmethod
    def meat(self, working: Working) -> Array:
        """Return the covariance of the effects."""

    def root(self, working: Working) -> Array | None:
        """Return a factor F of the meat F'F, if the meat is a plain sum of squares."""
        return None

    @property
    def has_own_df(self) -> bool:
        """Whether each contrast has degrees of freedom of its own, which `wishart_df` gives."""
        return False

    def wishart_df(self, working: Working, tests: Array) -> Array:
        """Return the df of the estimated covariance of each set of contrasts. The axes are set, contrast and effect."""
        raise NotImplementedError

    @property
    def clusters(self) -> list[Array]:
        """Codes from 0, with one array for each way of clustering."""
        return []

    @property
    def periods(self) -> Array | None:
        """The rank of each row's time, if the sandwich was given times."""
        return None

    @property
    def covers_dependence(self) -> bool:
        return self.covers_clusters or self.covers_series or self.name in ("cluster", "HAC")

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        """Carry the arguments to a resample of `rows`. If whole clusters were `drawn`, `copies` numbers them anew."""
        return self


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays cover the kept columns, and frames show aliased ones as NaN. A model may replace `scale` and the df."""

    working: Working
    sandwich: Sandwich | None = None

    @property
    def scale(self) -> float:
        """The σ² of the classical covariance."""
        return self.working.scale

    @property
    def df_resid(self) -> float:
        return self.working.df_resid

    @property
    def link(self) -> LinkFunction | None:
        """What the coefficients describe the mean through, unless that is the mean itself."""
        return None

    def mean_of(self, predictor: Array) -> Array:
        """Turn the linear predictor, which `at` gives, into the mean of the response."""
        return predictor

    def mean_band(self, band: pd.DataFrame) -> pd.DataFrame:
        """Turn a band for the linear predictor into one for the mean."""
        return band

    @property
    def df_model(self) -> int:
        return self.working.qr.rank - self.working.frame.intercept

    @property
    def cov_type(self) -> str:
        return "nonrobust" if self.sandwich is None else self.sandwich.name

    @cached_property
    def effects_cov(self) -> Array:
        """The covariance of the effects."""
        if self.sandwich is None:
            return self.scale * np.eye(self.working.qr.rank)
        return self.sandwich.meat(self.working)

    @cached_property
    def _effects_root(self) -> Array | None:
        """A factor F of that covariance F'F, when rounding in the covariance itself would swamp its small parts."""
        if self.sandwich is None or not self.effects_cov.size:
            return None
        sizes = np.linalg.eigvalsh(self.effects_cov)
        return self.sandwich.root(self.working) if sizes[0] < 1e-6 * sizes[-1] else None

    def contrast_df(self, contrasts: Array) -> Any:
        """Return the t degrees of freedom of each row of `contrasts`, or one number for all."""
        if self.sandwich and self.sandwich.has_own_df:
            return self.sandwich.wishart_df(self.working, (contrasts @ self.working.qr.r_inverse)[:, None])
        return self.joint_df(contrasts)

    def joint_df(self, contrasts: Array) -> float:
        """Return the denominator degrees of freedom for testing all rows of `contrasts` at once."""
        if not (self.sandwich and self.sandwich.has_own_df):
            return (self.sandwich and self.sandwich.df) or self.df_resid
        basis = np.linalg.qr((contrasts @ self.working.qr.r_inverse).T)[0].T
        if not (df := self.sandwich.wishart_df(self.working, basis[None])[0] - len(contrasts) + 1) > 0:
            raise DataError(
                f"There are too few clusters for a {self.cov_type} test of {len(contrasts)} restrictions at once: it "
                "has no degrees of freedom left. Test fewer at once."
            )
        return float(df)

    def joint_scale(self, contrasts: Array, df: float) -> float:
        """Return what multiplies the Wald F of these restrictions on `joint_df`. It is Hotelling's for own df."""
        return df / (df + len(contrasts) - 1) if self.sandwich and self.sandwich.has_own_df else 1.0

    def for_term(self, term: Term) -> Self:
        """Return the estimates with which a term is tested. A model may give each term its own df."""
        return self

    @property
    def _noise(self) -> float:
        """The variance of an effect below which a sandwich has only summed residuals that the fit makes cancel."""
        if not (self.sandwich and self.sandwich.covers_dependence) or self.working.is_perfect:
            return 0.0
        return max(_NOISE * self.scale, 1e-14 * np.abs(self.effects_cov).max(initial=0) * (self._effects_root is None))

    def check_testable(self, variances: Array) -> None:
        """Refuse a Wald test unless the rising eigenvalues of the tested effects' covariance are all positive."""
        if variances[0] < -max(1e-12 * np.abs(self.effects_cov).max(), self._noise):
            remedy = "kernel='bartlett'" if self.sandwich and self.sandwich.covers_series else "fix=True"
            raise DataError(
                f"The {self.cov_type} covariance gives a negative variance to what is tested, so there is no test. "
                f"Pass {remedy} to robust()."
            )
        if variances[-1] < self._noise:
            raise DataError(
                f"The {self.cov_type} variance of what is tested is only rounding error, so there is no test. The "
                "model fits the mean of each cluster or time that bears on it. Use smaller clusters, or none."
            )
        if variances[0] <= 1e-12 * variances[-1]:
            raise DataError(
                f"The {self.cov_type} covariance is singular for these {len(variances)} restrictions, so they have no "
                "joint test. The usual causes are too few clusters and rows of leverage 1. Test fewer at once."
            )

    def signed_variance(self, contrasts: Array) -> Array:
        """Return each row's variance: negative if the sandwich makes it so, and NaN if it is only rounding error."""
        rotated = contrasts @ self.working.qr.r_inverse
        lengths = np.einsum("ij,ij->i", rotated, rotated)
        if self._effects_root is not None:
            variance = np.square(rotated @ self._effects_root.T).sum(axis=1)
        else:
            variance = np.einsum("ij,ij->i", rotated @ self.effects_cov, rotated)
            # A sandwich can be singular, and then rounding decides the sign of a variance that is zero.
            rounding = 1e-12 * np.abs(self.effects_cov).max(initial=0) * lengths
            variance = np.where(variance < -rounding, variance, np.maximum(variance, 0))
        return np.where(np.abs(variance) < self._noise * lengths, np.nan, variance)

    def variance(self, contrasts: Array) -> Array:
        return np.where((variance := self.signed_variance(contrasts)) < 0, np.nan, variance)

    def by_term(self, values: Array) -> pd.Series:
        return pd.Series(self.working.qr.spread(values), index=self.working.design.names, dtype=float)

    def square(self, matrix: Array) -> pd.DataFrame:
        qr, names = self.working.qr, self.working.design.names
        return pd.DataFrame(qr.spread(qr.spread(matrix).T), index=names, columns=names)

    @property
    def params(self) -> pd.Series:
        return self.by_term(self.working.coefficients)

    @property
    def aliased(self) -> list[str]:
        return [self.working.design.names[i] for i in self.working.qr.aliased]

    @property
    def bse(self) -> pd.Series:
        return self.by_term(np.sqrt(self.variance(np.eye(self.working.qr.rank))))

    @cached_property
    def coefficient_df(self) -> Array:
        rank = self.working.qr.rank
        return self.working.qr.spread(np.broadcast_to(self.contrast_df(np.eye(rank)), rank))

    @property
    def pvalues(self) -> pd.Series:
        return 2 * special.stdtr(self.coefficient_df, -(self.params / self.bse).abs())

    def cov_params(self) -> pd.DataFrame:
        inverse = self.working.qr.r_inverse
        if self._effects_root is not None:
            return self.square((factor := inverse @ self._effects_root.T) @ factor.T)
        return self.square(inverse @ self.effects_cov @ inverse.T)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        params, bse = self.params, self.bse
        reach = t_quantile(alpha, self.coefficient_df) * bse
        return tidy_frame(params.index, params, bse, params / bse, self.pvalues, params - reach, params + reach)

    def estimable(self, contrasts: Array) -> Array:
        """Say which rows of `contrasts`, given for all columns, the data determine."""
        qr = self.working.qr
        kept, aliased = contrasts[:, qr.kept], contrasts[:, qr.aliased]
        # The aliased columns' own size sets the level of rounding error in their relation to the others.
        noise = np.outer(np.linalg.norm(kept @ qr.r_inverse, axis=1), np.linalg.norm(qr.r @ qr.alias, axis=0))
        return (np.abs(aliased - kept @ qr.alias) <= 1e-6 * noise).all(axis=1)

    def at(self, new: Any) -> tuple[NewRows | None, Array, Array, pd.Index]:
        """Return the new rows, their kept columns, the fitted mean there and their labels."""
        design, qr = self.working.design, self.working.qr
        if new is None:
            return None, design.matrix()[:, qr.kept], self.working.fitted, design.frame.index
        rows = design.at(new)
        if len(qr.aliased) and not (estimable := self.estimable(rows.matrix)).all():
            warn(
                f"The data do not determine the prediction in {rows_named(rows.data.index[~estimable])}. As in R, "
                f"it takes the aliased {listing(self.aliased)} as zero."
            )
        matrix = rows.matrix[:, qr.kept]
        return rows, matrix, matrix @ self.working.coefficients + rows.offset, rows.data.index

    @cached_property
    def slopes(self) -> Array:
        """An orthonormal basis for the effects that the constant does not have."""
        qr = self.working.qr
        if not self.working.frame.intercept:
            return np.eye(qr.rank)
        return np.linalg.qr(self.working.constant_effects[:, None], mode="complete")[0][:, 1:].T
