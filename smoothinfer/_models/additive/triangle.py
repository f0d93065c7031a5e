"""Reduce many rows to a square triangular factor, without a copy of them."""

import numpy as np

from smoothinfer._numerics import blocks, triangular_factor
from smoothinfer._typing import Array

_FEW_ROWS = 2000
_WELL_CONDITIONED = 1e-6  # the least eigenvalue of a scaled Gram matrix that still leaves ten digits


def reduced_rows(columns: Array, weights: Array | None = None, last: Array | None = None) -> Array:
    """Return the upper triangle R with R'R = X'WX, where X is `columns` followed by `last`.

    The Gram matrix is several times quicker than a QR factorisation, and is used when it loses nothing that matters.
    """
    width = columns.shape[1] + (last is not None)
    parts = list(blocks(len(columns), width, max(150_000, 4 * width**2)))

    def rows(part: slice) -> Array:
        block = np.empty((part.stop - part.start, width), order="F")
        block[:, : columns.shape[1]] = columns[part]
        if last is not None:
            block[:, -1] = last[part]
        if weights is not None:
            block *= np.sqrt(weights[part])[:, None]
        return block

    if len(columns) > _FEW_ROWS:
        products = np.asarray(sum(block.T @ block for block in map(rows, parts)))
        lengths = np.sqrt(products.diagonal())
        is_scalable = np.isfinite(products).all() and lengths.all()
        if is_scalable and np.linalg.eigvalsh(products / np.outer(lengths, lengths))[0] > _WELL_CONDITIONED:
            return np.linalg.cholesky(products).T
    triangle = np.zeros((width, width))
    for part in parts:
        triangle = triangular_factor(np.vstack([triangle, rows(part)]))
    return triangle
