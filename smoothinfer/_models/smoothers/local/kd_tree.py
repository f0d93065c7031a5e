"""The k-d tree of an interpolated loess surface (Cleveland and Grosse 1991).

A box around the data is cut in two at a median, and so are its parts, until each cell holds few rows. The margin and
the rules for ties were settled by comparing trees with the ``kd`` component of R's fits.
"""

from itertools import product

import numpy as np

from smoothinfer._models.smoothers.local.nodes import distinct_rows
from smoothinfer._typing import Array

MARGIN = 0.005  # of each predictor's range


def _halves(columns: Array, axis: int) -> tuple[float, Array]:
    """Return where to cut a cell's points, which are the `columns`, and which of them go to the lower cell."""
    values, last = columns[axis], columns.shape[1] - 1
    middle = last // 2
    median = np.partition(values, middle)[middle]
    is_below, is_up_to = values < median, values <= median
    below, above = np.count_nonzero(is_below) - 1, np.count_nonzero(is_up_to) - 1
    # Move to the nearer end of a run of ties, upwards first. If the cell's own end comes sooner, stay.
    if middle - below < above - middle:
        return values.compress(is_below).max(), is_below
    if above < last:
        return median, is_up_to
    # The tied points are shared out. R goes by the order of the rows here, and we go by the other predictors.
    is_below[np.lexsort([*columns, values])[: middle + 1]] = True
    return median, is_below


class Tree:
    """Cells are numbered as they are made, from the box at 0. A point on a cut belongs to the lower cell.

    `low` and `high` hold each cell's bounds. `corners` holds its rows of `vertices`, in the order of `sides`, where 0
    stands for the lower bound of a predictor and 1 for the upper.
    """

    def __init__(self, x: Array, capacity: int) -> None:
        """Cut each cell that holds more than `capacity` rows across the predictor in which they spread the most."""
        columns = np.ascontiguousarray(x.T)
        margin = MARGIN * np.ptp(columns, axis=1)
        bounds = [np.array([columns.min(axis=1) - margin, columns.max(axis=1) + margin])]
        pending, cuts = [(0, columns)], {}
        while pending:
            cell, columns = pending.pop()
            if columns.shape[1] <= capacity:
                continue
            axis = int(np.ptp(columns, axis=1).argmax())
            cut, is_lower = _halves(columns, axis)
            if bounds[cell][0, axis] < cut < bounds[cell][1, axis]:
                lower, upper, first = bounds[cell].copy(), bounds[cell].copy(), len(bounds)
                lower[1, axis] = upper[0, axis] = cut
                bounds += [lower, upper]
                cuts[cell] = axis, cut, first
                pending += [(first, columns.compress(is_lower, 1)), (first + 1, columns.compress(~is_lower, 1))]

        # A leaf is its own lower cell, with a cut that no point passes.
        steps = [cuts.get(cell, (0, np.inf, cell)) for cell in range(len(bounds))]
        self._axis, self._cut, self._lower = map(np.array, zip(*steps, strict=True))
        self.low, self.high = np.swapaxes(bounds, 0, 1)
        self.sides = np.array(list(product((0, 1), repeat=x.shape[1])))
        corners = np.where(self.sides, self.high[:, None], self.low[:, None])
        self.vertices, places = distinct_rows(corners.reshape(-1, x.shape[1]))
        self.corners = places.reshape(len(bounds), -1)

    def leaves(self, points: Array) -> Array:
        """Return the smallest cell that holds each point."""
        cells, starts = np.zeros(len(points), np.intp), np.arange(0, points.size, points.shape[1])
        while True:
            parents = cells
            cells = self._lower.take(cells) + (points.take(starts + self._axis.take(cells)) > self._cut.take(cells))
            if np.array_equal(cells, parents):
                return cells

    def on_edge(self, start: Array, stop: Array, axis: int, at: Array) -> Array:
        """Return the two vertices next to `at`, on each edge that runs along `axis` from vertex `start` to `stop`.

        They differ from the edge's own ends where the cells on its other side are smaller.
        """
        along, across = self.vertices[:, axis], np.delete(self.vertices, axis, axis=1)
        levels, lines = np.unique(along), distinct_rows(across)[1]
        keys = lines * len(levels) + np.searchsorted(levels, along)
        order = np.argsort(keys)
        wanted = np.clip(lines[start] * len(levels) + np.searchsorted(levels, at), keys[start] + 1, keys[stop])
        after = np.searchsorted(keys[order], wanted)
        return np.column_stack([order[after - 1], order[after]])
