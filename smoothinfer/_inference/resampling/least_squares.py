"""Replicates of least squares coefficients without refitting.

Let X = QR, with residuals e. A resample that holds row i c_i times moves the coefficients by R⁻¹G⁻¹Q'Ce, where
C = diag(c) and G = Q'CQ. The sums are one product of the counts with a fixed matrix. G is near the identity
however ill-conditioned X is, so nothing is lost by solving with it. The rare resample for which it is not gets
a plain refit, which also decides whether it is singular.

Each scheme gives the coefficients, and then their classical standard errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, Working
from smoothinfer._inference.resampling.draws import Counts, Draws, Indices
from smoothinfer._inference.resampling.engine import BATCH_CELLS, Scheme
from smoothinfer._inference.resampling.error_models import ErrorModel
from smoothinfer._inference.resampling.streams import batch_length
from smoothinfer._numerics import ALIAS_TOLERANCE, QR, blocks, factorise
from smoothinfer._typing import Array

_RIDGE = 1e-13  # lets a batch with a singular G be inverted
_WORST_CONDITION = 1e5
_MOST_PAIRED_COLUMNS = 40  # beyond this, a Gram matrix for each resample is the quicker
_KEPT_CELLS = 16_000_000
_CACHE_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit to whitened data. The coefficients are those of the kept columns."""

    qr: QR
    coefficients: Array
    resid: Array

    def replicates(self, shifts: Array, variances: Array) -> Array:
        """Lay out the coefficients after shifts of the effects Q'y, beside their standard errors."""
        values = self.coefficients + shifts @ self.qr.r_inverse.T
        return np.hstack([self.qr.spread(values), self.qr.spread(np.sqrt(variances))])

    def influence(self, codes: Array | None) -> Array:
        """Return the coefficients less those without each row or cluster, NaN where that fit is singular."""
        q, leverage = self.qr.q, self.qr.leverage
        if codes is None:
            shifts = q * (self.resid / np.where(leverage > FULL_LEVERAGE, np.nan, 1 - leverage))[:, None]
        else:
            order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
            starts, shifts = sizes.cumsum() - sizes, np.empty((len(sizes), self.qr.rank))
            for size in np.unique(sizes):
                alike = np.flatnonzero(sizes == size)
                for part in blocks(len(alike), size * self.qr.rank):
                    rows = order[starts[alike[part], None] + np.arange(size)]
                    # With a cluster's rows of Q as USV', its shift is V S (I - S²)⁻¹ U'e.
                    u, s, vt = np.linalg.svd(q[rows], full_matrices=False)
                    gains = s / np.where(s**2 > FULL_LEVERAGE, np.nan, 1 - s**2)
                    shifts[alike[part]] = np.einsum(
                        "gk,gkp->gp", gains * np.einsum("gik,gi->gk", u, self.resid[rows]), vt
                    )
        return self.qr.spread(shifts @ self.qr.r_inverse.T)


