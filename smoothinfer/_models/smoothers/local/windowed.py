"""The operator of a local polynomial smoother, S = E C E' W, worked in dense blocks of C.

Targets are sorted into small groups in space, and a group's block has columns only for the nodes within its reach.
The blocks are kept while they fit in a fixed budget, and are otherwise computed afresh for each product. With
M = diag(E'w), the nodes' masses, every trace of S is a trace of C M.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from smoothinfer._core import Operator
from smoothinfer._models.smoothers.local.neighbours import MAX_COORDINATE, Rule, Windows
from smoothinfer._models.smoothers.local.nodes import Nodes
from smoothinfer._models.smoothers.local.polynomial import SingularError, local_fit
from smoothinfer._numerics import blocks, by_row
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

KEPT_CELLS = 32_000_000
PROBES = 64
CANCELLATION = 10


class KernelBlock(NamedTuple):
    rows: Array
    columns: Array
    values: Array


def _groups(targets: Array, reach: Array) -> Iterator[Array]:
    """Halve the targets along their longest side, until a group is small beside its windows."""
    pending = [np.arange(len(targets))]
    while pending:
        rows = pending.pop()
        sides = np.ptp(targets[rows], axis=0)
        if len(rows) <= 128 or (len(rows) <= 512 and sides.max() <= reach[rows].min() / 2):
            yield rows
        else:
            half = len(rows) // 2
            order = rows[np.argpartition(targets[rows, sides.argmax()], half)]
            pending += [order[half:], order[:half]]


class Windowed(Operator):
    """`nodes` and `rule` work on the predictors divided by `scales`. `refusal` makes the error for a singular point."""

    def __init__(self, nodes: Nodes, weights: Array, rule: Rule, scales: tuple[float, ...]) -> None:
        self.nodes, self.weights, self.rule, self.scales = nodes, weights, rule, scales
        self.refusal: Callable[[Array], Exception] = SingularError
        self.mass = nodes.spread.T @ weights
        self._kept: list[KernelBlock] | None = None
        self._own, self._squares, self._gross_squares = self._survey()

    def _windows(self, targets: Array) -> Windows:
        return self.rule.windows(targets, self.nodes.tree.query(targets)[0] if self.rule.kernel == "gaussian" else 0.0)

    @cached_property
    def _node_windows(self) -> Windows:
        return self.rule.windows(self.nodes.x)

    def _near(self, targets: Array, reach: Array) -> Array:
        """Return nodes among which are all that are within reach of the targets."""
        x = self.nodes.x
        if len(x) <= 256:
            return np.arange(len(x))
        centre = (targets.min(axis=0) + targets.max(axis=0)) / 2
        radius = (np.linalg.norm(targets - centre, axis=1) + reach).max() * (1 + 1e-9)
        return np.array(self.nodes.tree.query_ball_point(centre, radius, return_sorted=False), np.intp)

    def _block(self, targets: Array, windows: Windows, columns: Array) -> Array:
        sources, mass = self.nodes.x[columns], self.mass[columns]
        values = np.empty((len(targets), len(columns)))
        for part in blocks(len(targets), len(columns), 60_000):  # pieces that stay in the processor's cache
            kernel = self.rule.weights(targets[part], sources, windows.of(part))
            values[part] = local_fit(targets[part], sources, mass, kernel, self.rule.degree)
        if (singular := np.isnan(values[:, 0]) if len(columns) else np.ones(len(targets), bool)).any():
            raise self.refusal(targets[singular.argmax()] * self.scales)
        return values

    def _blocks(self, targets: Array, windows: Windows) -> Iterator[KernelBlock]:
        for group in _groups(targets, windows.reach):
            columns = self._near(targets[group], windows.reach[group])
            for rows in (group[part] for part in blocks(len(group), len(columns))):
                yield KernelBlock(rows, columns, self._block(targets[rows], windows.of(rows), columns))

    def _node_blocks(self) -> Iterable[KernelBlock]:
        return self._kept or self._blocks(self.nodes.x, self._node_windows)

    def _survey(self) -> tuple[Array, Array, Array]:
        """Return the diagonals of C, C M C' and C |M| C', and keep the blocks if there is room."""
        own, squares = np.empty(len(self.mass)), np.empty((len(self.mass), 2))
        masses = np.column_stack([self.mass, np.abs(self.mass)])
        position, kept, cells = np.empty(len(self.mass), np.intp), [], 0
        for block in self._node_blocks():
            rows, columns, values = block
            position[columns] = np.arange(len(columns))
            own[rows] = values[np.arange(len(rows)), position[rows]]
            squares[rows] = np.square(values) @ masses[columns]
            cells += values.size
            kept.append(block)
            if cells > KEPT_CELLS:
                kept.clear()
        self._kept = kept
        return own, squares[:, 0], squares[:, 1]

    @property
    def is_sound(self) -> bool:
        """Whether the negative masses of binned nodes cancel only a modest part of each variance."""
        return bool((self._gross_squares <= CANCELLATION * self._squares).all())

    def _product(self, values: Array, targets: Array | None = None, power: int = 1) -> Array:
        """Return C values, at the nodes or at other targets, with each element of C raised to `power`."""
        found = self._node_blocks() if targets is None else self._blocks(targets, self._windows(targets))
        product = np.empty((len(self.mass if targets is None else targets), *values.shape[1:]))
        for rows, columns, block in found:
            product[rows] = (block if power == 1 else block**power) @ values[columns]
        return product

    def _transposed(self, values: Array) -> Array:
        product = np.zeros(values.shape)
        for rows, columns, block in self._node_blocks():
            product[columns] += block.T @ values[rows]
        return product

    def _gathered(self, y: Array) -> Array:
        return self.nodes.spread.T @ (by_row(self.weights, y) * y)

    def apply(self, y: Array) -> Array:
        return self.nodes.spread @ self._product(self._gathered(y))

    def transpose(self, v: Array) -> Array:
        return by_row(self.weights, v) * (self.nodes.spread @ self._transposed(self.nodes.spread.T @ v))

    def _place(self, points: Array) -> tuple[Array, Any]:
        if (largest := np.abs(points).max()) > MAX_COORDINATE**1.25:
            raise DataError(f"new holds a value of size {largest:g}, which is too far from the data for a local fit.")
        return self.nodes.place(points / self.scales)

    def _rows(self, targets: Array) -> Array:
        dense = np.zeros((len(targets), len(self.mass)))
        for rows, columns, values in self._blocks(targets, self._windows(targets)):
            dense[rows[:, None], columns] = values
        return dense

    def _gram(self, targets: Array, factors: Array) -> Array:
        """Return C diag(factors) C' at the targets."""
        parts = blocks(len(targets), len(factors), KEPT_CELLS)
        return np.hstack([self._product((self._rows(targets[part]) * factors).T, targets) for part in parts])

    def kernels(self, points: Array) -> Array:
        targets, spread = self._place(points)
        return (self.nodes.spread @ (spread @ self._rows(targets)).T).T * self.weights

    def predict(self, points: Array, y: Array) -> Array:
        targets, spread = self._place(points)
        return spread @ self._product(self._gathered(y), targets)

    def variance(self, points: Array, noise: Array) -> Array:
        return self.variances(points, noise[None])[0]

    def variances(self, points: Array, noises: Array) -> Array:
        targets, spread = self._place(points)
        # Binning can take a variance that is all but zero below it.
        return np.maximum(spread @ self._product(self._gathered((self.weights * noises).T), targets, power=2), 0).T

    def covariance(self, points: Array, noise: Array) -> Array:
        targets, spread = self._place(points)
        return spread @ (spread @ self._gram(targets, self._gathered(self.weights * noise))).T

    @cached_property
    def diagonal(self) -> Array:
        return self.weights * (self.nodes.spread @ self._own)

    @cached_property
    def gram_trace(self) -> float:
        return float(self.mass @ self._squares)

    @cached_property
    def residual_square_trace(self) -> float:
        # R = I - F, and F has the traces of H M, where H = C + C' - C M C'.
        return len(self.weights) - 2 * (2 * self.trace - self.gram_trace) + self._fit_square_trace()

    def _fit_square_trace(self) -> float:
        """Return tr(F²) = 2 tr((CM)²) + 2 tr(C M C' M) - 4 tr(C M G M) + tr((GM)²), where G = C M C'."""
        if not self._kept:
            return self._probed_square_trace()
        mass, kept = self.mass, self._kept
        low, high = (np.array([end(self.nodes.x[b.columns], axis=0) for b in kept]) for end in (np.min, np.max))
        scattered = np.zeros((len(mass), max(len(block.rows) for block in kept)))
        total = 2 * self.gram_trace
        for i, (rows, columns, values) in enumerate(kept):
            these = scattered[:, : len(rows)]
            these[columns] = values.T * mass[columns, None]
            marks = np.full(len(mass), -1)
            marks[rows] = np.arange(len(rows))
            for j in i + np.flatnonzero(((low[i:] <= high[i]) & (high[i:] >= low[i])).all(axis=1)):
                other = kept[j]
                gram = other.values @ these[other.columns]
                forth, back = these[other.rows], np.zeros_like(gram)
                shared = marks[other.columns]
                back[:, shared[shared >= 0]] = other.values[:, shared >= 0]
                terms = 2 * forth * (back - gram) + mass[other.rows, None] * gram * (gram - 2 * back)
                total += (1 if i == j else 2) * terms.sum(axis=0) @ mass[rows]
            these[columns] = 0
        return float(total)

    def _probed_square_trace(self) -> float:
        """Estimate tr(F²) from a fixed set of random signs (Hutchinson's estimator)."""
        mass, total = self.mass[:, None], 0.0
        generator = np.random.default_rng(0)
        for part in blocks(PROBES, 2 * len(mass), 16_000_000):
            signs = generator.choice([-1.0, 1.0], (part.stop - part.start, len(mass))).T * np.sqrt(np.abs(mass))
            probes = np.hstack([signs, signs * np.sign(mass)])  # a binned node's mass can be negative
            back = self._transposed(probes)
            left, right = np.hsplit(back + self._product(probes - mass * back), 2)
            total += (mass * left * right).sum()
        return total / PROBES
