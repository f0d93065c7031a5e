"""Penalised least squares for V = I + Z Λ Λ' Z' (Bates et al. 2015, section 3), with its derivatives in Λ.

The first factor is eliminated by orthogonal transforms within its groups. That leaves A = I + Λ'SΛ on the other
factors' effects, which gets a sparse Cholesky factor. The cross-products M'V⁻¹M of any columns M are then those of the
penalised residuals, so they come from a QR factor and lose nothing to cancellation.

The derivative of log det V needs A⁻¹ only where A is not zero. So a gradient costs about as much as a value, however
many parameters there are. The same entries give the effects' conditional variances.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from smoothinfer._covariance import triangle_of
from smoothinfer._models.mixed.engine.bases import (
    GroupBases,
    between,
    cholesky,
    cross,
    identities,
    multiply,
    solve_lower,
    solve_transposed,
)
from smoothinfer._models.mixed.engine.coupling import Coupling
from smoothinfer._models.mixed.engine.links import Links
from smoothinfer._numerics.sparse_cholesky import SparseCholesky
from smoothinfer._typing import Array


class Reduced(NamedTuple):
    """Columns M, split by the first factor's bases."""

    inside: Array  # their coordinates
    outside: Array  # the rest, or only its triangular factor where Σ cannot reach it
    products: Array | float  # Z' outside, for the other factors


class Projected(NamedTuple):
    """What is left of columns M once the other factors' effects have been taken out."""

    white: Array  # the whitened coordinates
    outside: Array
    modes: Array  # the other factors' spherical effects u, where the effects are Λu

    @property
    def triangle(self) -> Array:
        """The triangular factor of M'V⁻¹M."""
        return triangle_of(np.hstack([self.outside.T, *self.white, self.modes.T]).T)


class System:
    """The columns of Z, on rows whose errors have been whitened."""

    def __init__(self, links: Links, z: Array, bases: GroupBases | None = None) -> None:
        self.links, self.z = links, z
        self.bases = bases or GroupBases.of(links.first.group, z[:, links.first.columns])
        self.coupling = Coupling(links, self.bases, z) if links.rest else None

    def reduce(self, columns: Array) -> Reduced:
        inside = self.bases.coordinates(columns)
        outside = self.bases.add(np.array(columns, order="F"), -inside)
        if self.coupling is None or self.coupling.is_contained:
            return Reduced(inside, triangle_of(outside), 0.0)
        return Reduced(inside, outside, self.coupling.z.T @ outside)


