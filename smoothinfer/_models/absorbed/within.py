"""Least squares within the absorbed effects.

By the theorem of Frisch, Waugh and Lovell, the columns that the dummies leave give the coefficients and residuals of
the model with the dummies. So the QR covers those columns alone, and the effects count in the degrees of freedom, in
the leverage and in what the model takes from any further column.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from smoothinfer._core import Sandwich, Working, is_rounding
from smoothinfer._core.scores import confined
from smoothinfer._inference.clusters import carried
from smoothinfer._models.absorbed.design import AbsorbedDesign
from smoothinfer._models.absorbed.engine import Absorber, Levels
from smoothinfer._models.absorbed.frame import AbsorbedFrame
from smoothinfer._numerics import ALIAS_TOLERANCE, QR, factorise
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_MOST_DUMMY_CELLS = 30_000_000  # that CR2 and CR3 may form
_DOMINANT = 0.1  # a cluster's share of the coefficients' leverage, above which it may determine one of them alone


class Demeaned(NamedTuple):
    white: Array  # what the effects leave of some columns, whitened. It is zero for a column that they absorb
    effects: Array
    lengths: Array  # of the whitened columns, about their means

    @property
    def is_absorbed(self) -> Array:
        return np.asarray(~self.white.any(axis=0))


def _lengths(columns: Array, weights: Array | None) -> Array:
    return np.sqrt([column @ (column if weights is None else column * weights) for column in columns.T])


def demeaned(absorber: Absorber, columns: Array) -> Demeaned:
    """Overwrite column-major columns. One is absorbed by R's rule for aliasing, taken about its mean."""
    weights = absorber.weights
    with np.errstate(over="ignore", invalid="ignore"):
        whole = _lengths(columns, weights)
    if not np.isfinite(whole).all():
        raise DataError("The design overflows. Rescale the predictors or the weights.")
    effects = absorber.demean(columns)
    if weights is not None:
        columns *= np.sqrt(weights)[:, None]
    left, spread = _lengths(columns, None), whole.copy()
    for k in np.flatnonzero(left <= ALIAS_TOLERANCE * whole) if absorber.levels.factors else ():
        between = absorber.levels.on_rows(effects[:, [k]])
        spread[k] = _lengths(between - absorber.mean(between), weights)[0]
        if left[k] <= ALIAS_TOLERANCE * spread[k] or is_rounding(left[k] ** 2, whole[k] ** 2):
            columns[:, k] = 0
    return Demeaned(columns, effects, whole)


def split_off(qr: QR, white: Array) -> tuple[Array, Array]:
    """Give a column's effects in the basis Q, and what is left of it."""
    effects = qr.q.T @ white
    rest = qr.q @ -effects
    rest += white
    return effects, rest


@dataclass(frozen=True, eq=False)
class Absorbing(Working, ABC):
    """What follows from having absorbed effects beside the basis, with fixest's conventions for sandwiches."""

    design: AbsorbedDesign

    @property
    @abstractmethod
    def absorber(self) -> Absorber: ...

    @property
    def frame(self) -> AbsorbedFrame:
        return self.design.frame

    def _rank_of(self, levels: Levels) -> int:
        return levels.rank if self.frame.has_exact_df else levels.regular_rank

    @property
    def n_absorbed(self) -> int:
        return self._rank_of(self.absorber.levels)

    @property
    def edf(self) -> int:
        return self.information.rank + self.n_absorbed

    @cached_property
    def leverage(self) -> Array:
        return np.minimum(self.qr.leverage + self.absorber.leverage, 1)

    @cached_property
    def _own_parts(self) -> tuple[Array, Array, Array]:
        return self.qr.q, self.white_resid, self.leverage

    def require_leverage(self, purpose: str) -> None:
        if not self.absorber.has_leverage:
            raise DataError(
                f"{purpose} needs each row's leverage, and these absorbed factors are too large and too closely linked "
                "to compute it. Robust errors of the kinds 'HC1' and 'cluster' need none."
            )

    def within(self, white: Array) -> Array:
        """Give what the absorbed effects leave of whitened columns."""
        columns = self.whitener.colour(np.array(white.reshape(len(white), -1), dtype=float, order="F"))
        self.absorber.demean(columns)
        return self.whitener.whiten(columns).reshape(white.shape)

    def residual(self, white: Array) -> Array:
        return self.qr.residual(self.within(white))

    def _nested(self, clusters: Array | None) -> Absorber:
        return Absorber(self.absorber.levels.nested_in([] if clusters is None else [clusters]), self.absorber.weights)

    def absorbed_leverage(self, clusters: Array | None) -> Array | float:
        return self.absorber.leverage - self._nested(clusters).leverage

    def has_absorbed_basis(self, clusters: Array | None) -> bool:
        return self.nobs * (self.absorber.levels.rank - self._nested(clusters).levels.rank) <= _MOST_DUMMY_CELLS

    def absorbed_basis(self, clusters: Array | None) -> Array:
        if not self.has_absorbed_basis(clusters):
            raise DataError(
                "CR2 and CR3 need a column for each absorbed effect that crosses the clusters, and under weights or a "
                "family CR2 needs one for every effect. These are too many. Use robust('cluster')."
            )
        return self.absorber.basis_beyond(self._nested(clusters), self.nobs)

    def own_directions(self, codes: Array) -> Array:
        return confined(self.basis, self.qr.leverage, codes)

    def sandwich_options(self, kind: str, given: dict[str, Any]) -> dict[str, Any]:
        if kind.startswith("HC") and kind not in ("HC0", "HC1"):
            self.require_leverage(kind)
        if kind not in ("HAC", "driscoll-kraay"):
            return given
        usual: dict[str, Any] = {"adjust": True}
        if self.frame.memory.panel and not given.keys() & {"groups", "order_by"}:
            usual["groups"], usual["order_by"] = self.frame.memory.panel
        return usual | given

    def usual_df(self, sandwich: Sandwich) -> float | None:
        if sandwich.has_own_df or sandwich.name in ("CR2", "CR3"):
            return sandwich.df
        if np.isinf(self.scale_df) and (sandwich.covers_clusters or sandwich.df is None):
            return np.inf
        if sandwich.covers_series and sandwich.df is None:
            return self.nobs - 1 if sandwich.periods is None else int(sandwich.periods.max())
        return sandwich.df

    def cluster_factor(self, clusters: int, df_resid: float, ways: Sequence[Array]) -> float:
        """fixest takes the fewest clusters of any way, and counts the effects that lie inside clusters as one."""
        fewest = min(int(way.max()) + 1 for way in ways)
        uncounted = max(self._rank_of(self.absorber.levels.nested_in(ways, self.frame.has_exact_df)) - 1, 0)
        return fewest / (fewest - 1) * (self.nobs - 1) / (df_resid + uncounted)

    def series_factor(self, times: int, df_resid: float) -> float:
        return times / (times - 1) * (self.nobs - 1) / df_resid


