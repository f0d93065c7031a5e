"""Solve the equations that are left for the other factors' effects once the first factor is eliminated.

The matrix is like a graph's Laplacian. If few rows link the levels, it has a sparse Cholesky factor, and conjugate
gradients would be slow. If many do, the factor is dense and conjugate gradients are quick. So they get as long as the
factor would take, and the factor is computed only if they have not converged by then.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from smoothinfer._models.absorbed.engine.tables import Tables
from smoothinfer._numerics.sparse_cholesky import Elimination, SparseCholesky
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

MOST_STEPS = 10_000
MOST_CELLS = 50_000_000  # of a factor, or of a block of right sides
_FEWEST_STEPS = 20  # that are worth trying
_SECONDS_A_CELL = 1e-9  # in a sparse product
_TOLERANCE = 1e-13
_RIDGE, _PROBE_TOLERANCE, _PROBE_NOISE = 1e-8, 1e-10, 1e-4  # for a matrix that may be singular

_UNSOLVED = (
    "The solver for the absorbed effects has not converged. The factors are linked by too few rows, or by rows of next "
    "to no weight. Absorb fewer factors or coarser ones, or keep only their largest connected set."
)

Map = Callable[[Array], Array]


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right)


def conjugate_gradients(apply: Map, precondition: Map, right: Array, tolerance: float, steps: int) -> Array | None:
    """Solve for each column (Hestenes and Stiefel 1952). Give None if some have not converged in so many steps."""
    solution, resid = np.zeros_like(right), right.copy()
    direction = precondition(resid)
    size = _dot(resid, direction)
    goal = tolerance**2 * size
    for _ in range(steps):
        if not (is_open := size > goal).any():
            break
        image = apply(direction)
        length = np.divide(size, _dot(direction, image), out=np.zeros_like(size), where=is_open)
        solution += length * direction
        resid -= length * image
        turned, before = precondition(resid), size
        size = _dot(resid, turned)
        direction = turned + np.divide(size, before, out=np.zeros_like(size), where=is_open) * direction
    return solution if (size <= goal).all() else None


class ReducedSystem:
    """The equations of the `free` levels, scaled to a unit diagonal. Every other level has an effect of zero."""

    def __init__(self, tables: Tables, free: Array) -> None:
        self.tables, self.free = tables, free
        if not (tables.diagonal[free] > 0).all():
            raise DataError(_UNSOLVED)
        self.scales = tables.diagonal[free, None] ** -0.5
        self._factors: dict[float, SparseCholesky] = {}

    @cached_property
    def _lower(self) -> sparse.coo_array | None:
        if (whole := self.tables.reduced) is None:
            return None
        places = np.full(self.tables.size, -1)
        places[self.free] = np.arange(len(self.free))
        rows, columns = places[whole.row], places[whole.col]
        is_free = (rows >= 0) & (columns >= 0)
        rows, columns = rows[is_free], columns[is_free]
        values = whole.data[is_free] * self.scales[rows, 0] * self.scales[columns, 0]
        return sparse.coo_array((values, (rows, columns)), (len(self.free),) * 2)

    @cached_property
    def _matrix(self) -> sparse.csr_array | None:
        return None if self._lower is None else sparse.csr_array(self._lower + sparse.tril(self._lower, -1).T)

    @cached_property
    def _plan(self) -> Elimination | None:
        if self._lower is None:
            return None
        plan = Elimination(len(self.free), *(places.astype(np.intp) for places in self._lower.coords))
        return plan if plan.cells <= MOST_CELLS else None

    def _on_all_levels(self, scaled: Array) -> Array:
        effects = np.zeros((self.tables.size, scaled.shape[1]))
        effects[self.free] = scaled * self.scales
        return effects

    def _apply(self, scaled: Array) -> Array:
        if self._matrix is not None:
            return np.asarray(self._matrix @ scaled)
        tables, effects = self.tables, self._on_all_levels(scaled)
        return (tables.gram @ effects - tables.sums(tables.means(effects)))[self.free] * self.scales

    def _factor(self, ridge: float) -> SparseCholesky:
        assert self._plan is not None
        assert self._lower is not None
        if ridge not in self._factors:
            is_diagonal = self._lower.row == self._lower.col
            try:
                self._factors[ridge] = SparseCholesky(self._plan, np.where(is_diagonal, ridge, self._lower.data))
            except np.linalg.LinAlgError:
                raise DataError(_UNSOLVED) from None
        return self._factors[ridge]

    def _solved(self, right: Array, tolerance: float, ridge: float = 0.0) -> Array:
        steps = MOST_STEPS
        if self._plan is not None and self._matrix is not None:
            step_seconds = _SECONDS_A_CELL * (self._matrix.nnz + 20 * len(right)) * right.shape[1]
            steps = 0 if ridge in self._factors else min(int(self._plan.seconds / step_seconds), steps)
        solution = None
        if steps >= _FEWEST_STEPS:
            solution = conjugate_gradients(self._apply, np.copy, right, tolerance, steps)
        if solution is None and self._plan is not None:
            factor = self._factor(ridge)
            solution = conjugate_gradients(
                self._apply, lambda resid: factor.backward(factor.forward(resid)), right, tolerance, MOST_STEPS
            )
        if solution is None:
            raise DataError(_UNSOLVED)
        return solution

    def solve(self, right: Array) -> Array:
        """Take a row for every level, and give one."""
        if not (len(self.free) and right.size):
            return np.zeros_like(right)
        return self._on_all_levels(self._solved(right[self.free] * self.scales, _TOLERANCE))

    def redundant(self) -> Array:
        """Find free levels whose dummies the others determine.

        What a solution does not recover of a random vector lies in the null space. Once there are more such vectors
        than that space has dimensions, they span it.
        """
        rng, width = np.random.default_rng(0), 2
        while len(self.free) * width <= MOST_CELLS:
            probes = rng.normal(size=(len(self.free), width))
            lost = probes - self._solved(self._apply(probes), _PROBE_TOLERANCE, _RIDGE)
            span, sizes, _ = np.linalg.svd(lost, full_matrices=False)
            if not (rank := int(np.sum(sizes > _PROBE_NOISE))):
                return self.free[:0]
            if rank <= width - 2:
                return self.free[linalg.qr(span[:, :rank].T, mode="r", pivoting=True)[1][:rank]]
            width *= 4
        raise DataError(
            "So many of the absorbed effects repeat each other that their degrees of freedom cannot be counted. "
            "Absorb fewer factors or coarser ones."
        )

    @property
    def has_inverse(self) -> bool:
        return not len(self.free) or self._plan is not None

    def inverse(self) -> sparse.csr_array:
        """Give the inverse's entries for the pairs of levels that share a level of the first factor."""
        shape = (self.tables.size,) * 2
        if not len(self.free):
            return sparse.csr_array(shape)
        assert self._lower is not None
        rows, columns = self._lower.coords
        values = self._factor(0.0).inverse_entries() * self.scales[rows, 0] * self.scales[columns, 0]
        lower = sparse.coo_array((values, (self.free[rows], self.free[columns])), shape)
        return sparse.csr_array(lower + sparse.tril(lower, -1).T)
