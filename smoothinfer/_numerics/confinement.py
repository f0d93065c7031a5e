"""Find the directions of a column space that are zero outside one group of rows.

Give each group a random mark. Multiplying the rows by their marks keeps a column inside the space only if it is a sum
of such directions. So they are the null space of Q'M²Q − (Q'MQ)², which two Gram matrices give, however the rows are
split. Two marks that nearly agree would join their groups, so two sets of marks are used.
"""

import numpy as np

from smoothinfer._typing import Array

N_MARKS = 2


def marked_grams(basis: Array, marks: Array) -> Array:
    """`marks` has a column for each set. The results for parts of the rows add up."""
    marked = (basis * mark[:, None] for mark in marks.T)
    return np.array([[basis.T @ each, each.T @ each] for each in marked])


def confined_directions(grams: Array) -> Array:
    """Return orthonormal rows, in the coordinates of the basis. Its columns must be orthonormal, or shorter."""
    leaks, directions = np.linalg.eigh(sum(second - first @ first for first, second in grams))
    return directions[:, leaks < 1e-11].T
