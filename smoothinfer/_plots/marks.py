"""Points, their trend and their labels, at a cost that hardly grows with the number of rows."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._formula import Factor
from smoothinfer._plots.canvas import GREY, ORANGE, literal
from smoothinfer._typing import Array

MAX_POINTS = 10_000  # beyond this, crowded points become shading
_CELLS = (150, 110)
_TREND_BINS = 300
VERTICES = 1500  # of a line through the rows
_MAX_TICKS = 12


def _bins(values: Array, size: int) -> tuple[Array, Array]:
    """Return each value's bin among `size` of equal width, and their edges."""
    low, high = values.min(), values.max()
    if low == high:
        low, high = low - max(abs(low), 1) / 20, high + max(abs(low), 1) / 20
    return np.minimum(((values - low) / (high - low) * size).astype(np.intp), size - 1), np.linspace(
        low, high, size + 1
    )


def _finite(x: Array, y: Array) -> tuple[Array, Array]:
    known = np.isfinite(x) & np.isfinite(y)
    return (x, y) if known.all() else (x[known], y[known])


def scatter(ax: Any, x: Array, y: Array, *, size: float = 4.0) -> None:
    """Draw every row. With many rows, crowded cells are shaded by their count and lone rows stay points."""
    x, y = _finite(x, y)
    if len(x) <= MAX_POINTS:
        size, opacity = (size * np.interp(len(x), [100, 3000], [1, 0.6]), np.interp(len(x), [50, 3000], [0.75, 0.3]))
        ax.plot(x, y, "o", color=GREY, markersize=size, alpha=opacity, markeredgewidth=0)
        return
    from matplotlib.colors import LinearSegmentedColormap, LogNorm

    (column, x_edges), (row, y_edges) = _bins(x, _CELLS[0]), _bins(y, _CELLS[1])
    cell = row * _CELLS[0] + column
    counts = np.bincount(cell, minlength=_CELLS[0] * _CELLS[1])
    lone = counts[cell] <= 2
    ax.plot(x[lone], y[lone], "o", color="#9aa5ae", markersize=size / 2, markeredgewidth=0, rasterized=True, zorder=0.8)
    shades = LinearSegmentedColormap.from_list("rows", ["#aab4bc", "#2b343c"])
    grid = np.ma.masked_less_equal(counts.reshape(_CELLS[::-1]), 2)
    ax.use_sticky_edges = False
    ax.pcolormesh(x_edges, y_edges, grid, cmap=shades, norm=LogNorm(3, max(counts.max(), 30)), rasterized=True)


class Binned(NamedTuple):
    """Rows in narrow bins of a number, or in the levels of a factor. Values may have a column for each data set."""

    codes: Array
    counts: Array
    at: Array
    is_smooth: bool

    @classmethod
    def of(cls, value: Array | Factor, size: int = _TREND_BINS) -> Self:
        x, bins = (value.codes,) * 2 if isinstance(value, Factor) else (value, _bins(value, size)[0])
        counts = np.bincount(bins)
        codes, counts = (np.cumsum(counts > 0) - 1)[bins], counts[counts > 0]
        at = np.bincount(codes, x) / counts
        is_smooth = not isinstance(value, Factor) and len(at) >= 8 and np.ptp(at) > 1e-9 * np.abs(at).max()
        return cls(codes, counts, at, bool(is_smooth))

    def means(self, values: Array) -> Array:
        if values.ndim == 1:
            return np.bincount(self.codes, values) / self.counts
        return sparse.csr_array((1 / self.counts[self.codes], (self.codes, np.arange(len(values))))) @ values

    def smooth(self, means: Array) -> Array:
        """Put a local line through the bins' means. A few distinct x just keep their means."""
        if not self.is_smooth:
            return means
        at = self.at
        span = 2 / 3 if len(self.codes) <= 1000 else max(1 / 3, 6 / len(at))
        gaps = (at - at[:, None]) / np.ptp(at)
        reach = np.sort(np.abs(gaps), axis=1)[:, [int(len(at) * span + 1e-5) - 1]]
        weights = self.counts * np.maximum(1 - np.abs(gaps / reach) ** 3, 0) ** 3  # the tricube, as in loess
        weights /= weights.sum(axis=1, keepdims=True)
        centres = (weights * gaps).sum(axis=1, keepdims=True)
        gaps -= centres
        return (weights * (1 - centres * gaps / (weights * gaps**2).sum(axis=1, keepdims=True))) @ means


