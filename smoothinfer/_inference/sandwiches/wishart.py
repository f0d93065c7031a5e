"""The degrees of freedom of a cluster-robust covariance (Tipton and Pustejovsky 2015).

For q contrasts, scaled so that their estimated covariance D has mean I, a Wishart matrix with the same total variance
has q (q + 1) / Σ var(D_st) degrees of freedom. For one contrast these are Satterthwaite's. Under normal errors,

    Σ var(D_st) = Σ_ij tr(P_ij²) + tr(P_ij)²,

where P_ij is the covariance of the scores of clusters i and j. With a cluster's F and G from `adjustment` and Z = F'G,
it is Z_i' diag(signs) Z_j, plus G'G when i = j. The sum over pairs is then a product of Gram matrices, so its cost is
linear in the clusters. That counts the pairs i = j wrongly, and for a cluster of leverage near 1 the correction would
cancel all the digits. Such heavy clusters, which are few, are paired directly.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_HEAVY = 100.0  # the sum of squares of Z, which is about the leverage over 1 less the leverage


def _spread(covariances: Array) -> Array:
    """Sum tr(P²) + tr(P)² over the clusters. The axes are test, cluster and two of contrasts."""
    return np.einsum("kgst,kgts->k", covariances, covariances) + (np.einsum("kgss->kg", covariances) ** 2).sum(axis=1)


class ScoreMoments:
    def __init__(self, batches: Iterable[tuple[Array, Array]], signs: Array) -> None:
        self.signs, self.batches, sizes = signs, [], []
        for factor, gain in batches:
            if factor.shape[1] > 2 * (len(signs) + gain.shape[2]):  # only inner products matter
                factor, gain = np.split(np.linalg.qr(np.dstack([factor, gain]), mode="r"), [len(signs)], axis=2)
            self.batches.append((factor, gain))
            sizes.append(np.einsum("gip,gip->g", factor @ factor.swapaxes(1, 2) @ gain, gain))
        self.is_heavy = np.concatenate(sizes) > _HEAVY
        self.is_heavy |= len(self.is_heavy) <= len(signs)  # direct pairs are then the cheaper

    def df(self, tests: Array) -> Array:
        """Return the df of each test. One that no residual informs has NaN."""
        count, size, rank = tests.shape
        if size == 1 and min(count, len(self.is_heavy)) > rank**2 > 0 and rank <= 40 and not self.is_heavy.any():
            return np.concatenate([self._by_quartic(tests[part, 0]) for part in blocks(count, rank**2)])
        parts = blocks(count, size * len(self.signs) * max(len(self.is_heavy), len(self.signs)))
        return np.concatenate([np.empty(0), *(self._by_pairs(tests[part]) for part in parts)])

    def _pieces(self, tests: Array) -> tuple[Array, Array, Array]:
        """Return Z, Z' diag(signs) Z and P_jj. The axes are test, cluster, contrast, and column or contrast."""
        z, own = [], []
        for factor, gain in self.batches:
            applied = (tests.reshape(-1, tests.shape[2]) @ gain.swapaxes(1, 2)).reshape(len(gain), *tests.shape[:2], -1)
            z.append((applied.reshape(len(gain), -1, gain.shape[1]) @ factor).reshape(*applied.shape[:3], -1))
            own.append(np.einsum("gksi,gkti->gkst", applied, applied))
        columns = np.concatenate(z).swapaxes(0, 1)
        shared = np.einsum("kgsa,kgta->kgst", columns * self.signs, columns)
        return columns, shared, np.concatenate(own).swapaxes(0, 1) + shared

    def _by_pairs(self, tests: Array) -> Array:
        (z, shared, own), size, heavy = self._pieces(tests), tests.shape[1], self.is_heavy
        values, vectors = np.linalg.eigh(own.sum(axis=1))
        is_informed = values[:, 0] > 1e-20 * np.square(tests).sum(axis=(1, 2))
        scaling = (vectors / np.sqrt(np.where(is_informed[:, None], values, 1))[:, None]).swapaxes(1, 2)[:, None]
        shared, own = (scaling @ each @ scaling.swapaxes(2, 3) for each in (shared, own))
        z = (scaling @ z if size > 1 else scaling * z).swapaxes(1, 2)  # test, contrast, cluster, column
        total, light, signed = _spread(own) - _spread(shared[:, ~heavy]), z[:, :, ~heavy], z[:, :, heavy] * self.signs
        # A pair of a heavy and a light cluster is met once, and counts twice.
        times = (2.0 - heavy) * (np.flatnonzero(heavy)[:, None] != np.arange(len(heavy)))
        traces = np.zeros((len(tests), *times.shape))
        for s in range(size):
            if not heavy.all():
                grams = light[:, s, None].swapaxes(2, 3) @ light
                both = (grams + grams.swapaxes(2, 3)) * np.outer(self.signs, self.signs)
                total += np.einsum("ktab,ktab->k", grams, both)
            pairs = signed[:, s, None] @ z.swapaxes(2, 3)
            mirrored = pairs if size == 1 else signed @ z[:, s, None].swapaxes(2, 3)
            total += np.einsum("ktij,ktij->k", pairs * times, mirrored)
            traces += pairs[:, s]
        total += np.einsum("kij,kij->k", traces * times, traces)
        return size * (size + 1) / np.where(is_informed, total, np.nan)

    @cached_property
    def _forms(self) -> tuple[Array, Array]:
        """The mean of a contrast's estimated variance, and half its variance, as forms in the contrast's pairs."""
        rank, width = self.batches[0][1].shape[2], len(self.signs)
        mean, quartic, grams = np.zeros(rank**2), np.zeros((rank**2,) * 2), np.zeros((width * rank,) * 2)
        for factors, gains in self.batches:
            for part in blocks(len(gains), width * rank):
                z, gain = factors[part].swapaxes(1, 2) @ gains[part], gains[part]
                shared = (z.swapaxes(1, 2) * self.signs @ z).reshape(len(z), -1)
                own, z = (gain.swapaxes(1, 2) @ gain).reshape(len(z), -1) + shared, z.reshape(len(z), -1)
                mean += own.sum(axis=0)
                quartic += own.T @ own - shared.T @ shared
                grams += z.T @ z
        grams = grams.reshape(width, rank, width, rank).swapaxes(1, 2).reshape(width**2, -1)
        return mean, quartic + grams.T * np.outer(self.signs, self.signs).ravel() @ grams

    def _by_quartic(self, contrasts: Array) -> Array:
        """Serve a band's many contrasts at a cost that does not grow with the clusters."""
        (mean, quartic), pairs = self._forms, (contrasts[:, :, None] * contrasts[:, None]).reshape(len(contrasts), -1)
        spread = np.einsum("ki,ki->k", pairs @ quartic, pairs)
        return (pairs @ mean) ** 2 / np.where(spread > 0, spread, np.nan)
