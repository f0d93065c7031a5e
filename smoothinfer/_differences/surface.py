"""The bands for several predictors: differences along the axes of a lattice, or residuals from local planes."""

import math

import numpy as np

from smoothinfer._core.operator import FULL_LEVERAGE
from smoothinfer._differences.band import Band, unit_band
from smoothinfer._differences.cells import Cells
from smoothinfer._differences.curve import sliding_coefficients
from smoothinfer._differences.recipe import Recipe
from smoothinfer._numerics import blocks
from smoothinfer._typing import Array

_COLLINEAR = 1e-10


def lattice_levels(cells: Cells) -> list[Array] | None:
    """Return each predictor's values, if every combination of them occurs."""
    levels = [np.unique(column) for column in cells.x.T]
    return levels if math.prod(map(len, levels)) == len(cells) else None


def lattice_band(cells: Cells, levels: list[Array], recipe: Recipe) -> Band:
    """At each point, add the unit differences along all the axes that have room for one."""
    size, shape = len(cells), tuple(map(len, levels))
    points, anchor, width = np.arange(size), recipe.anchor, len(recipe.pattern)
    taps, coefficients = [points], [np.zeros(size)]
    for axis, (values, place) in enumerate(zip(levels, np.unravel_index(points, shape), strict=True)):
        if len(values) < width:
            continue
        along = sliding_coefficients(values, recipe)
        along = along / np.copysign(np.linalg.norm(along, axis=0), along[anchor])
        padded = np.zeros((width, len(values)))
        padded[:, anchor : anchor + len(values) - width + 1] = along
        coefficients[0] += padded[anchor, place]
        for k in np.delete(np.arange(width), anchor):
            taps.append(np.clip(points + (k - anchor) * math.prod(shape[axis + 1 :]), 0, size - 1))
            coefficients.append(padded[k, place])
    used = np.any(coefficients, axis=0)
    cells_used = np.where(coefficients, taps, points)  # a tap with no coefficient reaches no other cell
    return unit_band(size, cells_used[:, used], np.array(coefficients)[:, used], 0, cells.weights)


def plane_band(cells: Cells, neighbours: int) -> Band:
    """Take each point's residual from the least squares plane through it and its nearest neighbours.

    Distance is measured in standard deviations. A point that alone fixes its plane's tilt gives no residual.
    """
    varying = cells.x[:, np.ptp(cells.x, axis=0) > 0]
    x = (varying - varying.mean(axis=0)) / np.ptp(varying, axis=0)
    x /= x.std(axis=0)
    taps = _nearest(x, neighbours)
    roots = np.ones(len(x)) if cells.weights is None else np.sqrt(cells.weights)
    coefficients = np.empty(taps.shape)
    for block in blocks(len(x), taps.shape[1] * x.shape[1]):
        near = taps[block]
        coefficients[block] = _own_residual(x[near] - x[near[:, :1]], roots[near])
    used = 1 - coefficients[:, 0] < FULL_LEVERAGE
    return unit_band(len(x), taps[used].T, (coefficients * roots[taps])[used].T, 0, cells.weights)


def _nearest(x: Array, neighbours: int) -> Array:
    """List each point and then its neighbours."""
    from scipy import spatial

    rounded = x.round(11)  # so that a change of units cannot break a tie in distance differently
    near = spatial.KDTree(rounded).query(rounded, neighbours + 1)[1]
    points = np.arange(len(x))
    near[points, (near == points[:, None]).argmax(axis=1)] = near[:, 0]
    near[:, 0] = points
    return near


def _own_residual(offsets: Array, roots: Array) -> Array:
    """Return the first row of I - H for each neighbourhood's whitened plane."""
    constant = roots / np.linalg.norm(roots, axis=1, keepdims=True)
    tilts = offsets * roots[:, :, None]
    tilts -= constant[:, :, None] * np.einsum("ik,ikd->id", constant, tilts)[:, None, :]
    basis, sizes, _ = np.linalg.svd(tilts, full_matrices=False)
    basis *= (sizes > _COLLINEAR * sizes[:, :1])[:, None, :]
    rows = -np.einsum("ikd,id->ik", basis, basis[:, 0])
    rows[:, 0] += 1
    return rows - constant * np.einsum("ik,ik->i", constant, rows)[:, None]
