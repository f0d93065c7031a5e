"""Predictions that include the absorbed effects.

The effects are fitted to what the predictors leave, so they move when the coefficients do. A prediction's Jacobian is
therefore its row of the design less that row's projection on the dummies. The rest of its error comes from the groups'
own mean responses, and under the model is independent of the coefficients.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named, warn
from smoothinfer._core import Estimates, Prediction, Whitener
from smoothinfer._core.estimates import MeansGrid
from smoothinfer._families import LinkedEstimates
from smoothinfer._formula import NewRows, new_codes, parse
from smoothinfer._models.absorbed.design import AbsorbedDesign
from smoothinfer._models.absorbed.within import Beside, Within
from smoothinfer._numerics import ALIAS_TOLERANCE, QR
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


@dataclass(frozen=True, eq=False, kw_only=True)
class _WithMean(Beside):
    """The same fit, with the weighted mean of the absorbed effects as its intercept."""

    @classmethod
    def around(cls, working: Within) -> Self:
        qr, root = working.qr, np.sqrt(working.weights)
        length = np.linalg.norm(root)
        means = working.absorber.mean(working.design.matrix())
        r = np.vstack([length * np.append(1, means[qr.kept]), np.column_stack([np.zeros(qr.rank), qr.r])])
        alias = np.vstack([means[qr.aliased] - means[qr.kept] @ qr.alias, qr.alias])
        factors = QR(r, np.append(0, qr.kept + 1), qr.aliased + 1, alias, np.column_stack([root / length, qr.q]))
        solved = np.append(root @ working.white_target / length, working.effects), working.white_resid
        design = replace(working.design, frame=replace(working.frame, intercept=True))
        return cls(design, fitted_to=working, factors=factors, solved=solved, counted=working.edf)

    @property
    def error_model(self) -> Whitener | None:
        return self.fitted_to.error_model

    @property
    def scale(self) -> float:
        return self.fitted_to.scale

    @property
    def sandwich_df(self) -> float:
        return self.fitted_to.sandwich_df

    @cached_property
    def leverage(self) -> Array:
        return self.fitted_to.leverage

    def absorbed_basis(self, clusters: Array | None) -> Array:
        basis = self.fitted_to.absorbed_basis(clusters)
        span, sizes, _ = np.linalg.svd(self.qr.residual(basis), full_matrices=False)
        return span[:, sizes > 0.5]

    def own_directions(self, codes: Array) -> Array:
        return np.pad(self.fitted_to.own_directions(codes), [(0, 0), (1, 0)])


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedEstimates(Estimates):
    within: Within
    design: AbsorbedDesign
    inflation: float = 1.0  # of the model's own covariance

    @cached_property
    def effects_cov(self) -> Array:
        return super().effects_cov * (self.inflation if self.sandwich is None else 1)

    @property
    def _has_mean(self) -> bool:
        return self.information.rank > self.within.qr.rank

    def for_means(self) -> Self:
        """Give the mean of the effects a coefficient, so that averages have its error, and hold any lags steady."""
        if self._has_mean:
            return self
        scores = _WithMean.around(self.within) if self.within.levels.factors else self.within
        design = scores.design.held_steady()
        return replace(self, design=design, coefficients=scores.coefficients, information=scores.qr, scores=scores)

    def margins(self, grid: MeansGrid, offset: float | None) -> tuple[Array, Array]:
        assert self._has_mean or not self.within.levels.factors, "Marginal means need the mean of the absorbed effects."
        return super().margins(grid, offset)

    def _codes(self, table: pd.DataFrame) -> list[Array]:
        frame = self.within.frame
        names = frame.sources(chain(*frame.absorbed))
        is_whole = len(table) == len(frame) and len(names) > 0 and set(names) <= set(table.columns)
        if is_whole and all(table[name].array.equals(frame.data[name].array[frame.rows]) for name in names):
            return [codes for codes, _ in frame.groups]  # matching levels by their names is slow
        pairs = zip(frame.absorbed, frame.groups, strict=True)
        return [new_codes(frame, [parse(name) for name in names], labels, table) for names, (_, labels) in pairs]

    def _effect_blanks(self, codes: list[Array], labels: pd.Index) -> Array:
        """Give a column of NaN for the rows whose effects the data do not determine, and of zero for the others."""
        is_new = np.min(codes, axis=0) < 0
        if is_new.any():
            names = [name for name, own in zip(self.within.frame.factor_names, codes, strict=True) if own.min() < 0]
            warn(
                f"The fit has no effect for the level of {listing(names)} in {rows_named(labels[is_new])}, so the "
                "prediction is NaN there."
            )
        is_apart = np.zeros_like(is_new)
        if len(codes) > 1 and (is_apart := ~self.within.absorber.is_determined(codes) & ~is_new).any():
            warn(
                f"The fitted rows do not connect the levels that meet in {rows_named(labels[is_apart])}, so the sum of "
                "their effects is unknown. The prediction is NaN there."
            )
        return np.where(is_new | is_apart, np.nan, 0.0)[:, None]

    def linear_at(self, new: Any) -> Prediction:
        within, kept = self.within, self.within.qr.kept
        levels = within.levels
        if not levels.factors:
            return super().linear_at(new)
        if new is None:
            rows, labels, values = None, within.frame.index, within.fitted
            jacobian = (within.design.matrix() - levels.on_rows(within.column_effects))[:, kept]
        else:
            rows = self.design.at(new)
            rows = rows._replace(matrix=rows.matrix[:, int(self._has_mean) :])
            codes, labels = self._codes(rows.data), rows.data.index
            jacobian = rows.matrix - levels.on_rows(within.column_effects, codes) + self._effect_blanks(codes, labels)
            jacobian = jacobian[:, kept] + self._alias_blanks(jacobian, labels)
            values = rows.matrix[:, kept] @ within.coefficients + levels.on_rows(within.absorbed_effects, codes)
            values = np.where(
                np.isnan(jacobian).any(axis=1) | (np.min(codes, axis=0) < 0), np.nan, values + rows.offset
            )
        if self._has_mean:
            mean_row = self.information.r[0] / self.information.r[0, 0]
            jacobian = mean_row + np.column_stack([np.zeros(len(jacobian)), jacobian])
        return Prediction(rows, jacobian, values, labels)

    def _alias_blanks(self, columns: Array, labels: pd.Index) -> Array:
        """Like `blanks`, but an absorbed column is only rounding error, so its size before absorbing sets the noise."""
        qr = self.within.qr
        typical = self.within.column_lengths[qr.aliased] / np.sqrt(self.within.weights.sum())
        gaps = np.abs(columns[:, qr.aliased] - columns[:, qr.kept] @ qr.alias)
        if (is_open := (gaps > 10 * ALIAS_TOLERANCE * typical).any(axis=1)).any():
            warn(
                f"The data do not determine the prediction in {rows_named(labels[is_open])}, because of the aliased "
                f"{listing(self.aliased)}. It is NaN."
            )
        return np.where(is_open, np.nan, 0.0)[:, None]

    def absorbed_variance(self, rows: NewRows | None, kind: str) -> Array | float:
        within = self.within
        if not within.levels.factors:
            return 0.0
        if self.sandwich is not None:
            raise OptionError(
                "A band needs the error of each absorbed effect, which a sandwich does not give. Use the fit from "
                "before robust(), or emmeans() for means over all the groups."
            )
        if kind == "simultaneous":
            raise OptionError("A simultaneous band would have to cover every absorbed effect. Pass kind='pointwise'.")
        if rows is None:
            within.require_leverage("A band for all the rows")
            return self.scale * self.inflation * within.absorber.leverage / within.weights
        return self.scale * self.inflation * within.absorber.variances(self._codes(rows.data))


@dataclass(frozen=True, eq=False, kw_only=True)
class AbsorbedLinkedEstimates(AbsorbedEstimates, LinkedEstimates):
    """The same, for a linear predictor."""

    def at(self, new: Any) -> Prediction:
        if self.design.is_steady and self.design.lags:
            raise OptionError(
                "Under a link, a row's slope depends on its own lags. Make them columns of the data, and fit again."
            )
        return super().at(new)
