"""The deviance of random coefficients, from a few numbers for each group (Bates et al. 2015, section 3.4).

Within a group, the part of [X y] that lies outside the random columns does not depend on Σ. It is reduced once to one
triangle for all the groups. An evaluation then whitens only each group's few coordinates inside those columns, so
its cost grows with the groups and not with the rows.
"""

from copy import copy
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg

from smoothinfer._checks import count, listing
from smoothinfer._core import Diagonal, Profile, Working, profile, standard_columns
from smoothinfer._formula import Design
from smoothinfer._models.mixed.whitener import GroupBases, RandomCoefficients, solve_lower
from smoothinfer._numerics import independent_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _block_triangle(columns: Array, block: Array) -> Array:
    """Put the triangular QR factor of each block of columns on the diagonal."""
    return linalg.block_diag(*(np.linalg.qr(columns[:, block == k], mode="r") for k in np.unique(block)))


class RandomDesign:
    """The random terms on the active rows of the least squares fit `plain`.

    Each block's columns are made orthogonal and of equal size, so that the units and origin of a predictor have
    no say in the search. `to_user` maps effects on these standard columns to effects on the user's.
    """

    def __init__(self, plain: Working, blocks: list[Design], group: Array, labels: pd.Index) -> None:
        self.plain, self.blocks, self.group, self.labels = plain, blocks, group, labels
        self.names = [name for block in blocks for name in block.names]
        self.block = np.repeat(np.arange(len(blocks)), [len(block.names) for block in blocks])
        self.free = np.tril(self.block == self.block[:, None])  # the entries of Σ's Cholesky factor
        z = plain.whiten(self.matrix()[plain.active])
        triangle = linalg.qr(z, mode="raw", check_finite=False)[1]
        if lost := [self.names[i] for i in np.setdiff1d(np.arange(z.shape[1]), independent_columns(triangle))]:
            raise DataError(
                f"The random effect of {listing(lost)} cannot be identified, because the other random effects "
                "determine its column. Leave it out. A second term needs '0 +', as in '(1 | g) + (0 + x | g)'."
            )
        self.to_user = linalg.solve_triangular(
            _block_triangle(triangle, self.block), np.eye(len(triangle)) * np.sqrt(len(z))
        )
        self.bases = GroupBases.of(group, z @ self.to_user)

    def matrix(self, new: pd.DataFrame | None = None) -> Array:
        """Build the user's columns, on all rows of the fit or on `new`."""
        return np.hstack([block.matrix() if new is None else block.at(new).matrix for block in self.blocks])

    def whitener(self, factor: Array) -> RandomCoefficients:
        weights = None if self.plain.frame.weights is None else self.plain.weights
        return RandomCoefficients(Diagonal(weights), self.bases, factor)


