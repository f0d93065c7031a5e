"""The scores of a model with a family: the least-squares step at its maximum.

The step's whitened residuals are Pearson's, and its basis Q is orthonormal under the expected information. So
sandwiches, leverages and Wald tests need no change.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from smoothinfer._core.operator import gram
from smoothinfer._core.perfect import is_rounding
from smoothinfer._core.working import Working
from smoothinfer._families.bases import SparseQR, factorise_columns, scaled_rows, sparse_factors
from smoothinfer._families.family import Family
from smoothinfer._families.linearised import Linearised
from smoothinfer._families.scoring import Scoring
from smoothinfer._numerics import QR, by_row, solve_upper, thin_qr
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


class PriorWeighted(Working):
    """The design under the prior weights. It settles which columns are aliased, by the finer rule of R's glm."""

    alias_tolerance = 1e-11

    @cached_property
    def qr(self) -> QR:
        with np.errstate(over="ignore", invalid="ignore"):
            qr = factorise_columns(self.whitener.whiten(self.design.matrix()[self.active]), self.alias_tolerance)
        if not np.isfinite(qr.r).all() or not np.isfinite(qr.alias).all():
            raise DataError("The design overflows. Rescale the predictors or the weights.")
        return qr

    def unweighted(self, qr: QR) -> Array:
        """Undo the weights in the Q of some whitened columns."""
        return qr.q if self.frame.weights is None else qr.q / by_row(np.sqrt(self.weights), qr.q)

    def scoring(self, family: Family, qr: QR | None = None, shift: Array | float = 0.0) -> Scoring:
        """Set up the search over the design, or over other columns. `shift` adds to the offset."""
        frame = self.frame
        offset = shift if frame.offset is None else shift + frame.offset[self.active]
        return Scoring(family, self.unweighted(qr or self.qr), frame.response[self.active], self.weights, offset)

    def quick_scoring(self, family: Family, qr: QR | None = None) -> Scoring:
        """Set up the same search, over the sparse columns if there are such. Its positions are then in their terms."""
        qr = qr or self.qr
        scoring = self.scoring(family, qr)
        if not isinstance(qr, SparseQR):
            return scoring
        return replace(scoring, basis=scaled_rows(qr.columns, self.weights**-0.5))

    def effects_at(self, position: Array) -> Array:
        """Turn a position of `quick_scoring`, or several as columns, into coefficients of the orthonormal basis."""
        qr = self.qr
        return (qr.r / qr.lengths) @ position if isinstance(qr, SparseQR) else position

    def position_at(self, effects: Array) -> Array:
        """Undo `effects_at`."""
        qr = self.qr
        return qr.lengths * (qr.r_inverse @ effects) if isinstance(qr, SparseQR) else effects

    def coefficient_row(self, column: int) -> Array:
        """Give the row whose product with a position of `quick_scoring` is the coefficient of a kept column."""
        qr = self.qr
        return (np.arange(qr.rank) == column) / qr.lengths if isinstance(qr, SparseQR) else qr.r_inverse[column]


@dataclass(frozen=True, eq=False, kw_only=True)
class Reweighted(Linearised):
    prior: PriorWeighted
    family: Family
    position: Array  # the maximum, as coefficients of the prior's basis

    @cached_property
    def coefficients(self) -> Array:
        return self.prior.qr.solve(self.position)

    @cached_property
    def eta(self) -> Array:
        frame, prior = self.frame, self.prior
        eta = frame.on_all_rows(prior.unweighted(prior.qr) @ self.position, 0.0)
        if len(idle := frame.idle):
            eta[idle] = self.design.take(idle).matrix()[:, prior.qr.kept] @ self.coefficients
        return eta if frame.offset is None else eta + frame.offset

    @cached_property
    def qr(self) -> QR:
        """Turn the prior's factorisation, so that a column cannot become aliased as some weights vanish."""
        first = self.prior.qr
        if not first.rank:
            return first
        ratios = self.weights / self.prior.weights
        if isinstance(first, SparseQR) and (found := sparse_factors(scaled_rows(first.columns, np.sqrt(ratios)))):
            return QR(found.r * first.lengths, first.kept, first.aliased, first.alias, found.q)
        information = gram(first.q, ratios, first.q)
        sizes = np.linalg.eigvalsh(information)
        if sizes[-1] < 1e3 * sizes[0]:
            turn = np.linalg.cholesky(information).T
            q = (solve_upper(turn, np.eye(first.rank)).T @ first.q.T).T
            q *= np.sqrt(ratios)[:, None]
        else:
            rows = np.multiply(first.q, np.sqrt(ratios)[:, None], order="F")
            q, turn = thin_qr(rows)
        return QR(turn @ first.r, first.kept, first.aliased, first.alias, q)

    @property
    def scale_df(self) -> float:
        return np.inf if self.family.has_known_scale else self.df_resid

    @property
    def sandwich_df(self) -> float:
        return np.inf

    @property
    def scale(self) -> float:
        return 1.0 if self.family.has_known_scale else self.pearson_scale

    @cached_property
    def is_perfect(self) -> bool:
        return not self.df_resid or is_rounding(self.rss, self.mean_squares + float(self.effects @ self.effects))

    def with_response(self, response: Array) -> Self:
        raise DataError("Another response has other working weights, so the model must be fitted again.")
