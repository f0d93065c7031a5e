"""Distances between points, and the rules that turn them into the weights of a neighbourhood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

GAUSSIAN_REACH = 10.0  # in standard deviations, where the weight is 2e-22
MAX_COORDINATE = 1e100  # distances are squared, and must not overflow


def _cube(values: Array) -> Array:
    return values * values * values


# Each kernel is a function of the squared distance in bandwidths, and is 1 at the centre.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda square: np.exp(-0.5 * square),
    "epanechnikov": lambda square: 1 - square,
    "biweight": lambda square: np.square(1 - square),
    "triweight": lambda square: _cube(1 - square),
    "tricube": lambda square: _cube(1 - square * np.sqrt(square)),
    "triangular": lambda square: 1 - np.sqrt(square),
    "uniform": np.ones_like,
}


def slack(targets: Array, distance: Array) -> Array:
    """Return how far rounding, such as that of a change of units, can move a distance from each target."""
    return 1e-10 * distance + 4 * np.finfo(float).eps * np.abs(targets).sum(axis=1)


class Ranks:
    """Finds the distance to the k-th nearest row. Tied rows each count."""

    def __init__(self, x: Array, k: int) -> None:
        is_unsorted = x.shape[1] == 1 and (x[1:] < x[:-1]).any()
        self.x, self.k = np.sort(x, axis=0) if is_unsorted else x, k

    @cached_property
    def middles(self) -> Array:
        """On one predictor, twice the points at which one run of k sorted values gives way to the next."""
        return self.x[: -self.k, 0] + self.x[self.k :, 0]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.x)

    def __call__(self, targets: Array) -> Array:
        (size, width), k = self.x.shape, self.k
        if width == 1:
            x, at = self.x[:, 0], targets[:, 0]
            first = np.searchsorted(self.middles, 2 * at)
            return np.maximum(at - x[first], x[first + k - 1] - at)
        if 30 * k < size:
            return self._tree.query(targets, [k])[0][:, 0]
        squares = (cdist(targets[part], self.x, "sqeuclidean") for part in blocks(len(targets), size, 250_000))
        return np.sqrt(np.concatenate([np.partition(square, k - 1)[:, k - 1].copy() for square in squares]))


class Windows(NamedTuple):
    """The neighbourhood of each target."""

    width: Array  # the bandwidth
    reach: Array  # no weight beyond this distance

    def of(self, rows: Array | slice) -> Windows:
        return Windows(self.width[rows], self.reach[rows])


@dataclass(frozen=True)
class Rule:
    """A kernel, the bandwidth that it has at each target, and the degree of the local polynomial."""

    kernel: str
    degree: int
    bandwidth: Callable[[Array], Array]

    def windows(self, targets: Array, nearest: Array | float = 0.0) -> Windows:
        """A point on the edge, to within rounding, is inside a uniform kernel and outside any other.

        A Gaussian kernel reaches further from a target whose `nearest` source is far away.
        """
        width = np.minimum(self.bandwidth(targets), MAX_COORDINATE**1.25)
        if self.kernel == "gaussian":
            return Windows(width, np.hypot(nearest, GAUSSIAN_REACH * width))
        margin = slack(targets, width)
        return Windows(width, width + margin if self.kernel == "uniform" else np.maximum(width - margin, 0))

    def weights(self, targets: Array, sources: Array, windows: Windows) -> Array:
        """Return the kernel's weight for each target and source, up to a factor for each target."""
        square = cdist(targets, sources, "sqeuclidean")
        if self.kernel == "uniform":
            return (square <= windows.reach[:, None] ** 2).astype(float)
        inside = square < windows.reach[:, None] ** 2
        if self.kernel == "gaussian":
            square -= square.min(axis=1, keepdims=True, initial=np.inf)  # or all would underflow, far from the data
        square *= inside
        square /= np.maximum(windows.width**2, np.finfo(float).tiny)[:, None]
        weights = KERNELS[self.kernel](square)
        weights *= inside
        return weights
