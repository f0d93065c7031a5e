"""Sandwich covariances (Zeileis 2004, 2006; Zeileis, Köll and Graham 2020).

In the basis Q of the whitened design the bread is the identity, so each estimator is only a meat.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused, rows_named, warn
from smoothinfer._core.operator import gram
from smoothinfer._core.working import LeastSquares
from smoothinfer._formula.values import as_factor, as_numbers
from smoothinfer._numerics.qr import triangular_factor
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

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
class Sandwich(Stored, kind="linear.sandwich"):
    """A choice of covariance, with its arguments evaluated on the active rows."""

    name: str
    description: str
    df: float | None = None
    adjust: bool = False
    groups: list[Array] | None = None  # codes from 0, one array for each way of clustering
    lags: int = 0
    prewhite: bool = False
    order: Array | None = None
    given: Array | None = None  # a covariance of the coefficients that statsmodels computed

    def root(self, fit: LeastSquares) -> Array | None:
        """Return a factor F of the meat F'F, if the meat is a plain sum of squares."""
        if self.name in HC_KINDS:
            return triangular_factor(fit.qr.q * np.sqrt(_hc_variances(fit, self.name))[:, None])
        if self.groups is not None and len(self.groups) == 1:
            return triangular_factor(_cluster_scores(fit, self.groups[0], self.adjust))
        return None

    def meat(self, fit: LeastSquares) -> Array:
        """Return the covariance of the effects."""
        if self.given is not None:
            return fit.qr.r @ self.given @ fit.qr.r.T
        if self.name in HC_KINDS:
            return gram(fit.qr.q, _hc_variances(fit, self.name), fit.qr.q)
        if self.groups is not None:
            return _cluster_meat(fit, self.groups, self.adjust)
        scores, recolour = _serial_scores(fit, self.order, self.prewhite)
        return recolour @ _bartlett_meat(scores, self.lags) @ recolour.T * (fit.nobs / fit.df_resid) ** self.adjust


def _hc_variances(fit: LeastSquares, name: str) -> Array:
    squares = fit.white_resid**2
    if name not in _LEVERAGE_POWERS:
        return squares * (fit.nobs / fit.df_resid if name == "HC1" else 1)
    power = _LEVERAGE_POWERS[name](fit.qr.leverage * (fit.nobs / max(fit.qr.rank, 1)))
    # At leverage 1 the ratio is 0/0. The pooled variance is all that the data say about such a row.
    return np.where(fit.isolated, fit.scale, squares / np.where(fit.isolated, 1, 1 - fit.qr.leverage) ** power)


def _cluster_scores(fit: LeastSquares, codes: Array, adjust: bool) -> Array:
    totals = sparse.csr_array((fit.white_resid, (codes, np.arange(fit.nobs)))) @ fit.qr.q
    return totals * np.sqrt(len(totals) / (len(totals) - 1) * (fit.nobs - 1) / fit.df_resid) ** adjust


def _cluster_meat(fit: LeastSquares, groups: list[Array], adjust: bool) -> Array:
    """Add each clustering's meat and take away each overlap's (Cameron, Gelbach and Miller 2011)."""
    meat = np.zeros((fit.qr.rank,) * 2)
    for ways in range(1, len(groups) + 1):
        for codes, *others in itertools.combinations(groups, ways):
            for other in others:
                codes = pd.factorize(codes * (other.max() + 1) + other)[0]
            scores = _cluster_scores(fit, codes, adjust)
            meat -= (-1) ** ways * (scores.T @ scores)
    return meat


def _serial_scores(fit: LeastSquares, order: Array | None, prewhite: bool) -> tuple[Array, Array]:
    """Return the scores in time order, less a VAR(1) fit if asked, and the matrix that undoes that fit."""
    scores = (fit.qr.q * fit.white_resid[:, None])[slice(None) if order is None else order]
    if not prewhite:
        return scores, np.eye(fit.qr.rank)
    transition = np.linalg.lstsq(scores[:-1], scores[1:], rcond=None)[0]
    return scores[1:] - scores[:-1] @ transition, np.linalg.pinv(np.eye(fit.qr.rank) - transition.T)


def _bartlett_meat(scores: Array, lags: int) -> Array:
    from scipy import signal  # slow to import

    # Bartlett's triangle is a box convolved with itself, so the meat is a Gram matrix of moving sums.
    sums = signal.convolve(scores, np.ones((lags + 1, 1))) if scores.size else scores
    return sums.T @ sums / (lags + 1)


