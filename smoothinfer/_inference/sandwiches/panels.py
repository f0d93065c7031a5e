"""The sandwiches for panels, which follow several units through time.

R's default, as many lags as the fourth root of the times, is far too few for persistent errors. Ours is the bandwidth
that Lazarus, Lewis, Stock and Watson (2018) recommend for tests, 1.3 √N for N scores. So wide a kernel leaves few
independent windows, N² over the sum of the weights of all pairs, and their number is the df of the tests.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from smoothinfer._checks import check_flag, warn
from smoothinfer._core import Sandwich, Scores, gram
from smoothinfer._formula import within
from smoothinfer._inference.clusters import carried, carried_times, group_sums, series_times, time_codes
from smoothinfer._inference.sandwiches.kernels import lag_weights
from smoothinfer._inference.sandwiches.serial import KernelHAC, Weighting, checked_weighting, width_text
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError


def _paired(series: Array, cells: Array, times: int, kernel: str, bandwidth: float) -> Array:
    """Sum the weighted products of the scores that share a unit. `cells`, which rise, are unit × `times` + time."""
    units, periods = np.divmod(cells, times)
    places = units * (times + max(times, np.ceil(bandwidth))) + periods  # no lag reaches from one unit to the next
    if kernel == "bartlett":  # a pair's weight is the time that it spends together in a sliding window
        order = np.argsort(events := np.append(places, places + bandwidth), kind="stable")
        sums = np.vstack([series, -series])[order[:-1]].cumsum(axis=0)
        return gram(sums, np.diff(events[order]) / bandwidth, sums)
    weights, half = lag_weights(kernel, bandwidth, times), series.T @ series / 2
    for step in range(1, len(weights)):
        lags = (places[step:] - places[:-step]).astype(int)
        if not len(near := np.flatnonzero(lags < len(weights))):
            break
        half += series[near + step].T * weights[lags[near]] @ series[near]
    return half + half.T


def _window(
    weighting: Weighting, df: float | None, cells: Array, times: int, step: float = 1
) -> tuple[str, float, float | None]:
    """Give the kernel, its bandwidth and the df. Neighbours are usually `step` lags apart."""
    kernel, bandwidth = checked_weighting(*weighting, times)
    if bandwidth is None:
        bandwidth = float(np.ceil(1.3 * np.sqrt(len(cells)) * step))
        df = df or len(cells) ** 2 / _paired(np.ones((len(cells), 1)), cells, times, kernel, bandwidth).item()
    return kernel, bandwidth, df


@dataclass(frozen=True, eq=False)
class AcrossPanels(KernelHAC, kind="sandwich.across_panels"):
    """Driscoll and Kraay's (1998) sandwich, which lets the series be correlated with each other too."""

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
        adjust: bool = True,
    ) -> Self:
        if groups is None and order_by is None:
            raise OptionError("Driscoll-Kraay errors need order_by=, the time of each row, or groups=, its series.")
        times = time_codes(scores, order_by) if groups is None else series_times(scores, groups, order_by, True)[1]
        size = int(times.max()) + 1
        kernel, bandwidth, df = _window((kernel, lags, bandwidth), df, np.arange(size), size)
        notes = f"{size:,} times, {width_text(kernel, bandwidth)}"
        adjust = check_flag("adjust", adjust)
        return cls(
            kind, f"Driscoll-Kraay, {notes}{', unadjusted' * (not adjust)}", df, adjust, kernel, bandwidth, times
        )

    def own_directions(self, scores: Scores) -> Array:
        return scores.own_directions(self.times)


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
        weighting: Weighting,
        adjust: bool,
    ) -> Self:
        codes, times = series_times(scores, groups, order_by)
        cells = np.unique(codes * (size := int(times.max()) + 1) + times)
        gaps = np.diff(cells)[np.diff(cells // size) == 0]
        kernel, bandwidth, df = _window(weighting, df, cells, size, np.median(gaps) if len(gaps) else 1)
        if bandwidth > 1 and np.mean(gaps < bandwidth) < 0.5:
            warn(
                f"A lag counts the {size:,} distinct times of all the series, and most neighbours within a "
                "series are too many lags apart to get any weight. To count rows, sort them and leave out order_by=. "
                "robust('CR2', groups=...) needs no lags."
            )
        notes = f"{codes.max() + 1:,} series, {width_text(kernel, bandwidth)}{', adjusted' * adjust}"
        return cls("HAC", f"HAC within {notes}", df, adjust, kernel, bandwidth, times, codes)

    @property
    def clusters(self) -> list[Array]:
        return [self.groups]

    @property
    def periods(self) -> Array:
        return self.times

    def meat(self, scores: Scores) -> Array:
        cells = np.unique(self.groups * (size := int(self.times.max()) + 1) + self.times)
        series = group_sums(within(self.groups, self.times), scores.white_resid, scores.basis)
        meat = _paired(series, cells, size, self.kernel, self.bandwidth)
        return meat * scores.series_factor(size, scores.df_resid) ** self.adjust

    def on_rows(self, rows: Array, copies: Array, drawn: Array | None) -> Self:
        times, groups = carried_times(self.times, rows, copies, drawn), carried(self.groups, rows, copies, drawn)
        return replace(self, times=times, groups=groups)


def chosen_hac(
    scores: Scores,
    kind: str,
    df: float | None,
    *,
    groups: Any = None,
    order_by: Any = None,
    kernel: str | None = None,
    lags: int | None = None,
    bandwidth: float | None = None,
    prewhite: bool | None = None,
    adjust: bool = False,
) -> Sandwich:
    """The kind "HAC" is for one series, or with `groups` for several."""
    adjust, weighting = check_flag("adjust", adjust), (kernel, lags, bandwidth)
    if groups is None:
        return KernelHAC.for_series(scores, df, order_by, weighting, prewhite, adjust)
    if check_flag("prewhite", prewhite or False):
        raise OptionError("prewhite=True is for one series. Leave it out with groups=.")
    return WithinPanels.of(scores, df, groups, order_by, weighting, adjust)
