"""Refuse random terms whose variances the data cannot show.

Each grouping factor is first looked at alone. Then all are taken together: V is linear in the variances and
covariances, so they are identified exactly when the matrices that they multiply are linearly independent.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import linalg

from smoothinfer._checks import count
from smoothinfer._models.mixed.design import EffectBlock, RandomDesign
from smoothinfer._models.mixed.deviance import MixedDeviance
from smoothinfer._models.mixed.engine import GroupBases, Grouped, cross, products_within, triangle_of
from smoothinfer._numerics import blocks
from smoothinfer._numerics.sparse_cholesky import compact
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_DEPENDENT = 1e-13


class Alone(NamedTuple):
    """The regression within the groups of one factor."""

    factor: Grouped
    bases: GroupBases
    inside: Array  # the coordinates of [X y]
    rss: float
    df: int

    @classmethod
    def of(cls, deviance: MixedDeviance, factor: Grouped) -> "Alone":
        random = deviance.random
        if factor.columns == random.links.first.columns:
            bases, (inside, outside, _) = random.system.bases, deviance.reduced
        else:
            bases = GroupBases.of(factor.group, random.z[:, factor.columns])
            inside = bases.coordinates(deviance.columns)
            outside = bases.add(deviance.columns.copy(order="F"), -inside)
        within = triangle_of(outside.copy(order="F"))
        # Columns that are constant in each group leave only rounding.
        vectors, sizes, _ = np.linalg.svd(within[:, :-1], full_matrices=False)
        vectors = vectors[:, sizes > 1e-9]
        rss = float(np.sum((within[:, -1] - vectors @ (vectors.T @ within[:, -1])) ** 2))
        return cls(factor, bases, inside, rss, deviance.rows - bases.rank - vectors.shape[1])

    def rough_root(self, scale: float) -> Array:
        """Guess a factor of Σ from each group's own regression. It errs on the large side, away from the boundary."""
        r = self.bases.r
        ridge = np.einsum("kig,kjg->gij", r, r) + np.eye(len(r))
        right = np.einsum("kig,kg->gi", r, self.inside[:, -1])
        slopes = right / ridge[:, 0] if len(r) == 1 else np.linalg.solve(ridge, right[:, :, None])[:, :, 0]
        root = triangle_of(slopes / np.sqrt(len(slopes) * scale)).T
        return np.pad(root, [(0, 0), (0, len(r) - root.shape[1])])


def _check_several(factor: Grouped) -> None:
    if factor.size < 2:
        raise DataError(
            f"The random effects of {factor.name} cannot be identified, because the data has only one group: "
            f"{factor.name} has one level. Leave it out."
        )


def _check_alone(alone: Alone, rows: int, may_saturate: bool) -> None:
    factor, r = alone.factor, alone.bases.r
    problem = f"The random effects of {factor.name} cannot be identified"
    _check_several(factor)
    if factor.size == rows:
        raise DataError(
            f"{problem}: it has one row for each level, so its effects can fit all {rows:,} rows and cannot be told "
            "from the errors. Leave it out, since the residual variance already stands for it."
        )
    if rows <= alone.bases.rank and not may_saturate:
        raise DataError(
            f"{problem}: {count(len(r), 'effect')} for each of {factor.size:,} groups can fit all {rows:,} rows, "
            "so they cannot be told from the errors. Use fewer random effects, or larger groups."
        )
    if alone.df > 0 and alone.rss < 1e-20 * rows:
        raise DataError(f"{problem}, because the model fits each group exactly. No error variance is left.")


def _check_not_fixed(factor: Grouped, bases: GroupBases, inside: Array, block: EffectBlock) -> None:
    """The information on Σ at zero comes from each group's Z'Z, less the part that the fixed effects take."""
    start = factor.columns.start
    r = bases.r[:, block.columns.start - start : block.columns.stop - start]
    whole, taken = cross(r, r).sum(axis=2), cross(r, inside).reshape(block.size, -1)
    if block.pattern == "general":
        least = linalg.eigvalsh(whole - taken @ taken.T, whole)[0]
    else:
        least = min(1 - np.square(shape @ taken).sum() / np.vdot(shape, whole) for shape in block.shapes)
    if least < 1e-9:
        name = factor.name
        raise DataError(
            f"The random effects of {name} cannot be identified, because the fixed effects already fit each group. "
            f"Take {name} out of them, or leave out its random term."
        )


def _traces(left: Array, shared: Array, right: Array) -> Array:
    """Sum tr(A S B S') over a stack of S, for each symmetric A of `left` and B of `right`."""
    one, other, size = shared.shape
    if one * other <= 4 * min(len(left), len(right)):  # as with general blocks: sum over the stack first, and once
        entries = shared.reshape(-1, size)
        moments = (entries @ entries.T).reshape(one, other, one, other).transpose(0, 2, 1, 3).reshape(one**2, -1)
        return left.reshape(len(left), -1) @ moments @ right.reshape(len(right), -1).T
    result = np.zeros((len(left), len(right)))
    for part in blocks(size, one * other * max(len(left), len(right))):
        before = np.tensordot(left, shared[:, :, part], 1).reshape(len(left), -1)
        result += before @ (right[:, None] @ shared[:, :, part]).reshape(len(right), -1).T
    return result


