"""Joins the values and slopes at a tree's vertices into a surface (Cleveland and Grosse 1991).

In a cell the surface is a product of cubic Hermite pieces, whose cross derivatives are zero at the corners. That
would jump at an edge which has smaller cells on its other side. So with two predictors each edge gets a curve through
all of its vertices, and the four curves are blended: the surface is the interpolant between one pair of opposite
edges, plus that between the other pair, less the product. With more predictors R's surface is the product alone.
"""

import numpy as np
from scipy import sparse

from smoothinfer._models.smoothers.local.kd_tree import Tree
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array


def _hermite(at: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the weights of the values, and those of the slopes, at the two ends of each interval."""
    width = high - low
    u = (at - low) / width
    v = 1 - u
    return np.array([v * v * (1 + 2 * u), u * u * (1 + 2 * v)]), np.array([width * u * v * v, -width * u * u * v])


def _corner(pieces: list[tuple[Array, Array]], sides: Array) -> list[Array]:
    """Return the weights of the value and of each slope at one corner, from the Hermite piece of each predictor."""
    weights = [np.array(1.0)]
    for (values, slopes), side in zip(pieces, sides, strict=True):
        weights = [*(weight * values[side] for weight in weights), weights[0] * slopes[side]]
    return weights


def _matrix(tree: Tree, vertices: Array, weights: list[list[Array]]) -> sparse.csr_array:
    """Give each point a row, which holds its `weights` in the columns of its `vertices`."""
    size, terms = len(vertices), len(weights[0])
    values: Array = np.array(weights).transpose(2, 0, 1)
    columns = terms * vertices[:, :, None] + np.arange(terms)
    ends = columns[0].size * np.arange(size + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), ends), (size, terms * len(tree.vertices)))


def _basis(tree: Tree, points: Array) -> sparse.csr_array:
    cells = tree.leaves(points)
    corners, low, high = (values.take(cells, axis=0) for values in (tree.corners, tree.low, tree.high))
    pieces = list(map(_hermite, points.T, low.T, high.T))
    product = _matrix(tree, corners, [_corner(pieces, sides) for sides in tree.sides])
    if len(pieces) != 2:
        return product
    vertices, weights = [], []
    for axis, side in np.ndindex(2, 2):
        on_edge = tree.sides[:, 1 - axis] == side
        start, stop = corners[:, on_edge].T
        ends = tree.on_edge(start, stop, axis, points[:, axis])
        finer = pieces.copy()
        finer[axis] = _hermite(points[:, axis], *tree.vertices[ends, axis].T)
        vertices.append(ends)
        weights += [_corner(finer, sides) for sides in tree.sides[on_edge]]
    return _matrix(tree, np.hstack(vertices), weights) - product


def blended_basis(tree: Tree, points: Array) -> sparse.csr_array:
    """Return the weight that each point in the tree's box gives to the value and the slopes at each vertex, in turn."""
    parts = blocks(len(points), tree.sides.size, 100_000)  # pieces that stay in the processor's cache
    return sparse.vstack([_basis(tree, points[part]) for part in parts], format="csr")
