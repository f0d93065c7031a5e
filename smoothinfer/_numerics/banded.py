"""Linear recursions, run by LAPACK as banded triangular solves."""

import numpy as np
from scipy.linalg import lapack

from smoothinfer._numerics.pieces import blocks
from smoothinfer._typing import Array


class Recursion:
    """The steps z[i + 1] = G[i] z[i] + input[i + 1], where G[i] is ``gains[:, :, i]``. The last gain is not used.

    Inputs and outputs have the shape (columns, steps, size of z), which is how LAPACK lays them out.
    """

    def __init__(self, gains: Array) -> None:
        size, _, steps = gains.shape
        band = np.zeros((steps, size, 2 * size))
        for part in blocks(steps, 2 * size * size, 32_000):  # a transposition is far quicker within the cache
            for row, column in np.ndindex(size, size):
                band[part, column, size + row - column] = -gains[row, column, part]
        self._band = band.reshape(steps * size, -1).T

    def forward(self, inputs: Array) -> Array:
        """Run from the first step to the last. `inputs` is overwritten."""
        return self._solve(inputs, "N")

    def backward(self, inputs: Array) -> Array:
        """Run the transpose, z[i] = G[i]' z[i + 1] + input[i]. `inputs` is overwritten."""
        return self._solve(inputs, "T")

    def _solve(self, inputs: Array, trans: str) -> Array:
        columns = inputs.reshape(len(inputs), -1).T
        solved, _ = lapack.dtbtrs(self._band, columns, uplo="L", trans=trans, diag="U", overwrite_b=True)
        return solved.T.reshape(inputs.shape)
