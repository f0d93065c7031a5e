"""The sandwiches for clusters of rows that are independent of each other."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from smoothinfer._checks import check_flag
from smoothinfer._core import Dense, Sandwich, Working
from smoothinfer._inference.clusters import carried, group_codes, group_sums
from smoothinfer._inference.sandwiches.adjustment import Adjustment
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

CLUSTER_KINDS = ("cluster", "CR2", "CR3")
FEW_CLUSTERS = 30  # below this, t tests from the unreduced sandwich are plainly too liberal


@dataclass(frozen=True, eq=False)
class Clustered(Sandwich, kind="sandwich.clustered"):
    """Add each clustering's meat and take away each overlap's (Cameron, Gelbach and Miller 2011)."""

    adjust: bool
    groups: list[Array]
    fix: bool = False

    covers_clusters = True

    @classmethod
    def chosen(
        cls,
        working: Working,
        kind: str,
        df: float | None,
        *,
        groups: Any = None,
        adjust: bool = True,
        fix: bool = False,
    ) -> Self:
        adjust, fix, codes = check_flag("adjust", adjust), check_flag("fix", fix), group_codes(working, groups)
        sizes, fix = " and ".join(f"{way.max() + 1:,}" for way in codes), fix and len(codes) > 1
        notes = ", unadjusted" * (not adjust) + ", any negative eigenvalues set to zero" * fix
        return cls(kind, f"clustered, {sizes} clusters{notes}", df, adjust, codes, fix)

    @property
    def clusters(self) -> list[Array]:
        return self.groups

    def _scores(self, working: Working, codes: Array) -> Array:
        totals = group_sums(codes, working.white_resid, working.qr.q)
        rows = (working.nobs - 1) / working.df_resid if working.is_exact else 1  # as in R, for least squares alone
        return totals * np.sqrt(len(totals) / (len(totals) - 1) * rows) ** self.adjust

    def meat(self, working: Working) -> Array:
        qr = working.qr
        meat = np.zeros((qr.rank,) * 2)
        for ways in range(1, len(self.groups) + 1):
            for codes, *others in itertools.combinations(self.groups, ways):
                for other in others:
                    codes = pd.factorize(codes * (other.max() + 1) + other)[0]
                scores = self._scores(working, codes)
                meat -= (-1) ** ways * (scores.T @ scores)
        if self.fix and qr.rank and np.linalg.eigvalsh(meat)[0] < 0:
            # The repair depends on the basis, and the paper's is that of the coefficients.
            values, vectors = np.linalg.eigh(qr.r_inverse @ meat @ qr.r_inverse.T)
            factor = qr.r @ vectors * np.sqrt(np.maximum(values, 0))
            return factor @ factor.T
        return meat

    def root(self, working: Working) -> Array | None:
        return triangular_factor(self._scores(working, self.groups[0])) if len(self.groups) == 1 else None

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, groups=[carried(way, rows, copies, drawn) for way in self.groups])


@dataclass(frozen=True, eq=False)
class BiasReduced(Sandwich, kind="sandwich.bias_reduced"):
    """CR2 and CR3, which undo the fit's shrinking of each cluster's residuals."""

    groups: Array

    covers_clusters = True

    @classmethod
    def chosen(cls, working: Working, kind: str, df: float | None, *, groups: Any = None) -> Self:
        codes, *others = group_codes(working, groups)
        if others:
            raise OptionError(
                f"{kind} takes one way of clustering, not {len(others) + 1}. Pass one column as groups=, or use "
                "robust('cluster') for several."
            )
        if isinstance(working.structure, Dense) and working.structure.root[codes != codes[:, None]].any():
            raise DataError("groups separates rows that the model correlates. Each cluster must hold whole groups.")
        return cls(kind, f"{kind}, {codes.max() + 1:,} clusters", df, codes)

    @property
    def clusters(self) -> list[Array]:
        return [self.groups]

    @cached_property
    def _adjustments(self) -> WeakKeyDictionary[Working, Adjustment]:
        return WeakKeyDictionary()

    def _adjustment(self, working: Working) -> Adjustment:
        if working not in self._adjustments:
            self._adjustments[working] = Adjustment(working, self.groups, self.name)
        return self._adjustments[working]

    def meat(self, working: Working) -> Array:
        return (scores := self._adjustment(working).scores).T @ scores

    def root(self, working: Working) -> Array:
        return triangular_factor(self._adjustment(working).scores)

    def has_own_terms(self, working: Working) -> bool:
        """Say whether some cluster alone determines a direction, as it does its dummy."""
        return self._adjustment(working).own_terms > 0

    @property
    def has_own_df(self) -> bool:
        return self.df is None

    def wishart_df(self, working: Working, tests: Array) -> Array:
        return self._adjustment(working).moments.df(tests)

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, groups=carried(self.groups, rows, copies, drawn))