def _automatic_lags(fit: LeastSquares, order: Array | None, prewhite: bool) -> int:
    """Apply Newey and West's (1994) rule to the sum of the slopes' scores."""
    is_slope = np.isin(fit.qr.kept, [c for term in fit.design.terms if term.variables for c in term.columns])
    series = _serial_scores(fit, order, prewhite)[0] @ fit.qr.r @ (is_slope if is_slope.any() else ~is_slope)
    pilot = np.arange(int((3 if prewhite else 4) * (fit.nobs / 100) ** (2 / 9)) + 1)
    sums = np.array([series[lag:] @ series[: len(series) - lag] for lag in pilot])
    ratio = 2 * (pilot @ sums) / (2 * sums.sum() - sums[0]) if sums[0] else 0
    return min(int(1.1447 * (ratio**2 * fit.nobs) ** (1 / 3)), fit.nobs - 1)


def group_codes(fit: LeastSquares, groups: Any) -> list[Array]:
    """Number the clusters of the active rows, for each way of clustering that `groups` gives."""
    frame = fit.design.frame
    if groups is None:
        raise OptionError("Clusters need groups=: a column, an array, or a list of two.")
    if isinstance(groups, str) and groups.lstrip().startswith("~"):
        values = list(frame.beside(groups).variables.values())
    else:
        values = [frame.labels("groups", way) for way in _ways(groups, len(frame))]
    codes = [pd.factorize(as_factor(value).codes[fit.active])[0] for value in values]
    if not 1 <= len(codes) <= 4:
        raise OptionError(f"groups must give one to four ways of clustering, not {len(codes)}.")
    if any(way.max() == 0 for way in codes):
        raise DataError("groups has a single cluster. At least two are needed.")
    return codes


def _ways(groups: Any, rows: int) -> list[Any]:
    if isinstance(groups, pd.DataFrame):
        return [column for _, column in groups.items()]
    if isinstance(groups, np.ndarray) and groups.ndim == 2:
        return list(groups.T)
    return list(groups) if isinstance(groups, list | tuple) and len(groups) < min(rows, 5) else [groups]


def choose_sandwich(
    fit: LeastSquares,
    kind: str,
    *,
    groups: Any = None,
    lags: int | None = None,
    order_by: Any = None,
    prewhite: bool | None = None,
    adjust: bool | None = None,
    df: float | None = None,
) -> Sandwich:
    """Check the arguments of ``robust``."""
    check_choice("kind", kind, (*HC_KINDS, "cluster", "HAC"))
    df = None if df is None else check_number("df", df, 0)
    if not fit.df_resid:
        raise DataError("The fit has no residual degrees of freedom, so no covariance can be estimated.")
    if kind != "HAC":
        check_unused(f"with {kind!r}", lags=lags, order_by=order_by, prewhite=prewhite)
    if kind != "cluster":
        check_unused(f"with {kind!r}", groups=groups)
    if fit.isolated.any():
        rule = "The pooled variance stands in." if kind in _LEVERAGE_POWERS else f"{kind} takes it as zero."
        warn(f"Leverage is 1 in {rows_named(fit.index[fit.isolated])}, so no residual shows its variance. {rule}")
    if kind in HC_KINDS:
        check_unused(f"with {kind!r}", adjust=adjust)
        return Sandwich(kind, kind, df)
    adjust = kind == "cluster" if adjust is None else check_flag("adjust", adjust)
    if kind == "cluster":
        codes = group_codes(fit, groups)
        sizes = " and ".join(f"{way.max() + 1:,}" for way in codes)
        return Sandwich(kind, f"clustered, {sizes} clusters{'' if adjust else ', unadjusted'}", df, adjust, codes)
    order = None
    if order_by is not None:
        order = np.argsort(as_numbers(fit.design.frame.column("order_by", order_by))[fit.active], kind="stable")
    prewhite = prewhite is not None and check_flag("prewhite", prewhite)
    lags = _automatic_lags(fit, order, prewhite) if lags is None else check_integer("lags", lags, 0, fit.nobs - 1)
    description = f"Newey-West, lag {lags}, {'' if prewhite else 'not '}prewhitened{', adjusted' * adjust}"
    return Sandwich(kind, description, df, adjust, None, lags, prewhite, order)
