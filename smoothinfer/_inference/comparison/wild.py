"""The test between two nested fits when the errors' variances are unequal.

The drop in the sum of squares has mean Σ a_i σ_i², where a_i is about the leverage that the larger fit adds at row i.
We divide the drop by that mean, with HC3's variances from the smaller fit's residuals, and refer the ratio to a wild
bootstrap of those residuals. The larger fit's residuals would be too small just where a lone noisy row bends the curve.

GCV and its kin take the variances as equal, and chase the noisiest rows. So a smoothing parameter that the data chose
is not used. The test takes the largest standardised ratio over a ladder of parameters (Horowitz and Spokoiny 2001).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothinfer._core import FULL_LEVERAGE, MeanFit
from smoothinfer._inference.comparison.pairing import white_response
from smoothinfer._inference.comparison.ratio import NestedPair
from smoothinfer._inference.resampling import Draws, ErrorModel, Runner, Scheme, Stream, residual_errors
from smoothinfer._typing import Array

_FIRST_RUNG, _LAST_RUNG = 0.7, 64  # in df beyond the smaller fit's. Each rung has twice those of the one before


def studentized_ratios(pairs: list[NestedPair], z: Array) -> Array:
    """Give a row for each column of whitened responses, and a column for each pair. All have the same smaller fit."""
    null, z = pairs[0].small, pairs[0].project(z)
    resid = z - null.whitened(z) if pairs[0].basis is None else z
    variances = (resid / np.where(null.diagonal > FULL_LEVERAGE, np.inf, 1 - null.diagonal)[:, None]) ** 2
    null_rss, ratios = (resid**2).sum(axis=0), []
    for pair in pairs:
        added = np.maximum(pair.large.diagonal - null.diagonal, 1e-12)
        mean = added @ variances * max(pair.df[0], 1e-6) / added.sum()
        drop = null_rss - ((z - pair.large.whitened(z)) ** 2).sum(axis=0)
        ratios.append(np.divide(drop, mean, out=np.zeros(len(mean)), where=mean > 0))
    return np.column_stack(ratios)


def _ladder(large: MeanFit, pair: NestedPair) -> list[NestedPair]:
    if not large.smoothing.criterion:
        return [pair]
    rungs: list[NestedPair] = []
    wanted = _FIRST_RUNG
    highest = max(min(pair.size / 4, _LAST_RUNG), min(pair.large.trace, pair.size / 2))
    for operator in large.smoothing.operators():
        if (added := operator.trace - pair.small.trace) > highest and rungs:
            break
        if added >= wanted:
            rungs, wanted = [*rungs, NestedPair(pair.small, operator, pair.basis)], 2 * added
    return rungs or [pair]


@dataclass(frozen=True, eq=False)
class _WildUnderNull(Scheme):
    pairs: list[NestedPair]
    mean: Array
    resid: Array
    order: Array  # which makes the resamples of a seed the same in any order of the rows

    @cached_property
    def errors(self) -> ErrorModel:
        return residual_errors("wild", self.resid[self.order], self.pairs[0].small.diagonal[self.order])

    @property
    def draws(self) -> Draws:
        return self.errors.draws

    @property
    def batch_size(self) -> int:
        return max(2_000_000 // len(self.mean), 1)

    def evaluate(self, draws: Array, first: int) -> Array:
        z = np.empty(draws.shape[::-1])
        z[self.order] = self.errors(draws).T
        return studentized_ratios(self.pairs, z + self.mean[:, None])


def wild_pvalue(small: MeanFit, large: MeanFit, pair: NestedPair, stream: Stream) -> float:
    z, pairs = white_response(large), _ladder(large, pair)
    fitted = pair.small.whitened(z)
    # A fixed null is taken to have no bias, so its mean drops out. One that the data chose keeps its curve.
    scheme = _WildUnderNull(pairs, fitted * bool(small.smoothing.criterion), z - fitted, large.smoothing.order())
    ratios = np.vstack([studentized_ratios(pairs, z[:, None]), Runner().run(scheme, stream)])
    scores = ((ratios - ratios.mean(axis=0)) / np.maximum(ratios.std(axis=0), 1e-300)).max(axis=1)
    return float(np.mean(scores >= scores[0] - 1e-9))