def _overlaps(random: RandomDesign, bases: list[GroupBases]) -> tuple[Array, list[EffectBlock | None]]:
    """Give the inner products of the matrices that each parameter multiplies in V, and each one's block."""
    shapes = random.shapes + random.shapes.transpose(0, 2, 1)
    owners: list[EffectBlock | None] = [block for block in random.blocks for _ in block.shapes]
    levels, result = np.array([block.level for block in owners if block]), np.zeros((len(owners) + 1,) * 2)
    for (i, one), (j, other) in combinations_with_replacement(enumerate(random.factors), 2):
        if i == j:
            shared = cross(bases[i].r, bases[i].r)
        else:
            keys, cell = compact(one.group * other.size + other.group, one.size * other.size)
            shared = products_within(cell, random.z[:, one.columns].T, random.z[:, other.columns].T, len(keys))
        mine, theirs = np.flatnonzero(levels == i), np.flatnonzero(levels == j)
        left, right = shapes[mine][:, one.columns, one.columns], shapes[theirs][:, other.columns, other.columns]
        result[np.ix_(mine, theirs)] = _traces(left, shared, right)
        if i == j:
            result[mine, -1] = np.tensordot(left, shared.sum(axis=2), 2)
    result[-1, -1] = random.plain.nobs
    return np.triu(result) + np.triu(result, 1).T, [*owners, None]


def block_text(random: RandomDesign, block: EffectBlock) -> str:
    return f"({block.effects.text} | {random.levels[block.level].term.name})"


def _check_distinct(random: RandomDesign, bases: list[GroupBases], with_errors: bool) -> None:
    overlaps, owners = _overlaps(random, bases)
    overlaps = overlaps if with_errors else overlaps[:-1, :-1]
    sizes = np.sqrt(np.where(overlaps.diagonal() > 0, overlaps.diagonal(), 1))
    values, vectors = np.linalg.eigh(overlaps / np.outer(sizes, sizes))
    if values[0] >= _DEPENDENT:
        return
    involved = [owners[i] for i in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-4)]
    terms = [block for block in random.blocks if any(block is own for own in involved)]
    texts, levels = [block_text(random, block) for block in terms], {block.level for block in terms}
    problem = (
        f"The random effects of {' and '.join(random.levels[i].term.name for i in sorted(levels))} cannot be identified"
    )
    if involved[-1] is None:
        raise DataError(
            f"{problem}: {' and '.join(texts)} can fit all {random.plain.nobs:,} rows, and cannot be told from the "
            "errors. Use fewer random effects, or larger groups."
        )
    if len(terms) == 1:
        raise DataError(
            f"{problem}, because the groups do not show every variance and correlation of {texts[0]}. The usual cause "
            "is a slope for a variable that is constant within each group. Leave that slope out."
        )
    same = "The other random effects determine one of them. A second term needs '0 +', as in '(1 | g) + (0 + x | g)'"
    if len(levels) > 1:
        is_alike = len({random.factors[i].size for i in levels}) == 1
        same = (
            "Their factors divide the rows into the same groups" if is_alike else "One is a special case of the other"
        )
    raise DataError(f"{problem}, because {' and '.join(texts)} cannot be told apart. {same}. Leave one of them out.")


def check_random(deviance: MixedDeviance, *, may_saturate: bool, has_structures: bool) -> list[Alone]:
    """With `may_saturate`, a factor may have as many effects as there are rows, as nlme allows and lme4 does not."""
    random = deviance.random
    alone = [Alone.of(deviance, factor) for factor in random.factors]
    for own in alone:
        _check_alone(own, deviance.rows, may_saturate)
    for block in random.blocks:
        own = alone[block.level]
        _check_not_fixed(own.factor, own.bases, own.inside[:, :-1], block)
    if len(random.shapes) > 1 or may_saturate:
        _check_distinct(random, [own.bases for own in alone], with_errors=not has_structures)
    return alone


def check_effects(random: RandomDesign, *, has_errors: bool) -> None:
    """Check the terms under a family. Unless it `has_errors` of unknown size, a row may have its own effect."""
    bases = [GroupBases.of(factor.group, random.z[:, factor.columns]) for factor in random.factors]
    for level, (factor, own) in enumerate(zip(random.factors, bases, strict=True)):
        _check_several(factor)
        inside = own.coordinates(random.plain.qr.q)
        for block in (block for block in random.blocks if block.level == level):
            _check_not_fixed(factor, own, inside, block)
    if len(random.shapes) > 1 or has_errors:
        _check_distinct(random, bases, with_errors=has_errors)
