"""The sandwiches for one series of errors that are correlated in time.

Each weights the autocovariances of the scores by a kernel. As in R, a lag counts the distinct times that the data have,
whatever the gaps between them.
"""

from abc import ABC
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused
from smoothinfer._core import Sandwich, Scores
from smoothinfer._inference.clusters import carried_times, group_sums, single_series
from smoothinfer._inference.sandwiches.kernels import HAC_KERNELS, andrews_bandwidth, lag_weights, newey_west_lags
from smoothinfer._typing import Array

Weighting = tuple[Any, Any, Any]  # kernel=, lags= and bandwidth=, as they were given


def _serial_scores(scores: Scores, times: Array | None, prewhite: bool) -> tuple[Array, Array]:
    """Return the scores of each time, less a VAR(1) fit if asked, and the matrix that undoes that fit."""
    q, resid = scores.basis, scores.white_resid
    series = q * resid[:, None] if times is None else group_sums(times, resid, q)
    if not prewhite:
        return series, np.eye(scores.information.rank)
    transition = np.linalg.lstsq(series[:-1], series[1:], rcond=None)[0]
    return series[1:] - series[:-1] @ transition, np.linalg.pinv(np.eye(scores.information.rank) - transition.T)


def slope_scores(scores: Scores, times: Array | None, prewhite: bool = False) -> Array:
    """Return the scores from which a bandwidth is chosen: the slopes', or the intercept's if it is alone."""
    is_slope = np.isin(
        scores.information.kept, [c for term in scores.design.terms if term.variables for c in term.columns]
    )
    return (
        _serial_scores(scores, times, prewhite)[0] @ scores.information.r[:, is_slope if is_slope.any() else ~is_slope]
    )


def checked_weighting(kernel: Any, lags: Any, bandwidth: Any, times: int) -> tuple[str, float | None]:
    """Check the kernel and its width, which is None if it is left to a rule."""
    kernel = kernel.lower().replace(" ", "-") if isinstance(kernel, str) else "bartlett" if kernel is None else kernel
    check_choice("kernel", kernel, HAC_KERNELS)
    if lags is None:
        return kernel, None if bandwidth is None else check_number("bandwidth", bandwidth, 0)
    check_unused("beside lags=, which sets it to one more", bandwidth=bandwidth)
    return kernel, check_integer("lags", lags, 0, times - 1) + 1


def width_text(kernel: str, bandwidth: float) -> str:
    if kernel == "bartlett" and bandwidth == int(bandwidth):
        return f"lag {int(bandwidth) - 1}"
    return f"{HAC_KERNELS[kernel].title} kernel, bandwidth {bandwidth:.4g}"


@dataclass(frozen=True, eq=False)
class Serial(Sandwich, ABC):
    """The variance of a prewhitened series is uncertain in two ways, and its df count both.

    The kernel spans a window of rows, the sum of its weights. Undoing an AR(1) fit with coefficient ρ is, by the delta
    method, as uncertain as a further window of 2 (1 + ρ) / (1 − ρ). The df count such windows in the series.
    """

    window: float | None = field(default=None, kw_only=True)  # the kernel's, if the df are counted

    covers_series = True

    @property
    def has_own_df(self) -> bool:
        return self.window is not None

    def wishart_df(self, scores: Scores, tests: Array) -> Array:
        series, size = _serial_scores(scores, self.periods, False)[0], scores.nobs
        lagged, total = (
            np.einsum("ksi,ksi->k", tests @ product, tests)
            for product in (series[1:].T @ series[:-1], series.T @ series)
        )
        rho = lagged / np.where(total > 0, total, np.nan)
        rho = np.clip(rho + (1 + 3 * rho) / size, -1, 1 - 1 / size)  # less Kendall's bias
        return np.clip(size / (self.window + 2 * (1 + rho) / (1 - rho)), tests.shape[1], None)


@dataclass(frozen=True, eq=False)
class NeweyWest(Serial, kind="sandwich.newey_west"):
    """Bartlett's triangle over whole lags, for one row at each time."""

    adjust: bool
    lags: int
    prewhite: bool
    order: Array | None  # sorts the rows by time

    @property
    def periods(self) -> Array | None:
        return None if self.order is None else np.argsort(self.order)

    def meat(self, scores: Scores) -> Array:
        from scipy import signal  # slow to import

        series, recolour = _serial_scores(scores, self.periods, self.prewhite)
        # The triangle is a box convolved with itself, so the meat is a Gram matrix of moving sums.
        sums = signal.convolve(series, np.ones((self.lags + 1, 1))) if series.size else series
        factor = scores.series_factor(scores.nobs, scores.df_resid) ** self.adjust
        return recolour @ (sums.T @ sums / (self.lags + 1)) @ recolour.T * factor

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        times = rows if self.order is None else np.argsort(self.order)[rows]
        return replace(self, order=np.argsort(times, kind="stable") if drawn is None else np.lexsort((times, copies)))


@dataclass(frozen=True, eq=False)
class KernelHAC(Serial, kind="sandwich.kernel"):
    """Any kernel and bandwidth, for one series (Andrews 1991; Andrews and Monahan 1992)."""

    adjust: bool
    kernel: str
    bandwidth: float
    times: Array
    prewhite: bool = False

    @classmethod
    def for_series(
        cls, scores: Scores, df: float | None, order_by: Any, weighting: Weighting, prewhite: bool | None, adjust: bool
    ) -> Sandwich:
        """With no width and no word on prewhitening, prewhiten as R does, and count the df."""
        times = np.argsort(order := np.argsort(single_series(scores, order_by), kind="stable"))
        (name, width), (kernel, _, bandwidth) = checked_weighting(*weighting, scores.nobs), weighting
        is_automatic = width is None and prewhite is None
        prewhite = is_automatic if prewhite is None else check_flag("prewhite", prewhite)
        if width is None:
            slopes = slope_scores(scores, times, prewhite)
            width = andrews_bandwidth(slopes, name) if kernel else newey_west_lags(slopes.sum(axis=1), prewhite) + 1
        notes = f"{width_text(name, width)}, {'' if prewhite else 'not '}prewhitened{', adjusted' * adjust}"
        window = 2 * lag_weights(name, width, scores.nobs).sum() - 1 if is_automatic and df is None else None
        if kernel or bandwidth:
            return cls("HAC", f"HAC, {notes}", df, adjust, name, width, times, prewhite, window=window)
        lags, rows = int(width) - 1, None if order_by is None else order
        return NeweyWest("HAC", f"Newey-West, {notes}", df, adjust, lags, prewhite, rows, window=window)

    @property
    def periods(self) -> Array:
        return self.times

    def meat(self, scores: Scores) -> Array:
        from scipy import signal  # slow to import

        series, recolour = _serial_scores(scores, self.times, self.prewhite)
        weights = lag_weights(self.kernel, self.bandwidth, len(series))
        window = np.append(weights[:0:-1], weights)[:, None]
        smooth = signal.fftconvolve(series, window, "same", axes=0) if series.size else series
        meat = recolour @ (series.T @ smooth) @ recolour.T
        return (meat + meat.T) / 2 * scores.series_factor(int(self.times.max()) + 1, scores.df_resid) ** self.adjust

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, times=carried_times(self.times, rows, copies, drawn))
