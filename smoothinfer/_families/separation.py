"""Find the rows that a model can predict with certainty, which leave its likelihood with no maximum.

A row whose response is a limit of the mean, such as a 0 under the logit link, gains by a linear predictor that goes
to infinity on that side. The estimates are infinite exactly when some direction moves such rows the right way and
moves no other row at all (Albert and Anderson 1984). That is a linear programme. Few of its constraints bind, so they
are added as they are broken, and a million rows cost little.
"""

import numpy as np

from smoothinfer._families.family import Family
from smoothinfer._numerics import triangular_factor
from smoothinfer._typing import Array

_STILL = 1e-9  # a row of length 1 that a direction moves by less than this does not move


def sides(family: Family, y: Array) -> Array:
    """Give -1 or 1 for a row that gains by an infinite linear predictor of that sign, and 0 for the others."""
    low, high = family.link.limits
    return (y >= high).astype(float) - (y <= low)


def free_directions(rows: Array) -> Array:
    """Return orthonormal columns for the directions that move none of these rows."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, directions = np.linalg.svd(triangular_factor(rows))
    return directions[np.count_nonzero(sizes > _STILL * sizes[0]) :].T


def _moved(rows: Array) -> Array:
    """Say which rows rise along the direction that raises them most, among those that lower none."""
    from scipy import optimize

    batch, objective = 20 * rows.shape[1] + 200, -rows.mean(axis=0)
    objective /= np.abs(objective).max() or 1
    chosen = np.arange(0, len(rows), len(rows) // batch + 1)
    options = {"primal_feasibility_tolerance": _STILL / 10, "dual_feasibility_tolerance": _STILL / 10}
    while True:
        best = optimize.linprog(objective, -rows[chosen], np.zeros(len(chosen)), bounds=(-1, 1), options=options).x
        moves = rows @ best if best is not None else np.zeros(len(rows))
        broken = np.setdiff1d(np.flatnonzero(moves < -_STILL), chosen)
        if not len(broken):
            return moves > 10 * _STILL
        chosen = np.append(chosen, broken[np.argsort(moves[broken])[:batch]])


def separated_rows(basis: Array, side: Array) -> Array:
    """Say which rows the columns of a well-conditioned `basis` separate."""
    separated, lengths = np.zeros(len(side), dtype=bool), np.linalg.norm(basis, axis=1)
    left = np.flatnonzero((side != 0) & (lengths > 0))
    directions = free_directions(basis[side == 0])
    rows = basis[left] @ directions * (side[left] / lengths[left])[:, None]
    # A direction that was found can be taken far enough to outweigh any later one, so its rows no longer constrain.
    while rows.size and (moved := _moved(rows)).any():
        separated[left[moved]] = True
        left, rows = left[~moved], rows[~moved]
    return separated
