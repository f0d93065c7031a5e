"""The bootstrap F test, in which the data choose the smoothing parameter again for every resample.

F statistics on different degrees of freedom cannot be compared, so each resample is scored by the ratio of the two
fits' GCV scores. That charges a fit for the df it chose, and still sees a curve when the choice all but interpolates.
The observed response is scored by the same steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smoothinfer._core import MeanFit
from smoothinfer._inference.comparison.pairing import white_response
from smoothinfer._inference.comparison.ratio import NestedPair
from smoothinfer._inference.resampling import Draws, ErrorModel, Runner, Scheme, Stream, residual_errors
from smoothinfer._typing import Array


def _error(fit: MeanFit, z: Array) -> Array:
    """Return the GCV score of each whitened response, up to a factor that is the same for all."""
    operator = fit.smoothing.linearised[0]
    if fit.smoothing.criterion:
        found = fit.smoothing.refit(z / np.sqrt(operator.weights)[:, None])
        return found.rss / (len(z) - found.trace) ** 2
    return ((z - operator.whitened(z)) ** 2).sum(axis=0)


def score_ratios(small: MeanFit, large: MeanFit, pair: NestedPair, z: Array) -> Array:
    """Score each column of whitened responses. The lower the score, the stronger the evidence against `small`."""
    z = pair.project(z)
    null = _error(small, z)
    return np.divide(_error(large, z), null, out=np.full(len(null), np.inf), where=null > 0)


@dataclass(frozen=True, eq=False)
class _UnderNull(Scheme):
    small: MeanFit
    large: MeanFit
    pair: NestedPair

    @cached_property
    def order(self) -> Array:
        return self.large.smoothing.order()

    @cached_property
    def errors(self) -> ErrorModel:
        # Sorting makes the resamples of a seed the same in any order of the rows.
        operator, z = self.pair.small, white_response(self.large)
        resid = z - operator.whitened(z)
        rows = np.argsort(resid)
        return residual_errors("residual", resid[rows], operator.diagonal[rows])

    @property
    def draws(self) -> Draws:
        return self.errors.draws

    @property
    def batch_size(self) -> int:
        return max(8_000_000 // self.pair.size, 1)

    def evaluate(self, draws: Array, first: int) -> Array:
        z = np.empty(draws.shape[::-1])
        z[self.order] = self.errors(draws).T
        # A fixed null is taken to have no bias, so its mean drops out. One that is chosen needs a curve to adapt to.
        if self.small.smoothing.criterion:
            z += self.pair.small.whitened(white_response(self.large))[:, None]
        return score_ratios(self.small, self.large, self.pair, z)[:, None]


def bootstrap_pvalue(small: MeanFit, large: MeanFit, pair: NestedPair, stream: Stream) -> float:
    observed = score_ratios(small, large, pair, white_response(large)[:, None])[0]
    replicates = Runner().run(_UnderNull(small, large, pair), stream)
    return float((1 + (replicates <= observed * (1 + 1e-9)).sum()) / (1 + len(replicates)))
