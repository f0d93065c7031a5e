"""Improve many candidates for the S estimate at once, and keep the best (Salibian-Barrera and Yohai 2006)."""

import numpy as np

from smoothinfer._inference.resistant.problem import CACHE_CELLS, RobustProblem
from smoothinfer._inference.resistant.scale import CHI, m_scales, rough_scales
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

Rounds = tuple[tuple[int, int], ...]  # the steps of each round, and the number of candidates that survive it

_RANKING_TOLERANCE = 1e-2
_RIDGE = 1e-11
_PRODUCT_CELLS = 1 << 20


def with_ridge(grams: Array) -> Array:
    """Make Gram matrices invertible, since a candidate may reject every row of a level."""
    diagonal = np.arange(grams.shape[-1])
    grams[..., diagonal, diagonal] += _RIDGE * (1 + grams[..., diagonal, diagonal])
    return grams


def _grams(basis: Array, weights: Array) -> Array:
    """Give Z'WZ for each row of `weights`, as one product of matrices."""
    rows, width = basis.shape
    left, right = np.nonzero(np.tri(width))
    triangles = np.zeros((len(weights), len(left)))
    for part in blocks(rows, len(left), _PRODUCT_CELLS):
        columns = basis[part].T
        triangles += weights[:, part] @ (columns[left] * columns[right]).T
    grams = np.empty((len(weights), width, width))
    grams[:, left, right] = grams[:, right, left] = triangles
    return grams


def scales_of(problem: RobustProblem, candidates: Array) -> Array:
    parts = blocks(len(candidates), len(problem.y), CACHE_CELLS)
    return np.concatenate(
        [m_scales(problem, problem.residuals(candidates[part]), _RANKING_TOLERANCE) for part in parts]
    )


def _step(problem: RobustProblem, candidates: Array, scales: Array | None) -> Array:
    """Take one step of reweighting from each candidate."""
    rows, width = problem.x.shape
    moved = candidates.copy()
    for part in blocks(len(candidates), max(rows, width**2), _PRODUCT_CELLS):
        residuals = problem.residuals(candidates[part])
        units = rough_scales(problem, residuals) if scales is None else scales[part]
        weights = CHI.weight(residuals / units[:, None])
        scores = np.multiply(weights, residuals, out=residuals) @ problem.basis
        steps = np.linalg.solve(with_ridge(_grams(problem.basis, weights)), scores[:, :, None])
        moved[part] += steps[:, :, 0] @ problem.to_coefficients.T
    return moved


def distinct_candidates(problem: RobustProblem, candidates: Array, scales: Array, distance: float) -> Array:
    """Drop each candidate whose residuals are within `distance` scales of an earlier one's, in root mean square."""
    kept: list[int] = []
    for position, candidate in enumerate(candidates):
        gaps = (candidates[kept] - candidate) @ problem.x.T / scales[position]
        if (np.mean(np.clip(gaps, -1e6, 1e6) ** 2, axis=1) > distance**2).all():
            kept.append(position)
    return np.array(kept)


def best_candidates(problem: RobustProblem, candidates: Array, rounds: Rounds) -> tuple[Array, Array]:
    """Give the few best candidates after some steps, and their scales, with the smallest scale first."""
    scales = None
    for steps, survivors in rounds:
        for _ in range(steps):
            candidates = _step(problem, candidates, scales)
        # While the scale is held, each step lowers the sum of chi, and so lowers the scale that solves the equation.
        scales = scales_of(problem, candidates)
        best = np.argsort(scales, kind="stable")[:survivors]
        candidates, scales = candidates[best], scales[best]
    assert scales is not None
    return candidates, scales
