"""Integrate the random effects out of the likelihood, around their modes û, where H is the curvature.

Laplace's method gives the deviance at û, plus û'û and log det H. Adaptive quadrature sums over
the points û + L⁻ᵀx, where L L' = H and x is on a Gauss-Hermite grid, and is Laplace's method if that has one point.
Each gives its slopes with û and H held, and then those in û and in H. The chain rule is the caller's.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from smoothinfer._models.mixed.engine import NormalEquations, cross, multiply
from smoothinfer._models.mixed.generalised.conditional import Conditional
from smoothinfer._models.mixed.generalised.modes import Modes
from smoothinfer._typing import Array


class Integrated(NamedTuple):
    value: float  # -2 times its log, without the family's constant
    by_predictor: Array
    by_factor: Array
    by_dispersion: float
    by_modes: Array
    by_curvature: list[Array]  # the stacks of K, where the value changes by tr(K dH)


def laplace(conditional: Conditional, modes: Modes, at: NormalEquations) -> Integrated:
    columns, by_predictor = at.columns, -2 * modes.scores
    sums = columns.z_transposed @ by_predictor
    return Integrated(
        conditional.deviance(modes.mean) + float(modes.u @ modes.u) + at.log_determinant,
        by_predictor,
        columns.moments(sums, modes.u),
        conditional.by_dispersion(lambda side: side.deviance(modes.mean)),
        columns.scaled(at.factor.T, sums) + 2 * modes.u,
        at.inverse(),
    )


def _grid(points: int, width: int) -> Iterator[tuple[Array, float]]:
    """Give each node, with its weight over the normal density's kernel there."""
    nodes, weights = special.roots_hermitenorm(points)
    weights = weights * np.exp(nodes**2 / 2) / weights.sum()
    for index in map(list, product(range(points), repeat=width)):
        yield nodes[index], float(weights[index].prod())


def quadrature(conditional: Conditional, modes: Modes, at: NormalEquations, points: int) -> Integrated:
    """Take one grouping factor. Each node's mass is relative to that at the modes, so none overflows."""
    columns, family, (_, group, size, _) = at.columns, conditional.family, at.links.first
    width, (low, high) = len(at.half), family.limits
    centre = modes.u.reshape(width, size)

    def deviances(mean: Array, given: Conditional) -> Array:
        return np.bincount(group, given.deviances(mean), size)

    least = deviances(modes.mean, conditional) + np.square(centre).sum(axis=0)
    total, by_dispersion, by_predictor = np.zeros(size), np.zeros(size), np.zeros(len(group))
    by_modes, by_factor, by_nodes = np.zeros_like(centre), np.zeros_like(at.half), np.zeros_like(at.half)
    for node, weight in _grid(points, width):
        shift = np.einsum("jig,j->ig", at.half, node)
        u, eta = centre + shift, modes.eta + at.fitted(shift.ravel())
        if (mean := family.mean_of(eta)) is None:  # a group with an impossible mean has no mass at this node
            with np.errstate(all="ignore"):
                mean = family.link.inverse(eta)
            is_impossible = ~((low < mean) & (mean < high)) | (family.link.needs_positive & (eta <= 0))
            eta, mean = np.where(is_impossible, modes.eta, eta), np.where(is_impossible, modes.mean, mean)
            weight = weight * (np.bincount(group, is_impossible, size) == 0)
        rise = deviances(mean, conditional) + np.square(u).sum(axis=0) - least
        mass = weight * np.exp(-np.maximum(rise, -100) / 2)
        slopes = -2 * conditional.scores(eta, mean) * mass[group]
        sums = (columns.z_transposed @ slopes).reshape(width, size)
        by_u = at.factor.T @ sums + 2 * mass * u
        total += mass
        by_predictor += slopes
        by_modes += by_u
        by_factor += sums[:, None] * u
        by_nodes += node[:, None, None] * by_u
        by_dispersion += mass * conditional.by_dispersion(partial(deviances, mean))
    # dL is L times the lower triangle of L⁻¹ dH L⁻ᵀ, with half its diagonal.
    turned = multiply(by_nodes / total, at.half.transpose(1, 0, 2))
    lower = turned * (np.tri(width) - np.eye(width) / 2)[:, :, None]
    inner = np.eye(width)[:, :, None] - (lower + lower.transpose(1, 0, 2)) / 2
    return Integrated(
        float(np.sum(least - 2 * np.log(total))) + at.log_determinant,
        by_predictor / total[group],
        (by_factor / total).sum(axis=2),
        float(np.sum(by_dispersion / total)),
        (by_modes / total).ravel(),
        [cross(at.half, multiply(inner, at.half))],
    )
