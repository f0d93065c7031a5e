"""Two-stage least squares, as the scores of its second stage.

The basis spans the predictors' projections on the instruments, and the residuals are those of the predictors
themselves. The estimating equations say that the two are orthogonal, so every sandwich holds as it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smoothinfer._checks import count, listing
from smoothinfer._models.absorbed.engine import Levels
from smoothinfer._models.absorbed.within import Within, demeaned
from smoothinfer._numerics import ALIAS_TOLERANCE, QR, factorise, independent_columns
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoStage(Within):
    plain: Within

    @cached_property
    def levels(self) -> Levels:
        return self.plain.levels

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        return self.plain._response

    @cached_property
    def _predictors(self) -> tuple[Array, Array]:
        """The positions of the exogenous columns that are kept, and of the endogenous ones."""
        design, columns = self.design, self.plain.qr.all_columns()
        order = np.argsort(design.is_endogenous, kind="stable")
        kept = order[independent_columns(columns[:, order])] if columns.size else order[:0]
        if lost := [design.plain_names[k] for k in np.setdiff1d(np.flatnonzero(design.is_endogenous), kept)]:
            raise DataError(
                f"The absorbed effects or the other predictors determine the endogenous {listing(lost)}, so no "
                "instrument can move it. Leave it out, or leave out what determines it."
            )
        return kept[~design.is_endogenous[kept]], kept[design.is_endogenous[kept]]

    @property
    def n_exogenous(self) -> int:
        return len(self._predictors[0])

    def _white(self, positions: Array) -> Array:
        return self.plain.qr.q @ self.plain.qr.all_columns()[:, positions]

    @cached_property
    def endogenous(self) -> Array:
        """The endogenous columns, whitened and free of the absorbed effects."""
        return self._white(self._predictors[1])

    @cached_property
    def first_stage(self) -> QR:
        """The factors of the exogenous columns, and then of the instruments that add to them."""
        design, (exogenous, endogenous) = self.design.instruments, self._predictors
        instruments, names = demeaned(self.absorber, design.matrix()), np.array(design.names, dtype=object)
        # A term may have some columns to spare, as a factor's interaction has.
        for term in design.terms:
            if self.levels.factors and instruments.is_absorbed[term.columns].all():
                raise DataError(
                    f"The absorbed effects of {listing(self.frame.factor_names)} absorb the instrument {term.name!r}, "
                    "which does not vary within them. Leave it out, or absorb coarser effects."
                )
        qr = factorise(np.asfortranarray(np.hstack([self._white(exogenous), instruments.white])))
        if (found := qr.rank - len(exogenous)) < len(endogenous):
            idle = names[qr.aliased[qr.aliased >= len(exogenous)] - len(exogenous)]
            cause = f" The other columns determine {listing(idle)}." if len(idle) else ""
            raise DataError(
                f"There are too few instruments: {count(len(endogenous), 'endogenous predictor')} and "
                f"{count(found, 'instrument')}.{cause} Each endogenous predictor needs one that is not itself a "
                "predictor."
            )
        return qr

    @property
    def instrument_names(self) -> list[str]:
        """The instruments that add to the exogenous columns and to each other."""
        names = self.design.instruments.names
        return [names[k - self.n_exogenous] for k in self.first_stage.kept[self.n_exogenous :]]

    @cached_property
    def _second_stage(self) -> QR:
        """The factors of the predictors' projections, in the basis of the first stage."""
        plain, first = self.plain.qr, self.first_stage
        columns = plain.all_columns()
        projected = (first.q.T @ plain.q) @ columns
        moved = projected[self.n_exogenous :, self._predictors[1]]
        moved = moved / np.linalg.norm(columns[:, self._predictors[1]], axis=0)
        qr = factorise(projected, self.alias_tolerance)
        if qr.rank < plain.rank or np.linalg.svd(moved, compute_uv=False)[-1] <= ALIAS_TOLERANCE:
            raise DataError(
                "The instruments do not identify the coefficients: beside the other predictors, they are unrelated to "
                "an endogenous predictor, or move several in just the same way. Other instruments are needed."
            )
        return qr

    @cached_property
    def _columns(self) -> tuple[QR, Array, Array]:
        qr = replace(self._second_stage, q=self.first_stage.q @ self._second_stage.q)
        return qr, self.plain.column_effects, self.plain.column_lengths

    def _left_of(self, within: Array) -> Array:
        return within - self.plain.qr.q @ (self.plain.qr.r @ self.qr.solve(self.qr.q.T @ within))

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        return self.qr.q.T @ self.within_target, self._left_of(self.within_target)

    def residual(self, white: Array) -> Array:
        return self._left_of(self.within(white))

    @property
    def spare_directions(self) -> Array:
        """Columns that span what the instruments have beyond the second stage, in the basis of the first."""
        return np.linalg.qr(self._second_stage.q, mode="complete")[0][:, self.qr.rank :]
