"""Least squares on whitened data: the arrays behind a linear or generalised least squares result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from smoothinfer._core.operator import FULL_LEVERAGE, LowRank
from smoothinfer._core.whiteners import Diagonal, Whitener
from smoothinfer._formula.design import Design
from smoothinfer._numerics.qr import QR, factorise
from smoothinfer._numerics.refinement import is_worth_refining, refined
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

# R's help page for summary.lm speaks of an essentially perfect fit. Ours has residuals at rounding level.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """A fit that is computed when first asked for.

    Rows with zero weight have fitted values and residuals, as in R, and count nowhere else. The other rows
    are the active ones: `whitener`, `qr`, `index` and every whitened array refer to those alone.
    """

    design: Design
    structure: Whitener | None = None  # takes the place of the frame's weights

    @cached_property
    def active(self) -> Array | slice:
        weights = self.design.frame.weights
        return slice(None) if weights is None or weights.all() else np.flatnonzero(weights)

    @cached_property
    def index(self) -> pd.Index:
        return self.design.frame.index[self.active]

    @cached_property
    def weights(self) -> Array:
        weights = self.design.frame.weights
        return np.ones(len(self.design.frame)) if weights is None else weights[self.active]

    @cached_property
    def whitener(self) -> Whitener:
        return self.structure or Diagonal(None if self.design.frame.weights is None else self.weights)

    @cached_property
    def target(self) -> Array:
        """The response less the offset, on all rows."""
        frame = self.design.frame
        return frame.response if frame.offset is None else frame.response - frame.offset

    def whiten(self, values: Array) -> Array:
        """Whiten a copy of values on the active rows."""
        return self.whitener.whiten(np.array(values, dtype=float))

    def on_all_rows(self, values: Array, absent: float) -> Array:
        """Place values of the active rows among all rows, with `absent` for those of zero weight."""
        full = np.full(len(self.design.frame), absent)
        full[self.active] = values
        return full

    @cached_property
    def qr(self) -> QR:
        with np.errstate(over="ignore", invalid="ignore"):
            qr = factorise(self.whitener.whiten(self.design.matrix()[self.active]))
        if not np.isfinite(qr.r).all() or not np.isfinite(qr.alias).all():
            raise DataError("The design overflows. Rescale the predictors or the weights.")
        return qr

    @cached_property
    def white_target(self) -> Array:
        return self.whiten(self.target[self.active])

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        # A second pass removes the rounding error that a response far from zero leaves in the first.
        q = self.qr.q
        effects = q.T @ self.white_target
        rest = self.white_target - q @ effects
        correction = q.T @ rest
        rest -= q @ correction
        return effects + correction, rest if self.df_resid else np.zeros_like(rest)

    @property
    def effects(self) -> Array:
        return self._projection[0]

    @property
    def white_resid(self) -> Array:
        return self._projection[1]

    @cached_property
    def coefficients(self) -> Array:
        """The coefficients of the kept columns."""
        coefficients = self.qr.solve(self.effects)
        if not is_worth_refining(self.qr):
            return coefficients
        columns = self.whiten(self.design.matrix()[self.active][:, self.qr.kept])
        return refined(self.qr, columns, self.white_target, coefficients)

    @cached_property
    def resid(self) -> Array:
        """The residuals on all rows."""
        active = self.whitener.colour(self.white_resid.copy())
        if isinstance(self.active, slice):
            return active
        resid = self.target - self.design.matrix()[:, self.qr.kept] @ self.coefficients
        resid[self.active] = active
        return resid

    @property
    def fitted(self) -> Array:
        return self.design.frame.response - self.resid

    @property
    def nobs(self) -> int:
        return len(self.index)

    @property
    def df_resid(self) -> int:
        return self.nobs - self.qr.rank

    @cached_property
    def rss(self) -> float:
        return float(self.white_resid @ self.white_resid)

    @property
    def scale(self) -> float:
        return self.rss / self.df_resid if self.df_resid else np.nan

    def log_likelihood(self, log_variance: float, df: int) -> float:
        """Return the normal log likelihood at the variance that `df` degrees of freedom estimate, given as its log."""
        return float(-(df * (np.log(2 * np.pi) + log_variance + 1) + self.whitener.log_determinant) / 2)

    @property
    def is_perfect(self) -> bool:
        return bool(self.rss <= _ROUNDING**2 * (self.effects @ self.effects))

    @cached_property
    def isolated(self) -> Array:
        """Which active rows have leverage 1. The fit passes through them whatever their response."""
        return self.qr.leverage > FULL_LEVERAGE

    @cached_property
    def operator(self) -> LowRank:
        """The fit as a linear smoother of `target`. Its points are rows of the design matrix."""
        qr, root = self.qr, np.sqrt(self.weights)[:, None]
        return LowRank(
            qr.q / root, np.eye(qr.rank), qr.q * root, self.weights, lambda rows: rows[:, qr.kept] @ qr.r_inverse
        )

    def with_response(self, response: Array) -> Self:
        """Fit another response, given on all rows, with the same factorisation."""
        other = replace(self, design=replace(self.design, frame=replace(self.design.frame, response=response)))
        vars(other)["qr"] = self.qr
        return other
