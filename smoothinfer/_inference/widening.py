"""The scores of a model with one more column, after one step from a coefficient of zero.

Their Wald test is the score test of the column, under any sandwich. For least squares the step is the exact fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from smoothinfer._core import AddedTerms, Scores, Working, is_rounding
from smoothinfer._numerics import ALIAS_TOLERANCE, Triangle
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class _Widened(Scores):
    """The new coefficient is that of what the model leaves of the column, scaled to an information of 1."""

    narrow: Scores
    term: AddedTerms

    @property
    def coefficients(self) -> Array:
        return np.append(self.narrow.coefficients, self.term.effects)

    @cached_property
    def information(self) -> Triangle:
        root = self.narrow.information
        return Triangle(linalg.block_diag(root.r, 1), np.append(root.kept, -1), root.aliased, root.alias)

    @cached_property
    def basis(self) -> Array:
        return np.column_stack([self.narrow.basis, self.term.basis])

    @property
    def white_resid(self) -> Array:
        return self.term.resid

    @cached_property
    def leverage(self) -> Array | None:
        return None if self.narrow.leverage is None else self.narrow.leverage + self.term.basis[:, 0] ** 2

    @property
    def step(self) -> Working | None:
        return self.narrow.step

    @cached_property
    def penalty(self) -> Array | None:
        if self.narrow.penalty is None:
            return None
        return self.scale * (np.eye(self.information.rank) - self.basis.T @ self.basis)

    @property
    def edf(self) -> float:
        return self.narrow.edf + 1

    @property
    def scale_df(self) -> float:
        return self.narrow.scale_df - 1

    @property
    def scale(self) -> float:
        if np.isinf(self.scale_df):
            return self.narrow.scale
        return float(self.white_resid @ self.white_resid) / self.df_resid if self.df_resid > 0 else np.nan

    def cluster_factor(self, clusters: int, df_resid: float, ways: Sequence[Array]) -> float:
        return self.narrow.cluster_factor(clusters, df_resid, ways)

    def series_factor(self, times: int, df_resid: float) -> float:
        return self.narrow.series_factor(times, df_resid)

    @property
    def n_absorbed(self) -> int:
        return self.narrow.n_absorbed

    def absorbed_basis(self, clusters: Array | None) -> Array:
        return self.narrow.absorbed_basis(clusters)

    @property
    def is_perfect(self) -> bool:
        effects = self.information.r @ self.coefficients
        return self.df_resid <= 0 or is_rounding(float(self.white_resid @ self.white_resid), float(effects @ effects))

    def whiten(self, values: Array) -> Array:
        return self.narrow.whiten(values)


def widened(scores: Scores, column: Array) -> Scores:
    """Return the same scores if the model spans the column already."""
    term = scores.added(column[:, None], tolerance=ALIAS_TOLERANCE)
    return _Widened(scores.design, narrow=scores, term=term) if len(term.effects) else scores
