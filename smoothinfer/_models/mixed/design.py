"""The random terms on the rows of a fit.

All the effects of all the grouping factors are columns of one matrix, and Σ is block diagonal on them. Each block's
columns are made orthogonal and of equal size, as far as its pattern allows, so that the units and origin of a predictor
have no say in the search. `to_user` maps effects on these standard columns to effects on the user's.

A factor of a block's covariance is a linear combination of a few fixed matrices, its shapes. The coefficients take
either sign, so a singular covariance is an ordinary point and the search needs no bounds.
"""

from copy import copy
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from smoothinfer._checks import listing
from smoothinfer._core import Working
from smoothinfer._formula import Design, grouping, level_name, within
from smoothinfer._models.mixed.engine import Grouped, Links, System, is_nested, triangle_of
from smoothinfer._models.mixed.terms import Effects, RandomTerm
from smoothinfer._numerics import check_memory, independent_columns, solve_upper, triangular_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MANY_PARAMETERS = 200  # with fewer, a long search is due to the rows, and a simpler model would not shorten it much
_MOST_HOURS = 3
_AS_A_GROUP = "If a slope is for a factor with many levels, make it a grouping factor, as in '(1 | g) + (1 | g:f)'."


class Grouping(NamedTuple):
    """A random term, with the groups of the active rows."""

    term: RandomTerm
    group: Array
    labels: pd.Index

    @classmethod
    def of(cls, term: RandomTerm, plain: Working) -> Self:
        return cls(term, *grouping(plain.frame, term.groups, plain.active))

    def names(self, separator: str) -> pd.Index:
        """Name each group by one text."""
        parts = [self.labels.get_level_values(k).map(level_name) for k in range(self.labels.nlevels)]
        return pd.Index([separator.join(own) for own in zip(*parts, strict=True)])


class EffectBlock(NamedTuple):
    effects: Effects
    design: Design
    level: int  # the place of its grouping factor
    columns: slice

    @property
    def size(self) -> int:
        return len(self.design.names)

    @property
    def pattern(self) -> str:
        return self.effects.pattern if self.size > 1 else "general"

    @property
    def shapes(self) -> Array:
        """Apart from a general block's, they are orthogonal projections that sum to the identity."""
        eye = np.eye(self.size)
        if self.pattern == "identity":
            return eye[None]
        if self.pattern == "compound":
            return np.array([np.full_like(eye, 1 / self.size), eye - 1 / self.size])
        rows, columns = np.tril_indices(self.size) if self.pattern == "general" else np.diag_indices(self.size)
        return eye[rows, :, None] * eye[columns, None]

    def root(self, columns: Array) -> Array:
        """Return the matrix of this block's form that is the nearest to a factor of ``columns.T @ columns``."""
        if self.pattern == "general":
            return triangle_of(columns.copy()).T
        sizes = [np.sqrt(np.square(columns @ shape).sum() / np.trace(shape)) for shape in self.shapes]
        return np.tensordot(sizes, self.shapes, 1)


def _to_user(block: EffectBlock, triangle: Array, rows: int, group: str) -> Array:
    lengths = np.linalg.norm(triangle, axis=0)
    kept = independent_columns(triangle) if block.pattern == "general" else np.flatnonzero(lengths)
    if lost := [block.design.names[i] for i in np.setdiff1d(np.arange(block.size), kept)]:
        raise DataError(
            f"The random effect of {listing(lost)} for {group} cannot be identified, because its column is zero or the "
            "other random effects determine it. Leave it out."
        )
    if block.pattern == "general":
        return solve_upper(triangular_factor(triangle), np.eye(block.size) * np.sqrt(rows))
    return np.diag(np.sqrt(rows) / (lengths if block.pattern == "diagonal" else np.full_like(lengths, lengths.max())))


