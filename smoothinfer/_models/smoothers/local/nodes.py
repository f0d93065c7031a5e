"""The nodes on which a local smoother works: the distinct rows of x, or fewer points that stand in for them.

Each row is spread over the nodes by a sparse matrix E, so that a smoother is S = E C E' W with a small C. Without
binning, E only gathers ties and S is exact. With binning, space is cut into cells, and the rows of a crowded cell
give way to a grid of Chebyshev nodes, with E as their Lagrange interpolation. Sparse cells keep their own rows.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from smoothinfer._typing import Array


def distinct_rows(x: Array) -> tuple[Array, Array]:
    """Return the distinct rows in sorted order, and each row's place among them."""
    order = np.argsort(x[:, 0]) if x.shape[1] == 1 else np.lexsort(x.T[::-1])
    ordered = x[order]
    new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    places = np.empty(len(x), np.intp)
    places[order] = np.cumsum(new) - 1
    return ordered[new], places


def _gathering(places: Array, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), shape=(len(places), size))


class Nodes:
    """The distinct rows of x."""

    def __init__(self, x: Array) -> None:
        self.x, places = distinct_rows(x)
        self.spread = _gathering(places, len(self.x))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.x, balanced_tree=False)

    def place(self, points: Array) -> tuple[Array, sparse.csr_array]:
        """Return the targets at which to fit, and the matrix that carries those fits to `points`."""
        targets, places = distinct_rows(points)
        return targets, _gathering(places, len(targets))


class Bins(Nodes):
    """Cells of the given width, with `order` nodes along each side of a crowded one."""

    def __init__(self, rows: Nodes, width: float, order: int) -> None:
        self._origin, self._width, self._order = rows.x.min(axis=0), width, order
        self._roots = np.cos(np.pi * (np.arange(order, 0, -1) - 0.5) / order)
        cells, places = distinct_rows(self._cells_of(rows.x))
        counts = np.bincount(places)
        crowded, starts = counts > order ** rows.x.shape[1], np.cumsum(counts) - counts
        grouped = rows.x[np.argsort(places, kind="stable")]
        self._cells = cells[crowded]
        self._low = np.minimum.reduceat(grouped, starts)[crowded]
        self._high = np.maximum.reduceat(grouped, starts)[crowded]
        self.x, spread = self._spread(rows.x, np.where(crowded, np.cumsum(crowded) - 1, -1)[places])
        self.spread = spread[rows.spread.indices]

    def _cells_of(self, points: Array) -> Array:
        # The shift keeps the walls of the cells away from round numbers, where rounding would decide the side.
        return np.floor((points - self._origin) / self._width + np.pi * 1e-4)

    def place(self, points: Array) -> tuple[Array, sparse.csr_array]:
        known = len(self._cells)
        if not known:
            return super().place(points)
        cells, places = distinct_rows(np.vstack([self._cells, self._cells_of(points)]))
        numbers = np.full(len(cells), -1)
        numbers[places[:known]] = np.arange(known)
        cell = numbers[places[known:]]
        inside = ((self._low[cell] <= points) & (points <= self._high[cell])).all(axis=1)
        return self._spread(points, np.where(inside, cell, -1))

    def _spread(self, points: Array, cell: Array) -> tuple[Array, sparse.csr_array]:
        """Interpolate each point in its crowded cell. A point whose cell is -1 becomes a node."""
        binned, width = cell >= 0, points.shape[1]
        size = self._order**width
        used = np.bincount(cell[binned], minlength=len(self._cells)) > 0
        centres, halves = (self._high + self._low) / 2, (self._high - self._low) / 2
        grid = np.stack(np.meshgrid(*[self._roots] * width, indexing="ij"), axis=-1).reshape(size, width)
        nodes = (centres[used, None] + halves[used, None] * grid).reshape(-1, width)

        cell = cell[binned]
        positions = (points[binned] - centres[cell]) / np.where(halves > 0, halves, 1)[cell]
        lagrange = np.linalg.inv(np.vander(self._roots, increasing=True))
        shares = np.ones((len(cell), 1))
        for position in positions.T:
            factor = np.polynomial.polynomial.polyvander(position, self._order - 1) @ lagrange
            shares = (shares[:, :, None] * factor[:, None]).reshape(len(cell), shares.shape[1] * self._order)

        counts = np.where(binned, size, 1)
        ends = np.cumsum(counts)
        first = len(nodes) + np.cumsum(~binned) - 1
        first[binned] = size * (np.cumsum(used) - 1)[cell]
        columns = np.repeat(first - ends + counts, counts) + np.arange(ends[-1])
        values = np.ones(ends[-1])
        values[np.repeat(binned, counts)] = shares.ravel()
        nodes = np.vstack([nodes, points[~binned]])
        return nodes, sparse.csr_array((values, columns, np.r_[0, ends]), shape=(len(points), len(nodes)))
