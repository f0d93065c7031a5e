"""What leaving out each group would do to the coefficients, with the covariance held at its estimate.

All is worked out for the effects Q'y. For groups that are independent of each other, the whitened rows of one are
taken from the normal equations. Otherwise that is only a guide, and the system is factorised again without the rows.
"""

from typing import NamedTuple

import numpy as np

from smoothinfer._core import Diagonal, Working
from smoothinfer._models.mixed.engine import Factorised, RandomEffects, System, is_nested
from smoothinfer._numerics import blocks
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array

_LOST = 1e-9  # a share of information that is only rounding


class Deletions(NamedTuple):
    """A row for each group. It is NaN where some coefficient rests on that group alone."""

    shifts: Array  # the effects with the group, less those without
    statistic: Array  # the shift's squared size against its own covariance, over σ²
    df: Array


def _deletions(information: Array, scores: Array) -> Deletions:
    """Take each group's own information and score, which the rest of the data lack."""
    shares, axes = np.linalg.eigh(information)
    rest, along = np.where(shares < 1 - _LOST, 1 - shares, np.nan), np.einsum("gij,gi->gj", axes, scores)
    statistic = (along**2 / rest / np.where(shares > 1e3 * _LOST, shares, np.inf)).sum(axis=1)
    return Deletions(np.einsum("gij,gj->gi", axes, along / rest), statistic, (shares > 1e3 * _LOST).sum(axis=1))


def _joined(parts: list[Deletions]) -> Deletions:
    return Deletions(*map(np.concatenate, zip(*parts, strict=True)))


def is_outermost(whitener: RandomEffects, level: int) -> bool:
    factors = whitener.solved.links.factors
    return all(is_nested(factor.group, factors[level].group) for factor in factors)


def whitened_deletions(working: Working, group: Array) -> Deletions:
    order, sizes, parts = np.argsort(group, kind="stable"), np.bincount(group), []
    q, resid, ends = working.qr.q[order], working.white_resid[order], np.cumsum(sizes)
    for part in blocks(len(sizes), q.shape[1] ** 2):
        starts = (ends - sizes)[part]
        rows, starts = slice(starts[0], ends[part][-1]), starts - starts[0]
        information = np.stack([np.add.reduceat(q[rows] * column[:, None], starts) for column in q[rows].T], axis=1)
        parts.append(_deletions(information, np.add.reduceat(q[rows] * resid[rows, None], starts)))
    return _joined(parts)


def exact_deletions(
    working: Working, whitener: RandomEffects, level: int, groups: Array, tick: Tick = no_progress
) -> Deletions:
    solved, parts = whitener.solved, []
    columns = RandomEffects(Diagonal(None), solved).colour(np.column_stack([working.qr.q, working.white_resid]))
    for group in groups:
        is_kept = (solved.links.factors[level].group != group)[:, None]
        without = Factorised(system := System(solved.links, solved.system.z * is_kept), solved.factor)
        triangle = without.project(system.reduce(columns * is_kept)).triangle
        products = triangle[:, :-1].T @ triangle
        parts.append(_deletions(np.eye(len(products))[None] - products[:, :-1], -products[None, :, -1]))
        tick()
    return _joined(parts)