class RandomDesign:
    """`designs` has one entry for each block of each of the `levels`, and `plain` is the least squares fit."""

    def __init__(
        self, plain: Working, levels: list[Grouping], designs: list[Design], links: Links | None = None
    ) -> None:
        self.plain, self.levels, self.designs = plain, levels, designs
        self.names = [name for design in designs for name in design.names]
        owned = [(i, effects) for i, level in enumerate(levels) for effects in level.term.blocks]
        spans = pairwise(accumulate((len(design.names) for design in designs), initial=0))
        self.blocks = [
            EffectBlock(e, d, i, slice(*span)) for (i, e), d, span in zip(owned, designs, spans, strict=True)
        ]
        self.factors = [self._factor(i) for i in range(len(levels))]
        self._check_size()
        z = plain.whiten(self.matrix()[plain.active])
        triangle = triangle_of(z.copy(order="F"))
        self.to_user = linalg.block_diag(
            *(_to_user(b, triangle[:, b.columns], len(z), levels[b.level].term.name) for b in self.blocks)
        )
        self.z = (self.to_user.T @ z.T).T
        self.links = links or Links(self.factors)

    def _factor(self, i: int) -> Grouped:
        level, own = self.levels[i], [block.columns for block in self.blocks if block.level == i]
        return Grouped(level.term.name, level.group, len(level.labels), slice(own[0].start, own[-1].stop))

    def _check_size(self) -> None:
        widest, size = max(self.factors, key=lambda factor: factor.width), float(len(self.names))
        shapes = sum(b.size * (b.size + 1) / 2 if b.pattern == "general" else b.size for b in self.blocks)
        stacks = sum(float(factor.size) * factor.width**2 for factor in self.factors)
        check_memory(
            8 * (5 * size * self.plain.nobs + 10 * stacks + 3 * shapes * size**2 + 5 * shapes**2),
            f"The {widest.width:,} effects for each of the {widest.size:,} groups of {widest.name}",
            _AS_A_GROUP,
        )
        # A search takes some 15 evaluations for each parameter, and updates a Hessian after each. The seconds are
        # those of one core, from fits with 8 to 30 effects.
        cubes = sum(float(factor.size) * factor.width**3 for factor in self.factors)
        hours = 15 * shapes * (1e-9 * cubes + 1e-8 * shapes**2) / 3600
        if shapes > _MANY_PARAMETERS and hours > _MOST_HOURS:
            raise DataError(
                f"The {widest.width:,} effects for each of the {widest.size:,} groups of {widest.name} give the model "
                f"{shapes:,.0f} variances and correlations, and the search for them would take about {hours:,.0f} "
                f"hours. {_AS_A_GROUP}"
            )

    def resampled(self, plain: Working, drawn: tuple[Array, Array] | None) -> "RandomDesign":
        """Carry the terms to a new response, or to drawn rows. A group that is drawn twice counts as two."""
        if drawn is None:
            other = copy(self)
            other.plain = plain
            return other
        groups = [within(drawn[1], level.group[drawn[0]]) for level in self.levels]
        # A resample may lack a group or hold it twice, so no label of the user's may find one.
        labels = [pd.Index([f"drawn group {number}" for number in range(g.max() + 1)]) for g in groups]
        levels = [Grouping(own.term, *each) for own, *each in zip(self.levels, groups, labels, strict=True)]
        return RandomDesign(plain, levels, [design.take_active(drawn[0]) for design in self.designs])

    def matrix(self, new: pd.DataFrame | None = None, level: int | None = None) -> Array:
        """Build the user's columns of all the levels or of one, on all rows of the fit or on `new`."""
        designs = [block.design for block in self.blocks if level in (None, block.level)]
        return np.hstack([design.matrix() if new is None else design.at(new).matrix for design in designs])

    @cached_property
    def system(self) -> System:
        """The system when only the weights are known of the errors."""
        return System(self.links, self.z)

    @cached_property
    def shapes(self) -> Array:
        """The shapes of all the blocks, each in its place in Σ."""
        parts = []
        for block in self.blocks:
            parts.append(np.zeros((len(own := block.shapes), len(self.names), len(self.names))))
            parts[-1][:, block.columns, block.columns] = own
        return np.concatenate(parts)

    @cached_property
    def noise(self) -> Array:
        """For each standard column, the standard deviation over σ of an effect estimated from one group's rows."""
        return np.concatenate([np.full(f.width, np.sqrt(f.size / self.plain.nobs)) for f in self.factors])

    def widened(self, factor: Array) -> Array:
        """Give a regular factor near this one, as a unit in which to measure others."""
        columns = np.vstack([factor.T, np.diag(self.noise) / 2])
        return linalg.block_diag(*(block.root(columns[:, block.columns]) for block in self.blocks))

    @cached_property
    def clusters(self) -> Array:
        """Number the sets of rows that share no group with any other row."""
        coarsest = min(self.factors, key=lambda factor: factor.size)
        if all(factor is coarsest or is_nested(factor.group, coarsest.group) for factor in self.factors):
            return coarsest.group
        starts = np.cumsum([0, *(factor.size for factor in self.factors)])
        ends = np.concatenate([start + factor.group for start, factor in zip(starts, self.factors, strict=False)])
        places = np.tile(self.factors[0].group, len(self.factors)), ends
        meetings = sparse.csr_array((np.ones(len(ends), dtype=bool), places), (starts[-1],) * 2)
        return connected_components(meetings, directed=False)[1][self.factors[0].group].astype(np.intp)
