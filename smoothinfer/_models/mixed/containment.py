"""nlme's degrees of freedom (Pinheiro and Bates 2000, section 2.4.2).

A coefficient is estimated at the outermost level within whose groups its column is constant, or else within the
innermost groups. A level has as many df as groups, less its parent's groups and the coefficients estimated there.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._formula import Term
from smoothinfer._models.mixed.satterthwaite import MixedEstimates
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Containment(MixedEstimates):
    term_df: float | None = None  # set while a term is tested

    @cached_property
    def _strata(self) -> Array:
        """Count the levels within whose groups each kept column varies. It is -1 for a constant."""
        working = self.working
        columns = working.design.matrix()[working.active][:, working.qr.kept]
        rounding = 1e-10 * np.ptp(columns, axis=0) + 1e-14 * np.abs(columns).max(axis=0)
        strata = (np.ptp(columns, axis=0) > rounding) - 1
        for factor in self.deviance.random.factors:
            member = np.empty(factor.size, dtype=np.intp)
            member[factor.group] = np.arange(len(columns))
            strata += (np.abs(columns - columns[member[factor.group]]) > rounding).any(axis=0)
        return strata

    def _by_stratum(self, strata: Array) -> Array:
        sizes = [1, *(factor.size for factor in self.deviance.random.factors), self.working.nobs]
        # Without an intercept, nlme gives every level one more.
        df = np.diff(sizes) - np.bincount(strata + 1, minlength=len(sizes))[1:] + (strata >= 0).all()
        return np.where(strata < 0, df[np.append(strata[strata >= 0], -1)].max(), df[strata]).astype(float)

    @cached_property
    def _kept_df(self) -> Array:
        df = self._by_stratum(self._strata)
        return np.where(df > 0, df, np.nan)

    @cached_property
    def coefficient_df(self) -> Array:
        return self.working.qr.spread(self._kept_df)

    @property
    def without_df(self) -> list[str]:
        return [self.working.design.names[i] for i in self.working.qr.kept[np.isnan(self._kept_df)]]

    def _least(self, contrasts: Array, df: Array) -> Array:
        """Give each contrast the least df of the coefficients that it takes in."""
        sizes = np.abs(contrasts) * np.linalg.norm(self.working.qr.r_inverse, axis=1)
        is_in = sizes >= 1e-9 * sizes.max(axis=1, keepdims=True, initial=0)
        return np.where(is_in, df, np.inf).min(axis=1, initial=self.working.df_resid)

    def contrast_df(self, contrasts: Array) -> Array:
        """A mean takes in the intercept, which then counts as estimated between the outermost groups, as in emmeans."""
        return self._least(
            contrasts, np.where(self._strata < 0, self.deviance.random.factors[0].size - 1, self._kept_df)
        )

    def joint_df(self, contrasts: Array) -> float:
        return float(self._least(contrasts, self._kept_df).min() if self.term_df is None else self.term_df)

    def for_term(self, term: Term) -> Self:
        """In a test of terms, all the columns of each count at the innermost level that any of them needs."""
        strata, kept = self._strata.copy(), self.working.qr.kept
        for own in self.working.design.terms:
            strata[np.isin(kept, own.columns)] = strata[np.isin(kept, own.columns)].max(initial=-1)
        df = self._by_stratum(strata)[np.isin(kept, term.columns)].min(initial=np.inf)
        return replace(self, term_df=df if df > 0 else np.nan)
