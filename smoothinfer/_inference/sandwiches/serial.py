"""The sandwiches for errors that are correlated in time.

Each weights the autocovariances of the scores by a kernel. As in R, a lag counts the distinct times that the data have,
whatever the gaps between them. In a panel, the scores that share a time are summed first.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from smoothinfer._checks import check_choice, check_flag, check_integer, check_number, check_unused, warn
from smoothinfer._core import Sandwich, Scores
from smoothinfer._formula import within
from smoothinfer._inference.clusters import carried, carried_times, group_sums, series_times, time_codes
from smoothinfer._inference.sandwiches.kernels import HAC_KERNELS, andrews_bandwidth, lag_weights, newey_west_lags
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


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


def _weighting(kernel: Any, lags: Any, bandwidth: Any, times: int) -> tuple[str, float | None]:
    """Check the kernel and its width, which is None if it is left to a rule."""
    kernel = kernel.lower().replace(" ", "-") if isinstance(kernel, str) else "bartlett" if kernel is None else kernel
    check_choice("kernel", kernel, HAC_KERNELS)
    if lags is None:
        return kernel, None if bandwidth is None else check_number("bandwidth", bandwidth, 0)
    check_unused("beside lags=, which sets it to one more", bandwidth=bandwidth)
    return kernel, check_integer("lags", lags, 0, times - 1) + 1


def _width_text(kernel: str, bandwidth: float) -> str:
    if kernel == "bartlett" and bandwidth == int(bandwidth):
        return f"lag {int(bandwidth) - 1}"
    return f"{HAC_KERNELS[kernel].title} kernel, bandwidth {bandwidth:.4g}"


@dataclass(frozen=True, eq=False)
class NeweyWest(Sandwich, kind="sandwich.newey_west"):
    """Bartlett's triangle over whole lags, for one row at each time."""

    adjust: bool
    lags: int
    prewhite: bool
    order: Array | None  # sorts the rows by time

    covers_series = True

    @property
    def periods(self) -> Array | None:
        return None if self.order is None else np.argsort(self.order)

    def meat(self, scores: Scores) -> Array:
        from scipy import signal  # slow to import

        series, recolour = _serial_scores(scores, self.periods, self.prewhite)
        # The triangle is a box convolved with itself, so the meat is a Gram matrix of moving sums.
        sums = signal.convolve(series, np.ones((self.lags + 1, 1))) if series.size else series
        return (
            recolour @ (sums.T @ sums / (self.lags + 1)) @ recolour.T * (scores.nobs / scores.df_resid) ** self.adjust
        )

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        times = rows if self.order is None else np.argsort(self.order)[rows]
        return replace(self, order=np.argsort(times, kind="stable") if drawn is None else np.lexsort((times, copies)))


@dataclass(frozen=True, eq=False)
class KernelHAC(Sandwich, kind="sandwich.kernel"):
    """Any kernel and bandwidth, for one series (Andrews 1991; Andrews and Monahan 1992)."""

    adjust: bool
    kernel: str
    bandwidth: float
    times: Array
    prewhite: bool = False

    covers_series = True

    @classmethod
    def chosen(
        cls,
        scores: Scores,
        kind: str,
        df: float | None,
        *,
        groups: Any = None,
        order_by: Any = None,
        kernel: str | None = None,
        lags: int | None = None,
        bandwidth: float | None = None,
        prewhite: bool = False,
        adjust: bool = False,
    ) -> Sandwich:
        """Choose among the classes of the kind "HAC"."""
        adjust, prewhite = check_flag("adjust", adjust), check_flag("prewhite", prewhite)
        if groups is not None:
            if prewhite:
                raise OptionError("prewhite=True is for one series. Leave it out with groups=.")
            return WithinPanels.of(scores, df, groups, order_by, (kernel, lags, bandwidth), adjust)
        times = time_codes(scores, order_by)
        if times.max() + 1 < scores.nobs and scores.drawn is None:
            warn(
                f"order_by has tied times: {scores.nobs:,} rows share {times.max() + 1:,}. As in R, tied rows count "
                "as lags of each other, so the errors depend on their order. For a panel, name its series with "
                "groups=, or use robust('driscoll-kraay', order_by=...)."
            )
        times = np.argsort(order := np.argsort(times, kind="stable"))
        name, width = _weighting(kernel, lags, bandwidth, scores.nobs)
        if width is None:
            slopes = slope_scores(scores, times, prewhite)
            width = andrews_bandwidth(slopes, name) if kernel else newey_west_lags(slopes.sum(axis=1), prewhite) + 1
        notes = f"{_width_text(name, width)}, {'' if prewhite else 'not '}prewhitened{', adjusted' * adjust}"
        if kernel or bandwidth:
            return cls(kind, f"HAC, {notes}", df, adjust, name, width, times, prewhite)
        return NeweyWest(
            kind, f"Newey-West, {notes}", df, adjust, int(width) - 1, prewhite, None if order_by is None else order
        )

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
        return (meat + meat.T) / 2 * (scores.nobs / scores.df_resid) ** self.adjust

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        return replace(self, times=carried_times(self.times, rows, copies, drawn))