@dataclass(frozen=True, eq=False)
class DrawnErrors(Scheme):
    """The design stays, so each replicate is a projection of its errors."""

    solution: Solution
    errors: ErrorModel
    absorbing: Working | None = None  # the fit, if it has absorbed effects, which take their part of the errors too

    @property
    def draws(self) -> Draws:
        return self.errors.draws

    @property
    def batch_size(self) -> int:
        return max(batch_length(len(self.solution.resid), _CACHE_CELLS), 8)

    def evaluate(self, draws: Array, first: int) -> Array:
        qr, errors = self.solution.qr, self.errors(draws)
        shifts = errors @ qr.q
        total = np.einsum("ij,ij->i", errors, errors)
        rss, df = total - np.einsum("ij,ij->i", shifts, shifts), float(len(qr.q) - qr.rank)
        if self.absorbing is not None:
            rss, df = np.square(self.absorbing.residual(errors.T)).sum(axis=0), self.absorbing.df_resid
        scale = np.where(rss > 1e-13 * total, rss, 0) / df
        return self.solution.replicates(shifts, np.outer(scale, (qr.r_inverse**2).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class DrawnRows(Scheme):
    """Rows are drawn, or the clusters that `codes` numbers."""

    solution: Solution
    x: Array  # the kept columns. QR would do, but for rounding error where a lost level leaves exact zeros
    indices: Indices
    codes: Array | None
    absorbed: Array | None = None  # how many terms of each cluster's own were taken out of `x`

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_all_products"}

    @property
    def draws(self) -> Draws:
        return Counts.of(self.indices)

    @property
    def batch_size(self) -> int:
        rows, rank = self.x.shape
        if rank > _MOST_PAIRED_COLUMNS:
            return min(batch_length(max(rows, rank**2), BATCH_CELLS), 16)
        # Long designs need large batches, to repay reading the products, and memory is the limit.
        wanted = max(batch_length(max(rows, 4 * rank**2), _CACHE_CELLS), 128)
        return min(wanted, batch_length(rows, 16 * BATCH_CELLS))

    def _columns(self, rows: Any) -> Array:
        """Return these rows of [Q e], transposed."""
        return np.vstack([self.solution.qr.q[rows].T, self.solution.resid[rows]])

    def _products(self, rows: slice) -> Array:
        """Return the product of each pair of columns of [Q e], in the order of an upper triangle."""
        columns = self._columns(rows)
        products, start = np.empty((len(columns) * (len(columns) + 1) // 2, columns.shape[1])), 0
        for position, column in enumerate(columns):
            others = columns[position:]
            np.multiply(column, others, out=products[start : start + len(others)])
            start += len(others)
        return products

    @cached_property
    def _all_products(self) -> Array:
        return self._products(slice(None))

    def _grams(self, counts: Array) -> Array:
        """Return [Q e]' C [Q e] for each resample."""
        rows, width = len(self.x), self.x.shape[1] + 1
        grams = np.zeros((len(counts), width, width))
        if width - 1 > _MOST_PAIRED_COLUMNS:
            for part in blocks(rows, width, _CACHE_CELLS):
                block = self._columns(part).T.copy()
                for gram, times in zip(grams, counts[:, part], strict=True):
                    drawn = np.flatnonzero(times)
                    scaled = block[drawn]
                    scaled *= np.sqrt(times[drawn])[:, None]
                    gram += scaled.T @ scaled
            return grams
        left, right = np.triu_indices(width)
        if 16 * rows * len(left) <= _CACHE_CELLS:
            # These pieces are too small for BLAS to wake its threads, which would cost more than they save.
            parts = blocks(len(counts), rows * len(left), _CACHE_CELLS)
            sums = np.concatenate([counts[part] @ self._all_products.T for part in parts])
        elif rows * len(left) <= _KEPT_CELLS:
            sums = counts @ self._all_products.T
        else:
            parts = blocks(rows, len(left), _CACHE_CELLS)
            sums = np.asarray(sum(counts[:, part] @ self._products(part).T for part in parts))
        grams[:, left, right] = grams[:, right, left] = sums
        return grams

    @cached_property
    def _safe_condition(self) -> float:
        """Below this condition of G, no column can have come within R's tolerance of being aliased."""
        r = self.solution.qr.r
        margin = (np.abs(r.diagonal()) / np.hypot.reduce(r, axis=0, initial=0)).min() / ALIAS_TOLERANCE
        return float(min(margin**2, _WORST_CONDITION))

    def evaluate(self, draws: Array, first: int) -> Array:
        counts = draws if self.codes is None else draws.take(self.codes, axis=1)
        qr, grams = self.solution.qr, self._grams(counts)
        gram, cross, total = grams[:, :-1, :-1], grams[:, :-1, -1], grams[:, -1, -1]
        norms = np.maximum(np.abs(gram).sum(axis=2).max(axis=1), 1)
        ridge = _RIDGE * norms[:, None]
        inverse = np.linalg.inv(gram + ridge[:, :, None] * np.eye(qr.rank))
        shifts = np.einsum("bij,bj->bi", inverse, cross)
        shifts += ridge * np.einsum("bij,bj->bi", inverse, shifts)  # takes the ridge out again
        rss = total - np.einsum("bi,bi->b", shifts, cross)
        df = np.full(len(draws), len(self.x)) if self.codes is None else counts.sum(axis=1)
        df = df - qr.rank - (0 if self.absorbed is None else draws @ self.absorbed)
        unscaled = np.einsum("bij,ij->bi", qr.r_inverse @ inverse, qr.r_inverse)

        is_safe = norms * np.abs(inverse).sum(axis=2).max(axis=1) < self._safe_condition
        is_safe &= (rss >= 1e-6 * total) & (df > 0)
        variances = np.where(is_safe[:, None], unscaled * (rss / np.maximum(df, 1))[:, None], np.nan)
        values = self.solution.replicates(shifts, variances)
        for resample in np.flatnonzero(~is_safe):
            values[resample] = self._refit(counts[resample], df[resample]).ravel()
        return values

    def _refit(self, counts: Array, df: float) -> Array:
        solution, drawn = self.solution, np.flatnonzero(counts)
        root = np.sqrt(counts[drawn])
        x, resid = self.x[drawn] * root[:, None], solution.resid[drawn] * root
        values = np.full((2, x.shape[1]), np.nan)
        if x.any(axis=0).all() and (qr := factorise(x)).rank == solution.qr.rank:
            values[0] = solution.coefficients + qr.solve(qr.q.T @ resid)
            if df > 0:
                rss = np.sum(qr.residual(resid) ** 2) if len(drawn) > qr.rank else 0
                values[1] = np.sqrt(rss / df * (qr.r_inverse**2).sum(axis=1))
        return solution.qr.spread(values)
