"""Draw clusters when the model gives each one terms of its own, such as a dummy or a trend.

A resample lacks about a third of the clusters, and so their terms, yet it determines the shared slopes. The own terms
span the directions of the design that are zero outside one cluster. Taking those out of the other columns leaves a
smaller problem with the same slopes and residuals, whichever clusters are drawn. For a full refit, a factor that lies
inside the clusters gets a new level for each copy instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from smoothinfer._core import FULL_LEVERAGE, Working
from smoothinfer._formula import Design, Matrix, is_split
from smoothinfer._inference.resampling.least_squares import Solution
from smoothinfer._numerics import factorise
from smoothinfer._typing import Array


@dataclass(frozen=True, eq=False)
class OwnTerms:
    working: Working
    basis: sparse.csc_array  # orthonormal columns, each on the rows of one cluster
    sizes: Array  # how many of them each cluster has

    @classmethod
    def of(cls, working: Working, codes: Array) -> Self | None:
        """Return None if no cluster has any."""
        q, sizes, rows, values = working.qr.q, np.zeros(codes.max() + 1, dtype=int), [], []
        for cluster in np.flatnonzero(np.bincount(codes, working.qr.leverage) > FULL_LEVERAGE):
            u, singular, _ = np.linalg.svd(q[inside := np.flatnonzero(codes == cluster)], full_matrices=False)
            sizes[cluster] = (singular**2 > FULL_LEVERAGE).sum()
            rows += [inside] * sizes[cluster]
            values += list(u.T[: sizes[cluster]])
        if not rows:
            return None
        parts = np.concatenate(values), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        return cls(working, sparse.csc_array(parts, shape=(len(q), len(rows))), sizes)

    @property
    def are_general(self) -> bool:
        """Whether most clusters have some. If few do, a resample without one fails, as it does for any rare level."""
        return bool(2 * np.count_nonzero(self.sizes) > len(self.sizes))

    @property
    def leverage(self) -> Array:
        return np.asarray(self.basis.power(2).sum(axis=1)).ravel()

    @cached_property
    def _moves(self) -> Array:
        """How far each own direction moves each coefficient, in its standard errors."""
        inverse = self.working.qr.r_inverse
        return inverse / np.linalg.norm(inverse, axis=1, keepdims=True) @ (self.basis.T @ self.working.qr.q).T

    @property
    def bound(self) -> Array:
        """The positions among all columns of the coefficients that rest on the mean of some one cluster."""
        return self.working.qr.kept[np.linalg.norm(self._moves, axis=1) > 1e-6]

    def absorbed(self, x: Array) -> tuple[Solution, Array]:
        """Return the smaller problem and its columns, given the kept columns of the whitened design."""
        qr = self.working.qr
        shared = np.sort(linalg.qr(self._moves.T, mode="r", pivoting=True)[1][self.basis.shape[1] :])
        rest = x[:, shared] - self.basis @ (self.basis.T @ x[:, shared])
        rest[np.abs(rest) < 1e-13 * np.abs(x[:, shared]).max(axis=0)] = 0  # so that a lost level shows as one
        smaller = factorise(np.array(rest, order="F"))
        kept = qr.kept[shared := shared[smaller.kept]]
        others = np.setdiff1d(np.arange(len(self.working.design.names)), kept)
        placed = replace(smaller, kept=kept, aliased=others)
        return Solution(placed, self.working.coefficients[shared], self.working.white_resid), rest[:, smaller.kept]


def nested_factors(working: Working, codes: Array) -> list[str]:
    """Name the model's factors of which each level lies inside one cluster."""
    levels = {name: working.frame.variables[name].codes[working.active] for name in working.design.contrasts}
    return [name for name, each in levels.items() if not is_split(pd.factorize(each)[0], codes).any()]


def with_new_levels(design: Design, names: list[str], copies: Array) -> Design:
    """Deal the levels of these factors to a resample's copies in turn, and add levels if they run out."""
    variables, contrasts = dict(design.frame.variables), dict(design.contrasts)
    for name in names:
        factor, contrast = variables[name], contrasts[name]
        codes = pd.factorize(copies * len(factor.levels) + factor.codes)[0]
        more = [f" (copy {number})" for number in range(len(factor.levels), codes.max() + 1)]
        variables[name] = replace(factor, codes=codes, levels=factor.levels + more)
        contrasts[name] = Matrix(linalg.block_diag(contrast.values, np.eye(len(more))), contrast.suffixes + more)
    return replace(design, frame=replace(design.frame, variables=variables), contrasts=contrasts)
