"""Bases whose columns are products: tensor smooths (Wood 2006) and random effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any, Self

import numpy as np

from smoothinfer._formula import Factor
from smoothinfer._models.additive.bases.basis import Piecewise, SmoothBasis, centring
from smoothinfer._typing import Array


def _row_products(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])


@dataclass(frozen=True, eq=False)
class Tensor(SmoothBasis):
    margins: list[Piecewise]

    def at(self, values: Sequence[Any]) -> Array:
        return reduce(_row_products, [margin.at([x]) for margin, x in zip(self.margins, values, strict=True)])


def tensor_product(
    margins: Sequence[Piecewise], values: Sequence[Array], at_knots: Sequence[bool], *, is_interaction: bool
) -> Tensor:
    """Cross the margins, with one penalty for each. For ``ti()`` each margin first loses its constant.

    A margin whose coefficients are not `at_knots` already gets its values at evenly spaced points as coefficients.
    """
    parts = []
    for margin, x, is_ready in zip(margins, values, at_knots, strict=True):
        if is_interaction:
            margin = margin.times(centring(margin.at([x])))
        if not is_ready:
            on_grid = margin.at([np.linspace(x.min(), x.max(), margin.roots[0].shape[1])])
            if np.linalg.cond(on_grid) < np.finfo(float).eps ** -0.66:
                margin = margin.times(np.linalg.inv(on_grid))
        parts.append(margin)
    identities = [np.eye(part.roots[0].shape[1]) for part in parts]
    roots = [
        reduce(np.kron, [*identities[:i], part.roots[0] / np.linalg.norm(part.roots[0], 2), *identities[i + 1 :]])
        for i, part in enumerate(parts)
    ]
    return Tensor(roots, parts)


@dataclass(frozen=True, eq=False)
class Indicators(SmoothBasis):
    """``bs="re"``: the interaction of factors and numbers, with a column for each level and a ridge penalty."""

    @staticmethod
    def width(values: Sequence[Any]) -> int:
        return prod(len(value.levels) for value in values if isinstance(value, Factor))

    @classmethod
    def of(cls, values: Sequence[Any]) -> Self:
        return cls([np.eye(cls.width(values))])

    def at(self, values: Sequence[Any]) -> Array:
        size = len(values[0])
        places, entries = np.zeros(size, dtype=np.intp), np.ones(size)
        for value in reversed(values):  # the first factor changes fastest
            if isinstance(value, Factor):
                places = places * len(value.levels) + value.codes
            else:
                entries = entries * value
        columns = np.zeros((size, len(self.roots[0])))
        columns[np.arange(size), places] = entries
        return columns