class Factorised:
    """The system at one value of Λ, which is block diagonal by factor."""

    def __init__(self, system: System, factor: Array) -> None:
        self.system, self.factor = system, factor
        self.links, self.bases, self.coupling = system.links, system.bases, system.coupling
        self.first, *self.rest = (factor[f.columns, f.columns] for f in (self.links.first, *self.links.rest))
        self.roots = self.bases.roots(self.first)
        self.log_determinant = 2 * float(np.log(self.roots.diagonal()).sum())
        if self.coupling is not None:
            half = solve_lower(self.roots, identities(*self.roots.shape[1:]))
            self.products = self.coupling.products(cross(half, half))
            self.cholesky = SparseCholesky(self.links.plan, self._congruent(self.products, [f.T for f in self.rest]))
            self.log_determinant += self.cholesky.log_determinant

    def _congruent(self, entries: Array, factors: list[Array]) -> Array:
        """Return the entries of F C F', given those of C."""
        stacks = [between(factors[p.factors[0]], p.stack(entries), factors[p.factors[1]].T) for p in self.links.pairs]
        return np.concatenate([stack.ravel() for stack in stacks])

    def scaled(self, values: Array, *, transposed: bool = False) -> Array:
        """Multiply the other factors' effects by Λ, or by Λ'."""
        parts = zip(self.rest, self.links.split(values), strict=True)
        products = [(f.T if transposed else f) @ part.reshape(len(f), -1) for f, part in parts]
        return np.vstack([product.reshape(-1, values.shape[1]) for product in products])

    def project(self, reduced: Reduced) -> Projected:
        white, coupling = solve_lower(self.roots, reduced.inside), self.coupling
        if coupling is None:
            return Projected(white, reduced.outside, np.empty((0, white.shape[1])))
        right = self.scaled(reduced.products + coupling.gathered(solve_transposed(self.roots, white)), transposed=True)
        modes = self.cholesky.backward(self.cholesky.forward(right))
        effects, outside = self.scaled(modes), reduced.outside
        inside = coupling.inside(effects)
        if not coupling.is_contained:
            outside = self.bases.add(np.subtract(outside, coupling.z @ effects, order="F"), inside)
        return Projected(solve_lower(self.roots, reduced.inside - inside), outside, modes)

    @cached_property
    def loads(self) -> Array:
        """The whitened coordinates of the first factor's own columns."""
        return solve_lower(self.roots, self.bases.r)

    @cached_property
    def _inverse(self) -> Array:
        return self.cholesky.inverse_entries()

    @cached_property
    def rest_covariance(self) -> Array:
        """The entries of the other factors' conditional covariance, over σ²."""
        return self._congruent(self._inverse, self.rest)

    @cached_property
    def _explained(self) -> Array:
        """What the other factors take from Z'V⁻¹Z, for each group of the first."""
        assert self.coupling is not None
        solved = solve_transposed(self.roots, self.loads)
        return cross(solved, multiply(self.coupling.spread(self.rest_covariance), solved))

    def gradient(self, projected: Projected, rotation: Array) -> Array:
        """Differentiate log det V + tr(M'V⁻¹M) by Λ, where M is the projected columns times `rotation`."""
        links, coupling, loads, result = self.links, self.coupling, self.loads, np.zeros_like(self.factor)
        white = rotation.T @ projected.white
        scores = cross(loads, white).reshape(len(loads), -1)
        by_sigma = np.einsum("kig,kjg->ij", loads, loads) - scores @ scores.T
        if coupling is not None:
            by_sigma -= self._explained.sum(axis=2)
            scores = coupling.gathered(solve_transposed(self.roots, white))
            if not coupling.is_contained:
                scores += (coupling.z.T @ projected.outside) @ rotation
            for f, own, modes in zip(
                links.rest, links.split(scores), links.split(projected.modes @ rotation), strict=True
            ):
                result[f.columns, f.columns] = -2 * own.reshape(f.width, -1) @ modes.reshape(f.width, -1).T
            counted = self._inverse * links.multiplicity
            for pairs in links.pairs:
                i, j = pairs.factors
                # A matrix product would wake numpy's BLAS threads, which then spin and stall SciPy's next factor.
                moments = np.einsum("abs,ijs->abij", pairs.stack(self.products), pairs.stack(counted))
                one, other = links.rest[i].columns, links.rest[j].columns
                result[one, one] += np.einsum("abij,bj->ai", moments, self.rest[j])
                result[other, other] += np.einsum("abij,ai->bj", moments, self.rest[i])
        result[links.first.columns, links.first.columns] = 2 * by_sigma @ self.first
        return result

    def first_effects(self, white: Array) -> Array:
        """Give the first factor's effects, by effect, column and group, from whitened coordinates."""
        modes = cross(self.first.T @ self.loads, white)
        return (self.first @ modes.reshape(len(modes), -1)).reshape(modes.shape)

    def effects(self, projected: Projected) -> list[Array]:
        """Give each factor's conditional means, by effect, group and projected column."""
        rest = [] if self.coupling is None else self.links.split(self.scaled(projected.modes))
        return self.links.in_order(self.first_effects(projected.white).transpose(0, 2, 1), rest)

    @cached_property
    def first_root(self) -> Array:
        """Each group's H, where H'H is the covariance of its effects given the data and the other factors' effects."""
        loaded = self.first.T @ self.bases.r
        precision = cross(loaded, loaded) + np.eye(len(self.first))[:, :, None]
        return solve_lower(cholesky(precision), np.repeat(self.first.T[:, :, None], loaded.shape[2], axis=2))

    def covariances(self) -> list[Array]:
        """Give each factor's stack of conditional covariances, over σ²."""
        first, sigma = cross(self.first_root, self.first_root), self.first @ self.first.T
        if self.coupling is None:
            return [first]
        rest = [pairs.stack(self.rest_covariance)[:, :, same] for pairs, same in self.links.own]
        return self.links.in_order(first + between(sigma, self._explained, sigma), rest)

    def fitted(self, effects: list[Array], z: Array) -> Array:
        """Return z @ effects, for columns `z` that need not be whitened."""
        result = np.zeros((len(z), effects[0].shape[2]))
        for factor, own in zip(self.links.factors, effects, strict=True):
            for column, values in zip(z[:, factor.columns].T, own, strict=True):
                result += column[:, None] * values.take(factor.group, axis=0)
        return result

    def uncertainty(self, z: Array) -> Array:
        """Return columns E, such that E E' is the conditional covariance of z @ effects within each innermost group."""
        links, group = self.links, self.links.first.group
        own = z[:, links.first.columns]
        first = np.einsum("ij,kji->ik", own, self.first_root[:, :, group])
        if self.coupling is None:
            return first
        assert links.is_nested
        starts = np.cumsum([0, *(factor.width for factor in links.rest)])
        joint, row = np.zeros((links.first.size, starts[-1], starts[-1])), np.empty(links.first.size, dtype=np.intp)
        row[group] = np.arange(len(group))
        for pairs in links.pairs:
            one, other = (slice(starts[i], starts[i + 1]) for i in pairs.factors)
            joint[:, one, other] = pairs.stack(self.rest_covariance)[:, :, pairs.of_row[row]].transpose(2, 0, 1)
        values, vectors = np.linalg.eigh(joint)
        inside = self.bases.coordinates(np.vstack(self.coupling.columns).T)
        taken = np.einsum("ij,jki->ik", own, self.first_effects(solve_lower(self.roots, inside))[:, :, group])
        left = np.hstack([z[:, factor.columns] for factor in links.rest]) - taken
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        return np.hstack([first, np.einsum("ij,ijk->ik", left, roots[group])])
