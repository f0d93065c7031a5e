"""R's interpolated loess surface for one predictor.

The local polynomial is fitted only at the vertices of a k-d tree, and cubic Hermite pieces join its values and
slopes there (Cleveland, Grosse and Shyu 1992). The smoother's rank is at most twice the number of vertices.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from smoothinfer._checks import listing
from smoothinfer._core import LowRank, Operator
from smoothinfer._models.smoothers.local.neighbours import Rule
from smoothinfer._models.smoothers.local.polynomial import SingularError, orthogonal_fit
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

DENSE_RANK = 1200


def tree_vertices(x: Array, capacity: int) -> Array:
    """Cut the sorted `x` at medians until no cell holds more than `capacity` points, or ties prevent a cut."""
    margin = 0.005 * (x[-1] - x[0])
    vertices = [x[0] - margin, x[-1] + margin]
    pending = [(0, len(x), *vertices)]
    while pending:
        start, stop, low, high = pending.pop()
        if stop - start <= capacity:
            continue
        middle = (start + stop - 1) // 2
        below, above = np.searchsorted(x, x[middle]) - 1, np.searchsorted(x, x[middle], "right") - 1
        # Move to the nearer end of a run of ties, upwards first. If the cell's own end comes sooner, stay.
        upwards = above if above < stop - 1 else middle
        end = below if middle - below < min(above, stop - 1) - middle else upwards
        if low < x[end] < high:
            vertices.append(x[end])
            pending += [(start, end + 1, low, x[end]), (end + 1, stop, x[end], high)]
    return np.sort(vertices)


def hermite_basis(vertices: Array, points: Array) -> sparse.csr_array:
    """Return the weight that each point gives to the value and the slope at each vertex, in turn."""
    x = points[:, 0]
    if (outside := (x < vertices[0]) | (x > vertices[-1])).any():
        raise DataError(
            f"The interpolated loess surface runs from {vertices[0]:.6g} to {vertices[-1]:.6g}, and has no value "
            f"at {listing(x[outside])}. Fit with surface='direct' to extrapolate."
        )
    cell = np.searchsorted(vertices[1:-1], x)
    width = np.diff(vertices)[cell]
    u = (x - vertices[cell]) / width
    v = 1 - u
    values = np.column_stack([v * v * (1 + 2 * u), width * u * v * v, u * u * (1 + 2 * v), -width * u * u * v])
    columns = 2 * cell[:, None] + np.arange(4)
    return sparse.csr_array((values.ravel(), columns.ravel(), 4 * np.arange(len(x) + 1)), (len(x), 2 * len(vertices)))


def vertex_fits(x: Array, weights: Array, vertices: Array, rule: Rule) -> sparse.csr_array:
    """Return the weight that the value and the slope at each vertex, in turn, give to each row of `x`."""
    order = np.argsort(x[:, 0])
    x, weights, targets = x[order], weights[order], vertices[:, None]
    windows = rule.windows(targets)
    starts, stops = np.searchsorted(x[:, 0], [vertices - windows.width, vertices + windows.width])
    ends = np.r_[0, np.cumsum(np.repeat(stops - starts, 2))]
    values, columns = np.empty(ends[-1]), np.empty(ends[-1], np.intp)
    for j, run in enumerate(map(slice, starts, stops)):
        kernel = rule.weights(targets[[j]], x[run], windows.of(slice(j, j + 1)))
        fit = orthogonal_fit(targets[[j]], x[run], weights[run], kernel, rule.degree)
        if not fit.size or np.isnan(fit).any():
            raise SingularError(targets[j])
        values[ends[2 * j] : ends[2 * j + 2]] = (fit * weights[run]).ravel()
        columns[ends[2 * j] : ends[2 * j + 2]] = np.tile(order[run], 2)
    return sparse.csr_array((values, columns, ends), (2 * len(vertices), len(x)))


class ManyVertices(Operator):
    """S = left @ fits, with so many vertices that even their Gram matrices must stay sparse."""

    def __init__(self, left: Any, fits: Any, weights: Array, basis: Any) -> None:
        self.left, self.fits, self.weights, self.basis = left, fits, weights, basis

    def apply(self, y: Array) -> Array:
        return self.left @ (self.fits @ y)

    def transpose(self, v: Array) -> Array:
        return self.fits.T @ (self.left.T @ v)

    def kernels(self, points: Array) -> Array:
        return (self.basis(points) @ self.fits).toarray()

    def predict(self, points: Array, y: Array) -> Array:
        return self.basis(points) @ (self.fits @ y)

    def _noise_gram(self, noise: Array) -> Any:
        return self.fits @ sparse.diags_array(noise) @ self.fits.T

    def variance(self, points: Array, noise: Array) -> Array:
        basis = self.basis(points)
        return (basis @ self._noise_gram(noise) * basis).sum(axis=1)

    @cached_property
    def diagonal(self) -> Array:
        return (self.left * self.fits.T).sum(axis=1)

    @cached_property
    def _squared(self) -> Any:
        """A matrix with the traces of the powers of A'A."""
        return self.left.T @ sparse.diags_array(self.weights) @ self.left @ self._noise_gram(1 / self.weights)

    @cached_property
    def gram_trace(self) -> float:
        return float(self._squared.trace())

    @cached_property
    def residual_square_trace(self) -> float:
        plain, squared = self.fits @ self.left, self._squared
        fourth = 2 * (plain * plain.T).sum() - 4 * (plain * squared).sum() + (squared * squared.T).sum()
        return float(len(self.weights) - 4 * self.trace + 4 * self.gram_trace + fourth)


def interpolated(x: Array, weights: Array, vertices: Array, fits: sparse.csr_array) -> Operator:
    """Join the fits at the vertices."""
    basis = partial(hermite_basis, vertices)
    rank = fits.shape[0]
    if rank > DENSE_RANK:
        return ManyVertices(basis(x), fits, weights, basis)
    # Transposing before toarray would convert the sparse layout, which costs more than the dense copy.
    right = np.ascontiguousarray(fits.toarray().T) if 5 * fits.nnz > rank * len(x) else fits.T.tocsr()
    return LowRank(basis(x), np.eye(rank), right, weights, basis)
