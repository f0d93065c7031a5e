"""Find the rows that a model can predict with certainty, which leave its likelihood with no maximum.

A row whose response is a limit of the mean, such as a 0 under the logit link, gains by a linear predictor that goes
to infinity on that side. The estimates are infinite exactly when some direction moves such rows the right way and
moves no other row at all (Albert and Anderson 1984). That is a linear programme. Few of its constraints bind, so they
are added as they are broken, and a million rows cost little. Many columns cost much, so a caller who knows that some
rows cannot move says so, and the programme has only the few directions that they leave.
"""

import numpy as np

from smoothinfer._families.bases import STILL, Basis, dense, free_directions
from smoothinfer._families.family import Family
from smoothinfer._typing import Array

_MOST_SORTED = 50_000  # rows, beyond which finding the repeated ones costs more than it saves


def sides(family: Family, y: Array) -> Array:
    """Give -1 or 1 for a row that gains by an infinite linear predictor of that sign, and 0 for the others."""
    low, high = family.link.limits
    return (y >= high).astype(float) - (y <= low)


def _moved(rows: Array) -> Array:
    """Say which rows rise along the direction that raises them most, among those that lower none."""
    if len(rows) <= rows.shape[1] and np.linalg.svd(rows, compute_uv=False)[-1] > 1e3 * STILL:
        return np.ones(len(rows), dtype=bool)  # independent rows can be moved at will
    from scipy import optimize

    batch, objective = 20 * rows.shape[1] + 200, -rows.mean(axis=0)
    objective /= np.abs(objective).max() or 1
    chosen = np.arange(0, len(rows), len(rows) // batch + 1)
    options = {"primal_feasibility_tolerance": STILL / 10, "dual_feasibility_tolerance": STILL / 10}
    while True:
        best = optimize.linprog(objective, -rows[chosen], np.zeros(len(chosen)), bounds=(-1, 1), options=options).x
        moves = rows @ best if best is not None else np.zeros(len(rows))
        broken = np.setdiff1d(np.flatnonzero(moves < -STILL), chosen)
        if not len(broken):
            return moves > 10 * STILL
        chosen = np.append(chosen, broken[np.argsort(moves[broken])[:batch]])


def rising_rows(rows: Array) -> Array:
    """Say which rows some direction raises, while it lowers none. No row is longer than 1."""
    lengths = np.linalg.norm(rows, axis=1)
    movable = np.flatnonzero(lengths > STILL)
    left, alike = movable, movable
    if 0 < len(movable) <= _MOST_SORTED:  # the rows of a level all point one way, and the longest stands for them
        movable = movable[np.argsort(-lengths[movable], kind="stable")]
        ways = np.round(rows[movable] / lengths[movable, None], 11)
        _, firsts, codes = np.unique(ways, axis=0, return_index=True, return_inverse=True)
        left, alike = movable[firsts], movable[firsts[codes.ravel()]]
    rises = np.zeros(len(rows), dtype=bool)
    # A direction that was found can be taken far enough to outweigh any later one, so its rows no longer constrain.
    while len(left) and (moved := _moved(rows[left])).any():
        rises[left[moved]] = True
        left = left[~moved]
    rises[movable] = rises[alike]
    return rises


def signed_moves(rows: Basis, side: Array, directions: Array) -> Array:
    """Give how far each direction moves each row towards its limit, as a share of the row's length."""
    rows = dense(rows)
    lengths = np.linalg.norm(rows, axis=1)
    return rows @ directions * (side / np.where(lengths > 0, lengths, 1))[:, None]


def separated_rows(basis: Basis, side: Array, directions: Array | None = None, guess: Array | None = None) -> Array:
    """Say which rows the columns of a well-conditioned `basis` separate.

    `directions` are the free ones of the rows whose side is 0, if they are known. `guess` is a direction to try first.
    """
    separated, left = side != 0, np.flatnonzero(side)
    if directions is None:
        directions = free_directions(basis[np.flatnonzero(side == 0)])
    rows = signed_moves(basis[left], side[left], directions)
    if guess is None or not (rows @ (guess @ directions) > 10 * STILL * np.linalg.norm(guess)).all():
        separated[left] = rising_rows(rows)
    return separated
