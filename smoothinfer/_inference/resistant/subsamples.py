"""Exact fits to random sets of p rows, by the nonsingular subsampling of Koller and Stahel (2017).

A set grows one row at a time, and takes only a row that is independent of those it has. So every set has a row from
every level of a factor, however rare. Many sets grow at once.
"""

import numpy as np

from smoothinfer._inference.resistant.problem import RobustProblem
from smoothinfer._numerics import ALIAS_TOLERANCE, blocks
from smoothinfer._typing import Array

_BATCH_CELLS = 1 << 20


def canonical_order(x: Array, y: Array) -> Array:
    """Order the rows by the response and then by the columns, which no change of units or of order disturbs."""
    order = np.argsort(y)
    repeats = np.diff(y[order]) == 0
    is_tied = np.r_[repeats, False] | np.r_[False, repeats]
    tied = order[is_tied]
    order[is_tied] = tied[np.lexsort((*x[tied].T, y[tied]))]
    return order


def _beyond(spans: Array, vectors: Array) -> Array:
    """Take from each vector its projection on the orthonormal rows of its own span."""
    for _ in range(2):  # a second pass restores orthogonality
        vectors = vectors - (np.swapaxes(spans @ vectors[:, :, None], 1, 2) @ spans)[:, 0]
    return vectors


def _independent_rows(basis: Array, lengths: Array, spans: Array, rng: np.random.Generator) -> Array:
    """Draw for each span one of the rows outside it. They are those with a part along a random normal to it."""
    normals = _beyond(spans, rng.standard_normal((len(spans), basis.shape[1])))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    parts = np.abs(normals @ basis.T) / lengths
    limits = np.minimum(ALIAS_TOLERANCE, parts.max(axis=1, keepdims=True))
    counts = np.cumsum(parts >= limits, axis=1, dtype=np.int32)
    return np.argmax(counts > rng.random((len(spans), 1)) * counts[:, -1:], axis=1)


def _grow(problem: RobustProblem, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    basis = problem.basis
    rows, width = basis.shape
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", basis, basis)), np.finfo(float).tiny)
    chosen = rng.integers(rows, size=(width, count))
    spans, fits = np.empty((count, width, width)), np.zeros((count, width))
    for size, drawn in enumerate(chosen):
        rest = _beyond(spans[:, :size], basis[drawn])
        is_dependent = np.linalg.norm(rest, axis=1) <= ALIAS_TOLERANCE * lengths[drawn]
        if is_dependent.any():
            earlier = spans[is_dependent, :size]
            drawn[is_dependent] = _independent_rows(basis, lengths, earlier, rng)
            rest[is_dependent] = _beyond(earlier, basis[drawn[is_dependent]])
        height = np.linalg.norm(rest, axis=1, keepdims=True)
        spans[:, size] = rest / height
        # A move along the new direction fits the new row, and leaves the earlier ones fitted.
        misses = problem.y[drawn] - np.einsum("ij,ij->i", basis[drawn], fits)
        fits += spans[:, size] * misses[:, None] / height
    return chosen.T, fits @ problem.to_coefficients.T


def spanning_rows(problem: RobustProblem, rng: np.random.Generator) -> Array:
    """Draw p rows that determine every coefficient."""
    return _grow(problem, 1, rng)[0][0]


def elemental_fits(problem: RobustProblem, count: int, rng: np.random.Generator) -> Array:
    """Give the coefficients of `count` exact fits, one in each row."""
    rows, width = problem.x.shape
    sizes = [len(range(count)[part]) for part in blocks(count, max(rows, width**2), _BATCH_CELLS)]
    return np.vstack([_grow(problem, size, rng)[1] for size in sizes])
