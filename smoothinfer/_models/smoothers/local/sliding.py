"""Score nearest-neighbour fits on one predictor at many k, without building their operators.

The k nearest of n sorted rows are a run, and the run gives way to the next when the target passes the middle of their
ends. So one merge of the targets with those middles finds every run, and its sum is a difference of running totals.
Only a target with a tie at an end of its run needs the full rule of the operator.
"""

from functools import partial

import numpy as np

from smoothinfer._core import Points
from smoothinfer._formula import tied
from smoothinfer._models.smoothers.local.neighbours import Ranks, Rule, slack
from smoothinfer._models.smoothers.local.search import LEAST_ROOM, Scored
from smoothinfer._numerics import blocks, in_threads
from smoothinfer._typing import Array

_CACHE_CELLS = 1 << 16


class SlidingScores:
    """The points are sorted, and have equal weights."""

    def __init__(self, points: Points, criterion: str | None) -> None:
        self.criterion, self.x, self.tied = criterion, points.x[:, 0], tied(points.x[:, 0])
        y, firsts = points.y - points.y.mean(), np.flatnonzero(np.diff(self.tied, prepend=-np.inf))
        self.targets, self.counts = self.tied[firsts], np.diff(firsts, append=len(y)).astype(float)
        self.means = np.add.reduceat(y, firsts) / self.counts
        self.within = np.add.reduceat((y - np.repeat(self.means, self.counts.astype(int))) ** 2, firsts)
        self.totals, self.places = np.append(0, np.cumsum(y)), np.arange(len(y) + 2.0)
        # No distance can be moved by more than this, by the rule for rounding or by tying.
        self.margin = 2 * (slack(points.x[[0, -1]], np.ptp(self.x)).max() + (self.x - self.tied).max())
        self.is_apart = np.diff(self.x, prepend=-np.inf, append=np.inf) > self.margin

    def _runs(self, ranks: Ranks, middles: Array, at: Array) -> tuple[Array, Array]:
        """Find each target's rows. Run i is the nearest for twice the targets from ``middles[i]`` to the next."""
        k, twice = ranks.k, 2 * at
        low, high = np.searchsorted(middles, twice[[0, -1]], "right")
        near = slice(low - 1, high + 1)
        starts = np.interp(twice, middles[near], self.places[near]).astype(np.intp)  # quicker than a search
        stops = np.minimum(starts, len(self.x) - k, out=starts) + k
        is_sure = np.minimum(twice - middles.take(starts), middles[1:].take(starts) - twice) > self.margin
        unsure = np.flatnonzero(~(is_sure & self.is_apart.take(starts) & self.is_apart.take(stops)))
        at = at[unsure]
        reach = Rule("uniform", 0, ranks).windows(at[:, None]).reach
        starts[unsure], stops[unsure] = self.tied.searchsorted(at - reach), self.tied.searchsorted(at + reach, "right")
        return starts, stops

    def _sums(self, ranks: Ranks, middles: Array, part: slice) -> tuple[float, float]:
        """Give some targets' share of the sum of squares, and of the trace."""
        starts, stops = self._runs(ranks, middles, self.targets[part])
        leverage = 1 / (stops - starts)
        misses = self.means[part] - (self.totals.take(stops) - self.totals.take(starts)) * leverage
        squares = self.within[part] + self.counts[part] * misses**2
        if self.criterion == "loocv":
            squares = squares / (1 - leverage) ** 2 if leverage.max() < 1 else np.array(np.inf)
        return squares.sum(), np.sum(self.counts[part] * leverage)

    def __call__(self, size: float) -> Scored | None:
        x, ranks = self.x, Ranks(self.x[:, None], int(size))
        beyond = 2 * (abs(x[0]) + abs(x[-1]) + x[-1] - x[0])
        sums = partial(self._sums, ranks, np.concatenate([[-beyond], ranks.middles, [beyond]]))
        total, trace = np.sum(list(in_threads(sums, blocks(len(self.targets), 1, _CACHE_CELLS))), axis=0)
        room = 1 if self.criterion == "loocv" else 1 - trace / len(x)
        return Scored(total / len(x) / room**2, trace) if total < np.inf and room > LEAST_ROOM else None
