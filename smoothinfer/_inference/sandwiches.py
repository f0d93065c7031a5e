"""Sandwich covariances (Zeileis 2004, 2006; Zeileis, Köll and Graham 2020).

In the basis Q of the whitened design the bread is the identity, so each estimator is only a meat. A kind is a small
class: `chosen` takes the options of ``robust`` that apply to it, and `meat` computes it for any design and response.
"""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused, rows_named, warn
from smoothinfer._core import Sandwich, Working, gram, is_split, kept_option, within
from smoothinfer._formula import ModelFrame, as_numbers
from smoothinfer._inference.clusters import clustering_ways, group_codes
from smoothinfer._numerics import triangular_factor
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

# A squared residual is divided by 1 - h to this power, a function of each leverage over the mean leverage.
_LEVERAGE_POWERS: dict[str, Callable[[Array], Any]] = {
    "HC2": lambda ratio: 1,
    "HC3": lambda ratio: 2,
    "HC4": lambda ratio: np.minimum(ratio, 4),
    "HC4m": lambda ratio: np.minimum(ratio, 1) + np.minimum(ratio, 1.5),
    "HC5": lambda ratio: np.minimum(ratio, max(4, 0.7 * ratio.max())) / 2,
}
HC_KINDS = ("HC0", "HC1", *_LEVERAGE_POWERS)


@dataclass(frozen=True, eq=False)
class Unequal(Sandwich, kind="sandwich.unequal"):
    """The HC kinds, for independent rows. Each row's own residual gives its variance."""

    @classmethod
    def chosen(cls, working: Working, kind: str, df: float | None) -> Self:
        return cls(kind, kind, df)

    @property
    def uses_leverage(self) -> bool:
        return self.name in _LEVERAGE_POWERS

    def _variances(self, working: Working) -> Array:
        squares, qr = working.white_resid**2, working.qr
        if not self.uses_leverage:
            return squares * (working.nobs / working.df_resid if self.name == "HC1" else 1)
        power = _LEVERAGE_POWERS[self.name](qr.leverage * (working.nobs / max(qr.rank, 1)))
        # At leverage 1 the ratio is 0/0. The pooled variance is all that the data say about such a row.
        return np.where(
            working.isolated, working.scale, squares / np.where(working.isolated, 1, 1 - qr.leverage) ** power
        )

    def meat(self, working: Working) -> Array:
        return gram(working.qr.q, self._variances(working), working.qr.q)

    def root(self, working: Working) -> Array:
        return triangular_factor(working.qr.q * np.sqrt(self._variances(working))[:, None])


@dataclass(frozen=True, eq=False)
class Clustered(Sandwich, kind="sandwich.clustered"):
    """Add each clustering's meat and take away each overlap's (Cameron, Gelbach and Miller 2011)."""

    adjust: bool
    groups: list[Array]

    @classmethod
    def chosen(cls, working: Working, kind: str, df: float | None, *, groups: Any = None, adjust: bool = True) -> Self:
        adjust, codes = check_flag("adjust", adjust), group_codes(working, groups)
        sizes = " and ".join(f"{way.max() + 1:,}" for way in codes)
        return cls(kind, f"clustered, {sizes} clusters{'' if adjust else ', unadjusted'}", df, adjust, codes)

    @property
    def clusters(self) -> list[Array]:
        return self.groups

    def _scores(self, working: Working, codes: Array) -> Array:
        totals = sparse.csr_array((working.white_resid, (codes, np.arange(working.nobs)))) @ working.qr.q
        return totals * np.sqrt(len(totals) / (len(totals) - 1) * (working.nobs - 1) / working.df_resid) ** self.adjust

    def meat(self, working: Working) -> Array:
        meat = np.zeros((working.qr.rank,) * 2)
        for ways in range(1, len(self.groups) + 1):
            for codes, *others in itertools.combinations(self.groups, ways):
                for other in others:
                    codes = pd.factorize(codes * (other.max() + 1) + other)[0]
                scores = self._scores(working, codes)
                meat -= (-1) ** ways * (scores.T @ scores)
        return meat

    def root(self, working: Working) -> Array | None:
        return triangular_factor(self._scores(working, self.groups[0])) if len(self.groups) == 1 else None

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        # A cluster that lies inside one that was drawn twice becomes two.
        ways = [
            pd.factorize(way[rows])[0] if drawn is None or is_split(way, drawn).any() else within(copies, way[rows])
            for way in self.groups
        ]
        return replace(self, groups=ways)


