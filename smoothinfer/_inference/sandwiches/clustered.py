"""The sandwiches for clusters of rows that are independent of each other."""

import itertools
from collections.abc import Iterable, Iterator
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


def _small_sample(working: Working, clusters: int) -> float:
    rows = (working.nobs - 1) / working.df_resid if working.is_exact else 1  # as in R, for least squares alone
    return clusters / (clusters - 1) * rows


def cluster_meat(working: Working, products: Iterable[tuple[int, int, Array]], adjust: bool, fix: bool) -> Array:
    """Each overlap gives its number of ways, its number of clusters, and the cross-products of their scores."""
    qr, meat = working.qr, np.zeros((working.qr.rank,) * 2)
    for ways, clusters, product in products:
        meat -= (-1) ** ways * product * _small_sample(working, clusters) ** adjust
    if fix and qr.rank and np.linalg.eigvalsh(meat)[0] < 0:
        # The repair depends on the basis, and the paper's is that of the coefficients.
        values, vectors = np.linalg.eigh(qr.r_inverse @ meat @ qr.r_inverse.T)
        factor = qr.r @ vectors * np.sqrt(np.maximum(values, 0))
        return factor @ factor.T
    return meat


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

    def _products(self, working: Working) -> Iterator[tuple[int, int, Array]]:
        for ways in range(1, len(self.groups) + 1):
            for codes, *others in itertools.combinations(self.groups, ways):
                for other in others:
                    codes = pd.factorize(codes * (other.max() + 1) + other)[0]
                totals = group_sums(codes, working.white_resid, working.qr.q)
                yield ways, len(totals), totals.T @ totals

    def meat(self, working: Working) -> Array:
        return cluster_meat(working, self._products(working), self.adjust, self.fix)

    def root(self, working: Working) -> Array | None:
        if len(self.groups) > 1:
            return None
        totals = group_sums(self.groups[0], working.white_resid, working.qr.q)
        return triangular_factor(totals) * np.sqrt(_small_sample(working, len(totals))) ** self.adjust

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
