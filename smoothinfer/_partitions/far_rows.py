"""Find the outlying rows of a whole table in one pass.

A row can be far from the others in its response, or so far in its predictors that it draws the fit to itself. So the
pass keeps the rows with the largest studentized residuals and those with the largest leverages. Each is then judged by
the fit without them all, in which none can hide another. That fit follows from their rows of Q.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._core import FULL_LEVERAGE
from smoothinfer._partitions.rows import Partitions, Piece, SentFit
from smoothinfer._partitions.working import ReducedWorking
from smoothinfer._typing import Array

SUSPECTS = 50  # of each kind


class Suspects(NamedTuple):
    labels: Array
    partitions: Array
    basis: Array
    resid: Array  # whitened

    @property
    def leverage(self) -> Array:
        return np.einsum("ij,ij->i", self.basis, self.basis)

    def take(self, rows: Array) -> "Suspects":
        return Suspects(*(values[rows] for values in self))

    def without(self, working: ReducedWorking) -> tuple[Array, Array, float]:
        """Leave these rows out. Give their errors of prediction in standard errors, the effects' shift, and σ."""
        room, axes = np.linalg.eigh(np.eye(len(self.resid)) - self.basis @ self.basis.T)
        is_seen = room > 1 - FULL_LEVERAGE  # no other row checks a direction that these have to themselves
        inverse = axes[:, is_seen] / room[is_seen] @ axes[:, is_seen].T
        errors = inverse @ self.resid
        sigma = np.sqrt(
            max(working.rss - errors @ self.resid, 1e-14 * working.rss) / (working.df_resid - is_seen.sum())
        )
        return errors / (sigma * np.sqrt(np.maximum(inverse.diagonal(), 1))), self.basis.T @ errors, float(sigma)


def _farthest(parts: list[Suspects]) -> Suspects:
    rows = Suspects(*map(np.concatenate, zip(*parts, strict=True)))
    sizes = rows.leverage, rows.resid**2 / np.maximum(1 - rows.leverage, 1 - FULL_LEVERAGE)
    return rows.take(np.union1d(*(np.argsort(size)[-SUSPECTS:] for size in sizes)))


def _in_partition(solution: SentFit, rows: pd.DataFrame, number: int) -> Suspects:
    piece = Piece(solution, rows)
    labels = piece.frame.index[piece.frame.active].to_numpy()
    return _farthest([Suspects(labels, np.full(len(labels), number), piece.basis, piece.white_resid)])


def suspects(part: Partitions) -> Suspects:
    return part.table.scan(partial(_in_partition, part.solution), _farthest, part.recipe.columns, is_numbered=True)


def outlier_p(working: ReducedWorking, statistics: Array) -> Array:
    """Give Bonferroni's p-values, over all the table's rows."""
    return np.minimum(2 * working.nobs * special.stdtr(working.df_resid, -np.abs(statistics)), 1)
