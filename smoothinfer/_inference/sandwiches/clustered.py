"""The sandwiches for clusters of rows that are independent of each other."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from smoothinfer._checks import check_flag
from smoothinfer._core import Dense, Sandwich, Scores
from smoothinfer._inference.clusters import carried, group_codes, group_sums
from smoothinfer._inference.sandwiches.adjustment import Adjustment
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

CLUSTER_KINDS = ("cluster", "CR2", "CR3")


def cluster_meat(
    scores: Scores, products: Iterable[tuple[int, int, Array]], adjust: bool, fix: bool, groups: Sequence[Array] = ()
) -> Array:
    """Each overlap gives its number of ways, its number of clusters, and the cross-products of their scores."""
    root, meat = scores.information, np.zeros((scores.information.rank,) * 2)
    for ways, clusters, product in products:
        meat -= (-1) ** ways * product * scores.cluster_factor(clusters, scores.df_resid, groups) ** adjust
    if fix and root.rank and np.linalg.eigvalsh(meat)[0] < 0:
        # The repair depends on the basis, and the paper's is that of the coefficients.
        values, vectors = np.linalg.eigh(root.r_inverse @ meat @ root.r_inverse.T)
        factor = root.r @ vectors * np.sqrt(np.maximum(values, 0))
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
        scores: Scores,
        kind: str,
        df: float | None,
        *,
        groups: Any = None,
        adjust: bool = True,
        fix: bool = False,
    ) -> Self:
        adjust, fix, codes = check_flag("adjust", adjust), check_flag("fix", fix), group_codes(scores, groups)
        sizes, fix = " and ".join(f"{way.max() + 1:,}" for way in codes), fix and len(codes) > 1
        notes = ", unadjusted" * (not adjust) + ", any negative eigenvalues set to zero" * fix
        df = df or min(float(way.max()) for way in codes)  # the fewest clusters, less one
        return cls(kind, f"clustered, {sizes} clusters{notes}", df, adjust, codes, fix)

    @property
    def clusters(self) -> list[Array]:
        return self.groups

    def _products(self, scores: Scores) -> Iterator[tuple[int, int, Array]]:
        for ways in range(1, len(self.groups) + 1):
            for codes, *others in itertools.combinations(self.groups, ways):
                for other in others:
                    codes = pd.factorize(codes * (other.max() + 1) + other)[0]
                totals = group_sums(codes, scores.white_resid, scores.basis)
                yield ways, len(totals), totals.T @ totals

    def meat(self, scores: Scores) -> Array:
        return cluster_meat(scores, self._products(scores), self.adjust, self.fix, self.groups)

    def root(self, scores: Scores) -> Array | None:
        if len(self.groups) > 1:
            return None
        totals = group_sums(self.groups[0], scores.white_resid, scores.basis)
        return (
            triangular_factor(totals)
            * np.sqrt(scores.cluster_factor(len(totals), scores.df_resid, self.groups)) ** self.adjust
        )

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, groups=[carried(way, rows, copies, drawn) for way in self.groups])


@dataclass(frozen=True, eq=False)
class BiasReduced(Sandwich, kind="sandwich.bias_reduced"):
    """CR2 and CR3, which undo the fit's shrinking of each cluster's residuals."""

    groups: Array

    covers_clusters = True

    @classmethod
    def chosen(cls, scores: Scores, kind: str, df: float | None, *, groups: Any = None) -> Self:
        codes, *others = group_codes(scores, groups)
        if others:
            raise OptionError(
                f"{kind} takes one way of clustering, not {len(others) + 1}. Pass one column as groups=, or use "
                "robust('cluster') for several."
            )
        if scores.step is None:
            raise OptionError(f"{kind} adjusts the residuals of least squares, and this fit has none. Use 'cluster'.")
        structure = scores.step.structure
        if isinstance(structure, Dense) and structure.root[codes != codes[:, None]].any():
            raise DataError("groups separates rows that the model correlates. Each cluster must hold whole groups.")
        return cls(kind, f"{kind}, {codes.max() + 1:,} clusters", df, codes)

    @property
    def clusters(self) -> list[Array]:
        return [self.groups]

    @cached_property
    def _adjustments(self) -> WeakKeyDictionary[Scores, Adjustment]:
        return WeakKeyDictionary()

    def _adjustment(self, scores: Scores) -> Adjustment:
        if scores not in self._adjustments:
            self._adjustments[scores] = Adjustment(scores, self.groups, self.name)
        return self._adjustments[scores]

    def meat(self, scores: Scores) -> Array:
        totals = self._adjustment(scores).totals
        return totals.T @ totals

    def root(self, scores: Scores) -> Array:
        return triangular_factor(self._adjustment(scores).totals)

    def has_own_terms(self, scores: Scores) -> bool:
        """Say whether some cluster alone determines a direction, as it does its dummy."""
        return self._adjustment(scores).own_terms > 0

    @property
    def has_own_df(self) -> bool:
        return self.df is None

    def wishart_df(self, scores: Scores, tests: Array) -> Array:
        return self._adjustment(scores).moments.df(tests)

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, groups=carried(self.groups, rows, copies, drawn))
