"""The distribution of the ratio of two residual sums of squares, for normal errors and fits without bias.

The sums are σ² z'R₀z and σ² z'R₁z, so the ratio exceeds c when z'(R₀ - c R₁)z > 0. That is a weighted sum of
chi-squares, and its weights are the eigenvalues of R₀ - c R₁. With R = I - F they are those of M = c F₁ - F₀, less
c - 1. M has low rank, or eigenvalues that soon become small.

When the null is least squares, with residual projection P, the larger fit smooths the null's residuals, and R₁ becomes
P R₁ P (Azzalini and Bowman 1993). This changes nothing if the smoother reproduces the null's columns. If it does not,
as a running mean does not reproduce a line, it keeps the smoother's bias out of the test.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from smoothinfer._core import LowRank, Operator, gram
from smoothinfer._numerics import DENSE_SIZE, Probes, Spectrum, in_blocks, spectrum, upper_tail
from smoothinfer._typing import Array


class NestedPair:
    """Two operators. `basis` is an orthonormal basis of the whitened design when the smaller is least squares."""

    def __init__(self, small: Operator, large: Operator, basis: Array | None) -> None:
        self.small, self.large, self.basis = small, large, basis
        self.size = len(large.weights)

    def project(self, z: Array) -> Array:
        """Return P z."""
        return z if self.basis is None else z - self.basis @ (self.basis.T @ z)

    def sums(self, z: Array) -> tuple[Any, Any]:
        """Return both residual sums of squares, for a whitened response or for each column of a matrix."""
        z = self.project(z)
        rest = z - self.small.whitened(z) if self.basis is None else z
        return (rest**2).sum(axis=0), ((z - self.large.whitened(z)) ** 2).sum(axis=0)

    @cached_property
    def _on_basis(self) -> tuple[Array, Array]:
        """R₁Q and Q'R₁Q, which are zero when the larger fit reproduces the basis Q."""
        basis = np.empty((self.size, 0)) if self.basis is None else self.basis
        image = in_blocks(self.large.residual_form, basis)
        return image, basis.T @ image

    @property
    def is_reproduced(self) -> bool:
        return bool(self._on_basis[1].trace() <= 1e-10)

    @property
    def df(self) -> tuple[float, float]:
        """The means of the drop in the sum of squares, and of the larger fit's sum, in units of σ²."""
        rest = self.large.residual_trace - float(self._on_basis[1].trace())
        return self.small.residual_trace - rest, rest

    def tail(self, ratio: float, probes: Probes) -> tuple[float, bool]:
        """Return the chance of a larger ratio, and whether every eigenvalue was found."""
        values, counts, is_exact = self._spectrum(ratio, probes)
        return upper_tail(0.0, values - (ratio - 1), counts), is_exact

    def _spectrum(self, ratio: float, probes: Probes) -> Spectrum:
        small, large = self.small, self.large
        if self.size > DENSE_SIZE and isinstance(small, LowRank) and isinstance(large, LowRank):
            return Spectrum.padded(_low_rank_values(small, large, ratio, self.basis is not None), self.size)

        def product(z: Array) -> Array:
            rest = self.project(z)
            null = small.residual_form(z) if self.basis is None else rest
            return null - ratio * self.project(large.residual_form(rest)) + (ratio - 1) * z

        drop, remaining = self.df
        trace, square_trace = drop + (ratio - 1) * (self.size - remaining), None
        if self.basis is not None:
            # M is c - 1 on the basis, and c P F₁ P elsewhere.
            (image, inner), rank = self._on_basis, self.basis.shape[1]
            squares = large.residual_square_trace - 2 * (image**2).sum() + (inner**2).sum()
            square_trace = ratio**2 * (drop - remaining + squares) + (ratio - 1) ** 2 * rank
        return spectrum(product, probes, trace, square_trace)


def _low_rank_values(small: LowRank, large: LowRank, ratio: float, projects: bool) -> Array:
    """Find the eigenvalues of M from Gram matrices, in coordinates for the span of both operators' factors."""
    root = np.sqrt(large.weights)
    factors = [
        (side, factor) for each in (small, large) for side, factor in ((each.left, root), (each.right, 1 / root))
    ]
    grams = np.block([[gram(a, f * g, b) for b, g in factors] for a, f in factors])
    lengths = np.sqrt(np.where(grams.diagonal() > 0, grams.diagonal(), 1))
    values, vectors = linalg.eigh(grams / np.outer(lengths, lengths))
    kept = values > 1e-14 * values.max(initial=0)
    coordinates = (vectors[:, kept] * np.sqrt(values[kept])).T * lengths
    u0, v0, u1, v1 = np.hsplit(coordinates, np.cumsum([side.shape[1] for side, _ in factors[:3]]))
    identity = np.eye(len(coordinates))
    null, rest = identity - u0 @ small.core @ v0.T, identity - u1 @ large.core @ v1.T
    if projects:
        rest = rest @ null
    return np.linalg.eigvalsh(null.T @ null - ratio * rest.T @ rest + (ratio - 1) * identity)