@dataclass(frozen=True, eq=False)
class Within(Absorbing, kind="absorbed.within"):
    """The regression of the response on the predictors themselves."""

    @cached_property
    def levels(self) -> Levels:
        factors = [codes for codes, _ in self.frame.groups]
        if self.drawn is not None:  # a group inside a cluster that was drawn twice is two groups
            factors = [carried(codes, np.arange(len(codes)), *self.drawn) for codes in factors]
        return Levels(factors)

    @cached_property
    def absorber(self) -> Absorber:
        return Absorber(self.levels, self.frame.weights)

    def _factorised(self, white: Array) -> QR:
        return factorise(white, self.alias_tolerance)

    @cached_property
    def _columns(self) -> tuple[QR, Array, Array]:
        white, effects, lengths = demeaned(self.absorber, self.design.matrix())
        return self._factorised(white), effects, lengths

    @cached_property
    def qr(self) -> QR:
        return self._columns[0]

    @property
    def column_effects(self) -> Array:
        """The effects of the regression of each column on the dummies."""
        return self._columns[1]

    @property
    def column_lengths(self) -> Array:
        return self._columns[2]

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        column = self.target[:, None].copy()
        effects = self.absorber.demean(column)
        return self.whitener.whiten(column[:, 0]), effects[:, 0]

    @property
    def within_target(self) -> Array:
        return self._response[0]

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        effects, rest = split_off(self.qr, self.within_target)
        if not self.levels.factors:  # a response far from zero leaves rounding error in one pass
            correction, rest = split_off(self.qr, rest)
            effects = effects + correction
        return effects, rest if self.df_resid > 0 else np.zeros_like(rest)

    @cached_property
    def coefficients(self) -> Array:
        return self.qr.solve(self.effects)

    @cached_property
    def absorbed_effects(self) -> Array:
        return self._response[1] - self.column_effects[:, self.qr.kept] @ self.coefficients

    @cached_property
    def is_perfect(self) -> bool:
        return is_rounding(self.rss, float(self.white_target @ self.white_target))

    def own_directions(self, codes: Array) -> Array:
        """Effects that cross the clusters spread one cluster's own column over the others, and so would hide it."""
        is_spread = np.bincount(codes, self.qr.leverage).max() <= _DOMINANT
        if is_spread or (nested := self._nested(codes)).levels is self.levels or self.frame.endogenous:
            return np.empty((0, self.qr.rank)) if is_spread else super().own_directions(codes)
        columns = demeaned(nested, np.asfortranarray(self.design.matrix()[:, self.qr.kept])).white
        wider = factorise(columns, 0)
        return np.linalg.qr(self.qr.r @ wider.solve(confined(wider.q, wider.leverage, codes).T))[0].T

    def with_response(self, response: Array) -> Self:
        other = super().with_response(response)
        vars(other).update(levels=self.levels, absorber=self.absorber, _columns=self._columns)
        return other


@dataclass(frozen=True, eq=False, kw_only=True)
class Beside(Absorbing):
    """Another regression with the rows, weights and absorbed effects of a fit. `design` does not describe it."""

    fitted_to: Absorbing
    factors: QR
    solved: tuple[Array, Array]  # the effects and the whitened residuals
    counted: int  # the parameters that the degrees of freedom lose

    @classmethod
    def of(cls, working: Absorbing, qr: QR, white: Array) -> Self:
        """Regress a column on others, all of which are whitened and free of the absorbed effects."""
        counted = qr.rank + working.n_absorbed
        return cls(working.design, fitted_to=working, factors=qr, solved=split_off(qr, white), counted=counted)

    @property
    def absorber(self) -> Absorber:
        return self.fitted_to.absorber

    @cached_property
    def weights(self) -> Array:
        return self.fitted_to.weights

    @cached_property
    def qr(self) -> QR:
        return self.factors

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        return self.solved

    @cached_property
    def coefficients(self) -> Array:
        return self.qr.solve(self.effects)

    @property
    def edf(self) -> int:
        return self.counted
