"""The operator of a uniform window on one predictor. Every sum is over a run of sorted nodes, so it costs O(n)."""

from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from smoothinfer._core import Operator, Points
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.windowed import Windowed
from smoothinfer._numerics import blocks, by_row
from smoothinfer._typing import Array


def run_sums(values: Array, starts: Array, stops: Array) -> Array:
    """Sum ``values[start:stop]`` for each pair.

    A difference of cumulative sums loses the small values that follow large ones, so what each addition rounded
    away is summed in its turn.
    """
    totals = np.zeros((len(values) + 1, *values.shape[1:]))
    sums = np.zeros((*starts.shape, *values.shape[1:]))
    for _ in range(4):
        np.cumsum(values, axis=0, out=totals[1:])
        sums += totals[stops] - totals[starts]
        values = values - np.diff(totals, axis=0)
        if not values.any():
            break
    return sums


class RunningMean(Windowed):
    """Row a of C is 1 / T_a on the nodes from start_a to stop_a, whose masses total T_a. No window is empty."""

    def _runs(self, targets: Array) -> tuple[Array, Array, Array]:
        x, at, reach = self.nodes.x[:, 0], targets[:, 0], self._windows(targets).reach
        # Neither end of a window moves back as its target moves on, except by rounding.
        starts = np.maximum.accumulate(np.searchsorted(x, at - reach))
        stops = np.maximum.accumulate(np.searchsorted(x, at + reach, "right"))
        is_plain = (self.mass == 1).all()
        return starts, stops, 1 / (stops - starts if is_plain else run_sums(self.mass, starts, stops))

    @cached_property
    def _node_runs(self) -> tuple[Array, Array, Array]:
        return self._runs(self.nodes.x)

    @cached_property
    def _covering(self) -> tuple[Array, Array]:
        """For each node, the run of nodes whose windows hold it."""
        starts, stops, _ = self._node_runs
        numbers = np.arange(len(starts))
        return np.searchsorted(stops, numbers, "right"), np.searchsorted(starts, numbers, "right")

    def row_runs(self) -> list[Array]:
        """Return the start, the stop and the height of each row's window."""
        return [values[self.nodes.spread.indices] for values in self._node_runs]

    def _survey(self) -> tuple[Array, Array, Array]:
        heights = self._node_runs[2]
        return heights, heights, heights

    def _product(self, values: Array, targets: Array | None = None, power: int = 1) -> Array:
        starts, stops, heights = self._node_runs if targets is None else self._runs(targets)
        return by_row(heights**power, values) * run_sums(values, starts, stops)

    def _transposed(self, values: Array) -> Array:
        return run_sums(by_row(self._node_runs[2], values) * values, *self._covering)

    def _rows(self, targets: Array) -> Array:
        dense = np.zeros((len(targets), len(self.mass)))
        for row, start, stop, height in zip(dense, *self._runs(targets), strict=True):
            row[start:stop] = height
        return dense

    def _gram(self, targets: Array, factors: Array) -> Array:
        starts, stops, heights = self._runs(targets)
        first = np.maximum.outer(starts, starts)
        return np.outer(heights, heights) * run_sums(factors, first, np.maximum(np.minimum.outer(stops, stops), first))

    def _fit_square_trace(self) -> float:
        """Sum m_a m_b H_ab².

        With c = 1 / T, and b after a, H_ab = c_a [b is in a's window] + c_b [a is in b's] - c_a c_b (U_a - L_b)₊,
        where L and U are the cumulative masses at a window's start and stop. Each term of the square is a run sum.
        """
        (starts, stops, c), m = self._node_runs, self.mass
        totals = np.r_[0, np.cumsum(m)]
        if np.linalg.norm(m * c * (totals[-1] * c) ** 2) > 1e8 * len(self.weights):
            # The weights differ so much that expanding (U - L)² would cancel more than eight digits.
            Windowed._survey(self)
            return super()._fit_square_trace()
        lower, upper = totals[starts], totals[stops]
        after = np.arange(1, len(m) + 1)
        covering, overlapping = self._covering[1], np.searchsorted(starts, stops)

        def summed(values: Array, until: Array) -> Array:
            return run_sums(m * values, after, until)

        def overlap(values: Array, until: Array) -> Array:
            return upper * summed(values, until) - summed(values * lower, until)

        square = upper * overlap(c * c, overlapping) - overlap(c * c * lower, overlapping)
        pairs = c * c * (summed(np.ones(len(m)), stops) + square - 2 * overlap(c, stops))
        pairs += summed(c * c, covering) + 2 * c * (summed(c, np.minimum(stops, covering)) - overlap(c * c, covering))
        return float(m @ (m * c * c + 2 * pairs))


class RunningTotals:
    """Many responses with their cumulative sums, which serve windows of every width.

    The sums are not compensated as those of `run_sums` are, so the weights must be of like size.
    """

    def __init__(self, points: Points, nodes: Nodes, responses: Array) -> None:
        self._pieces = []
        for part in blocks(responses.shape[1], len(responses), 30_000):  # pieces that stay in the processor's cache
            centred = responses[:, part] - responses[:, part].mean(axis=0)
            totals = np.zeros((len(nodes.x) + 1, centred.shape[1]))
            np.cumsum(nodes.spread.T @ (points.weights[:, None] * centred), axis=0, out=totals[1:])
            self._pieces.append(np.vstack([totals, centred]))

    def residual_squares(self, operator: Operator, factors: Array) -> Array:
        """Return ``factors @ residuals**2``. A residual is its response, less a height times a difference of totals."""
        starts, stops, heights = cast(RunningMean, operator).row_runs()
        size, width = len(starts), len(self._pieces[0])
        columns = np.column_stack([starts, stops, np.arange(width - size, width)])
        values = np.column_stack([heights, -heights, np.ones(size)])
        to_residuals = sparse.csr_array((values.ravel(), columns.ravel(), 3 * np.arange(size + 1)), (size, width))
        return np.hstack([factors @ np.square(to_residuals @ piece) for piece in self._pieces])