def trend(x: Array, y: Array, bins: int = _TREND_BINS) -> tuple[Array, Array]:
    """Follow the mean of y along x."""
    x, y = _finite(x, y)
    if not len(x):
        return x, y
    binned = Binned.of(x, bins)
    return binned.at, binned.smooth(binned.means(y))


def trend_line(ax: Any, x: Array, y: Array) -> None:
    ax.plot(*trend(x, y), color=ORANGE, linewidth=1.6)


def along(x: Array, limit: int = VERTICES) -> Array:
    """Pick rows with distinct x, from left to right: all of them, or some evenly by rank and some by distance."""
    values, rows = np.unique(x, return_index=True)
    if len(rows) <= limit:
        return rows
    by_distance = np.searchsorted(values, np.linspace(values[0], values[-1], limit // 2))
    return rows[np.union1d(by_distance, np.linspace(0, len(rows) - 1, limit // 2).astype(int))]


def largest(values: Array, number: int) -> Array:
    """Return the positions of the largest values, in order, without sorting them all. NaN never counts."""
    known = np.flatnonzero(~np.isnan(values))
    if 0 < number < len(known):
        known = np.sort(known[np.argpartition(-values[known], number - 1)[:number]])
    return known[np.argsort(-values[known], kind="stable")][:number]


def _room(taken: list[tuple[float, float, float]], across: float, height: float, length: float) -> tuple[int, float]:
    """Find and take the nearest free place for a label: its side of the point, and its height."""
    inwards, step = -1 if across > 0.6 else 1, 0.013 if height < 0.25 else -0.013
    while True:
        for side in (inwards, -inwards) if length < across < 1 - length else (inwards,):
            low, high = sorted((across + side * 0.005, across + side * length))
            if not any(low < end and begin < high and abs(height - other) < 0.05 for begin, end, other in taken):
                taken.append((low, high, height))
                return side, height
        height += step


def label_rows(ax: Any, x: Array, y: Array, index: pd.Index, rows: Array) -> None:
    """Name the points at these positions. A label that has to move aside gets a line to its point."""
    ax.plot(x[rows], y[rows], "o", color="black", markersize=3.5, markeredgewidth=0)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    places = list(zip((x[rows] - left) / (right - left), (y[rows] - bottom) / (top - bottom), strict=True))
    taken = [(across, across, height) for across, height in places]  # two ends and a height, as shares of the panel
    for row, (across, start) in zip(rows, places, strict=True):
        text = literal(index[row], 24)
        side, height = _room(taken, across, start, 0.02 * (len(text) + 1))
        leader = None if height == start else {"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "relpos": (side < 0, 0.5)}
        offset, anchor = (side * (9 if leader else 4), 190 * (height - start)), "left" if side > 0 else "right"
        note = ax.annotate(text, (x[row], y[row]), offset, textcoords="offset points", arrowprops=leader, size=8)
        backing = {"color": ax.get_facecolor(), "alpha": 0.7, "pad": 0.5, "lw": 0}
        note.set(ha=anchor, va="center", in_layout=False, zorder=4, bbox=backing)


def positions(value: Array | Factor, *, is_vertical: bool = False) -> Array:
    """Place a variable on an axis. A factor's rows are spread a little around its codes, the same way each time."""
    if not isinstance(value, Factor):
        return value
    step = 0.4142135624 if is_vertical else 0.6180339887  # with one step, two factors would draw slanting lines
    return value.codes + 0.4 * (np.arange(len(value)) * step % 1 - 0.5)


def level_ticks(axis: Any, factor: Factor) -> None:
    shown = range(0, len(factor.levels), -(-len(factor.levels) // _MAX_TICKS))
    texts = [literal(factor.levels[i], 16) for i in shown]
    is_crowded = axis.axis_name == "x" and len(texts) * max(map(len, texts)) > 40
    axis.set_ticks(shown, texts, **({"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}))


def against(ax: Any, value: Array | Factor, y: Array) -> Array:
    """Draw y against a number with its trend, or against a factor with each level's mean. Return the positions."""
    x = positions(value)
    scatter(ax, x, y)
    if isinstance(value, Factor):
        means = pd.Series(y).groupby(value.codes).mean()
        ax.hlines(means, means.index - 0.3, means.index + 0.3, color=ORANGE, linewidth=1.8, zorder=3)
        level_ticks(ax.xaxis, value)
    else:
        trend_line(ax, x, y)
    return x
