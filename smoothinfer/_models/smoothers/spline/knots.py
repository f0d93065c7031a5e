"""Where R's smooth.spline puts its knots, as its help page and its output show."""

import numpy as np

from smoothinfer._typing import Array

TIE_GAP = 1e-14  # values of x closer than this, on [0, 1], share a knot, because no solver could tell them apart


def told_apart(ordered: Array) -> Array:
    """Return the sorted values that R tells apart: the first in each bin a millionth of the interquartile range wide.

    The last is the largest value, so that the knots span the data.
    """
    lower, upper = np.interp(np.array([0.25, 0.75]) * (len(ordered) - 1), np.arange(len(ordered)), ordered)
    spread = upper - lower if upper - lower > TIE_GAP else 1.0  # R refuses an interquartile range of zero
    bins = np.rint((ordered - ordered.mean()) / max(1e-6 * spread, TIE_GAP))
    values = ordered[np.r_[True, bins[1:] != bins[:-1]]]
    values[-1] = ordered[-1]
    return values


def untied(ordered: Array) -> Array:
    """Return the sorted values that can have knots of their own."""
    return np.append(ordered[np.r_[True, np.diff(ordered) > TIE_GAP]][:-1], ordered[-1])


def default_count(size: int) -> int:
    """Return R's number of knots for `size` distinct values."""
    if size < 50:
        return size
    if size >= 3200:
        return int(200 + (size - 3200) ** 0.2 + 1e-9)
    count = np.exp(np.interp(size, [50, 200, 800, 3200], np.log([50, 100, 140, 200])))
    return int(count + 1e-9) - (size in (50, 200))  # R's rounding falls just short at these two


def thin(values: Array, count: int) -> Array:
    """Take `count` of the values, evenly spaced in rank. Counting from 1 makes the ranks round as R's do."""
    ranks = (1 + np.arange(count - 1) * ((len(values) - 1) / (count - 1))).astype(int)
    return np.append(values[ranks - 1], values[-1])