class MixedDeviance:
    """A function of the free entries of Λ, where Σ's factor is ``unit @ Λ``.

    The entries may take either sign, so a singular Σ is an ordinary point and needs no bounds.
    """

    def __init__(self, random: RandomDesign, method: str) -> None:
        self.random, self.bases, self.method, self.rows = random, random.bases, method, random.plain.nobs
        columns = standard_columns(random.plain)
        self.inside = self.bases.coordinates(columns)
        within = linalg.qr(self.bases.add(columns, -self.inside), mode="raw", overwrite_a=True, check_finite=False)[1]
        # The regression within groups gives a first σ². Columns that are constant in each group leave only rounding.
        vectors, sizes, _ = np.linalg.svd(within[:, :-1], full_matrices=False)
        vectors = vectors[:, sizes > 1e-9]
        self.within_rss = float(np.sum((within[:, -1] - vectors @ (vectors.T @ within[:, -1])) ** 2))
        self.within_df = self.rows - self.bases.rank - vectors.shape[1]
        self.within, self.unit = within, np.eye(len(self.inside))

    def rough_factor(self) -> Array:
        """Guess a factor of Σ from each group's own regression. It errs on the large side, away from the boundary."""
        r, size = self.bases.r, len(self.bases.r)
        ridge = np.einsum("kig,kjg->gij", r, r) + np.eye(size)
        slopes = np.linalg.solve(ridge, np.einsum("kig,kg->gi", r, self.inside[:, -1])[:, :, None])[:, :, 0]
        scale = self.within_rss / self.within_df if self.within_df > 0 else 1.0
        return slopes.T / np.sqrt(len(slopes) * scale)

    def around(self, factor: Array) -> Self:
        """Measure Λ in units of a given factor, widened by the noise in a group's own estimates."""
        widened = np.vstack([factor.T, np.eye(len(factor)) * np.sqrt(len(self.random.labels) / self.rows) / 2])
        other = copy(self)
        other.unit = _block_triangle(widened, self.random.block).T
        return other

    def factor(self, point: Array) -> Array:
        entries = np.zeros(self.random.free.shape)
        entries[self.random.free] = point
        return self.unit @ entries

    def point(self, factor: Array) -> Array:
        return linalg.solve_triangular(self.unit, factor, lower=True)[self.random.free]

    def _evaluate(self, factor: Array, method: str) -> tuple[Profile, Array, Array]:
        roots = self.bases.roots(factor)
        white = solve_lower(roots, self.inside)
        stacked = np.hstack([self.within.T, *white]).T
        triangle = linalg.qr(stacked, mode="raw", overwrite_a=True, check_finite=False)[1]
        return profile(triangle, 2 * np.log(roots.diagonal()).sum(), self.rows, method), roots, white

    def __call__(self, point: Array) -> tuple[float, Array]:
        factor = self.factor(point)
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                best, roots, white = self._evaluate(factor, self.method)
        except (FloatingPointError, np.linalg.LinAlgError):  # singular to working precision
            return np.inf, np.full(len(point), np.nan)
        loads = solve_lower(roots, self.bases.r)
        scores = np.einsum("kig,kjg->ijg", loads, best.rotation.T @ white).reshape(len(factor), -1)
        by_sigma = np.einsum("kig,kjg->ij", loads, loads) - scores @ scores.T
        return best.deviance, (2 * self.unit.T @ by_sigma @ factor)[self.random.free]

    def covariance(self, point: Array) -> Array:
        """Return the covariance of the coefficients of the standard columns, with σ² at its best."""
        best = self._evaluate(self.factor(point), "REML")[0]
        root = best.rotation[:-1, :-1]
        return best.scale * root @ root.T * ((self.rows - len(root)) / self.rows if self.method == "ML" else 1)

    def check_identified(self, group_name: str) -> None:
        r, free = self.bases.r, self.random.free
        groups, problem = r.shape[2], f"The random effects of {group_name} cannot be identified"
        if groups < 2:
            raise DataError(f"{problem}, because the data has only one group.")
        if self.rows <= self.bases.rank:
            raise DataError(
                f"{problem}: {count(len(r), 'effect')} for each of {groups:,} groups can fit all {self.rows:,} rows, "
                "so they cannot be told from the errors. Use fewer random effects, or larger groups."
            )
        if self.within_df > 0 and self.within_rss < 1e-20 * self.rows:
            raise DataError(f"{problem}, because the model fits each group exactly. No error variance is left.")
        # The information on Σ at zero. For each group it comes from Z'Z, less the part that the fixed effects take.
        products = np.einsum("kig,kjg->ijg", r, r)
        taken = np.einsum("kig,kjg->ijg", r, self.inside[:, :-1]).reshape(len(r), -1)
        if linalg.eigvalsh(products.sum(axis=2) - taken @ taken.T, products.sum(axis=2))[0] < 1e-9:
            raise DataError(
                f"{problem}, because the fixed effects already fit each group. Take {group_name} out of them."
            )
        i, j = np.nonzero(free)
        a, b = i[:, None], j[:, None]
        moments = np.tensordot(products, products, (2, 2))
        information = moments[a, i, b, j] + moments[a, j, b, i]
        sizes = np.sqrt(information.diagonal())
        if np.linalg.eigvalsh(information / np.outer(sizes, sizes))[0] < 1e-13 and len(self.random.blocks) < len(r):
            raise DataError(
                f"{problem}, because the groups do not show every variance and correlation. The usual cause is a "
                "slope for a variable that is constant within each group. Leave that slope out."
            )