@dataclass(frozen=True, eq=False)
class NeweyWest(Sandwich, kind="sandwich.newey_west"):
    """Weight the scores' autocovariances by Bartlett's triangle."""

    adjust: bool
    lags: int
    prewhite: bool
    order: Array | None  # sorts the rows by time

    @classmethod
    def chosen(
        cls,
        working: Working,
        kind: str,
        df: float | None,
        *,
        lags: int | None = None,
        order_by: Any = None,
        prewhite: bool = False,
        adjust: bool = False,
    ) -> Self:
        adjust, prewhite, order = check_flag("adjust", adjust), check_flag("prewhite", prewhite), None
        if order_by is not None:
            order = np.argsort(as_numbers(working.frame.column("order_by", order_by))[working.active], kind="stable")
        lags = (
            _automatic_lags(working, order, prewhite)
            if lags is None
            else check_integer("lags", lags, 0, working.nobs - 1)
        )
        description = f"Newey-West, lag {lags}, {'' if prewhite else 'not '}prewhitened{', adjusted' * adjust}"
        return cls(kind, description, df, adjust, lags, prewhite, order)

    def meat(self, working: Working) -> Array:
        from scipy import signal  # slow to import

        scores, recolour = _serial_scores(working, self.order, self.prewhite)
        # The triangle is a box convolved with itself, so the meat is a Gram matrix of moving sums.
        sums = signal.convolve(scores, np.ones((self.lags + 1, 1))) if scores.size else scores
        return (
            recolour @ (sums.T @ sums / (self.lags + 1)) @ recolour.T * (working.nobs / working.df_resid) ** self.adjust
        )

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        times = rows if self.order is None else np.argsort(self.order)[rows]
        return replace(self, order=np.argsort(times, kind="stable"))


def _serial_scores(working: Working, order: Array | None, prewhite: bool) -> tuple[Array, Array]:
    """Return the scores in time order, less a VAR(1) fit if asked, and the matrix that undoes that fit."""
    scores = (working.qr.q * working.white_resid[:, None])[slice(None) if order is None else order]
    if not prewhite:
        return scores, np.eye(working.qr.rank)
    transition = np.linalg.lstsq(scores[:-1], scores[1:], rcond=None)[0]
    return scores[1:] - scores[:-1] @ transition, np.linalg.pinv(np.eye(working.qr.rank) - transition.T)


def _automatic_lags(working: Working, order: Array | None, prewhite: bool) -> int:
    """Apply Newey and West's (1994) rule to the sum of the slopes' scores."""
    is_slope = np.isin(working.qr.kept, [c for term in working.design.terms if term.variables for c in term.columns])
    series = _serial_scores(working, order, prewhite)[0] @ working.qr.r @ (is_slope if is_slope.any() else ~is_slope)
    pilot = np.arange(int((3 if prewhite else 4) * (working.nobs / 100) ** (2 / 9)) + 1)
    sums = np.array([series[lag:] @ series[: len(series) - lag] for lag in pilot])
    ratio = 2 * (pilot @ sums) / (2 * sums.sum() - sums[0]) if sums[0] else 0
    return min(int(1.1447 * (ratio**2 * working.nobs) ** (1 / 3)), working.nobs - 1)


@dataclass(frozen=True, eq=False)
class Supplied(Sandwich, kind="sandwich.supplied"):
    """A covariance of the kept coefficients that statsmodels or the user computed."""

    given: Array

    is_repeatable = False

    def meat(self, working: Working) -> Array:
        return working.qr.r @ self.given @ working.qr.r.T


_KINDS: dict[str, Any] = {**dict.fromkeys(HC_KINDS, Unequal), "cluster": Clustered, "HAC": NeweyWest}


def choose_sandwich(working: Working, kind: str, *, df: float | None = None, **options: Any) -> Sandwich:
    """Check the arguments of ``robust``. An option that is None was not given."""
    check_choice("kind", kind, _KINDS)
    df = None if df is None else check_number("df", df, 0)
    if not working.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so no covariance can be estimated.")
    choose = _KINDS[kind].chosen
    check_unused(f"with {kind!r}", **{k: v for k, v in options.items() if k not in (choose.__kwdefaults__ or ())})
    if working.isolated.any():
        rule = "The pooled variance stands in." if kind in _LEVERAGE_POWERS else f"{kind} takes it as zero."
        warn(
            f"Leverage is 1 in {rows_named(working.index[working.isolated])}, so no residual shows its variance. {rule}"
        )
    return choose(working, kind, df, **{name: value for name, value in options.items() if value is not None})


def robust_arguments(frame: ModelFrame, kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """Copy the arguments of ``robust`` for a fit's call."""
    kept = {name: kept_option(name, value, frame) for name, value in options.items() if name != "groups"}
    if (groups := options.get("groups")) is not None and not isinstance(groups, str):
        groups = [kept_option("groups", way, frame) for way in clustering_ways(groups, len(frame))]
    return {name: value for name, value in (kept | {"kind": kind, "groups": groups}).items() if value is not None}


class _FormatOne(Stored, kind="linear.sandwich"):
    """Format 1 stored all the kinds as one class."""

    @classmethod
    def _upgrade(cls, version: int, state: dict[str, Any]) -> Sandwich:
        kind = _KINDS[state["name"]] if state["given"] is None else Supplied
        return kind(**{field.name: state[field.name] for field in dataclasses.fields(kind)})