def _panel_weighting(options: tuple[Any, Any, Any], times: Array) -> tuple[str, float]:
    """The default is as many lags as the fourth root of the number of times, as in R."""
    kernel, bandwidth = _weighting(*options, size := int(times.max()) + 1)
    return kernel, bandwidth or int(size**0.25) + 1


@dataclass(frozen=True, eq=False)
class AcrossPanels(KernelHAC, kind="sandwich.across_panels"):
    """Driscoll and Kraay's (1998) sandwich, which lets the series be correlated with each other too."""

    @classmethod
    def chosen(  # type: ignore[override]
        cls,
        scores: Scores,
        kind: str,
        df: float | None,
        *,
        groups: Any = None,
        order_by: Any = None,
        kernel: str | None = None,
        lags: int | None = None,
        bandwidth: float | None = None,
        adjust: bool = True,
    ) -> Self:
        if groups is None and order_by is None:
            raise OptionError("Driscoll-Kraay errors need order_by=, the time of each row, or groups=, its series.")
        times = time_codes(scores, order_by) if groups is None else series_times(scores, groups, order_by, True)[1]
        kernel, bandwidth = _panel_weighting((kernel, lags, bandwidth), times)
        notes = f"{times.max() + 1:,} times, {_width_text(kernel, bandwidth)}"
        adjust = check_flag("adjust", adjust)
        return cls(
            kind, f"Driscoll-Kraay, {notes}{', unadjusted' * (not adjust)}", df, adjust, kernel, bandwidth, times
        )


@dataclass(frozen=True, eq=False)
class WithinPanels(Sandwich, kind="sandwich.within_panels"):
    """Pair rows only within each of several independent series."""

    adjust: bool
    kernel: str
    bandwidth: float
    times: Array
    groups: Array

    covers_series = True

    @classmethod
    def of(
        cls,
        scores: Scores,
        df: float | None,
        groups: Any,
        order_by: Any,
        weighting: tuple[Any, Any, Any],
        adjust: bool,
    ) -> Self:
        codes, times = series_times(scores, groups, order_by)
        kernel, bandwidth = _panel_weighting(weighting, times)
        order = np.lexsort((times, codes))
        gaps = np.diff(times[order])[np.diff(codes[order]) == 0]
        if bandwidth > 1 and np.mean(gaps < bandwidth) < 0.5:
            warn(
                f"A lag counts the {times.max() + 1:,} distinct times of all the series, and most neighbours within a "
                "series are too many lags apart to get any weight. To count rows, sort them and leave out order_by=. "
                "robust('CR2', groups=...) needs no lags."
            )
        notes = f"{codes.max() + 1:,} series, {_width_text(kernel, bandwidth)}{', adjusted' * adjust}"
        return cls("HAC", f"HAC within {notes}", df, adjust, kernel, bandwidth, times, codes)

    @property
    def clusters(self) -> list[Array]:
        return [self.groups]

    @property
    def periods(self) -> Array:
        return self.times

    def meat(self, scores: Scores) -> Array:
        weights = lag_weights(self.kernel, self.bandwidth, size := int(self.times.max()) + 1)
        places = np.unique(self.groups * 2 * size + self.times)  # no lag reaches from one series to the next
        series = group_sums(within(self.groups, self.times), scores.white_resid, scores.basis)
        half = series.T @ series / 2
        for step in range(1, len(weights)):
            lags = places[step:] - places[:-step]
            if not len(near := np.flatnonzero(lags < len(weights))):
                break
            half += series[near + step].T * weights[lags[near]] @ series[near]
        return (half + half.T) * (scores.nobs / scores.df_resid) ** self.adjust

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        times, groups = carried_times(self.times, rows, copies, drawn), carried(self.groups, rows, copies, drawn)
        return replace(self, times=times, groups=groups)
