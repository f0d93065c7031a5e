"""The one rule for values that differ only by rounding, such as 3 * 0.1 and 3 / 10.

Numbers are tied when they agree to 15 significant digits, which is when R's factor() gives them one level. Whole
numbers have no rounding error, so different ones are never tied.
"""

import numpy as np

from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.values import as_numbers
from smoothinfer._typing import Array

_WIDEST = 1.01e-14  # the largest relative gap between numbers that agree to 15 digits


def rounding_gaps(ordered: Array) -> Array:
    """Find the sorted values that are tied with the next one, though not equal to it."""
    gaps = np.diff(ordered)
    if not len(gaps) or gaps.min() > _WIDEST * max(-ordered[0], ordered[-1]):
        return np.empty(0, np.intp)
    near = np.flatnonzero((gaps > 0) & (gaps <= _WIDEST * np.abs(ordered[1:])))
    pairs = zip(ordered[near].tolist(), ordered[near + 1].tolist(), strict=True)
    return near[[f"{a:.14e}" == f"{b:.14e}" and not (a.is_integer() and b.is_integer()) for a, b in pairs]]


def tied(values: Array) -> Array:
    """Make the tied values of each column equal, to the least of them. Without any, `values` itself is returned."""
    if values.ndim == 2:
        pairs = [(column, tied(column)) for column in values.T]
        return values if all(old is new for old, new in pairs) else np.column_stack([new for _, new in pairs])
    if values.dtype.kind != "f" or not len(rounding_gaps(np.sort(values))):
        return values
    distinct, places = np.unique(values, return_inverse=True)
    leaders = np.arange(len(distinct))
    leaders[rounding_gaps(distinct) + 1] = 0
    return distinct[np.maximum.accumulate(leaders)][places]


def tied_variable(frame: ModelFrame, name: str) -> Array:
    """Give a numeric variable the ties of its column, which a function such as log(x) could round apart."""
    values, sources = as_numbers(frame.variables[name]), frame.sources([name])
    if len(sources) != 1 or sources[0] == name or frame.data[sources[0]].to_numpy().dtype != float:
        return values
    column = frame.data[sources[0]].to_numpy()[frame.rows]
    if (merged := tied(column)) is column:
        return values
    _, first, places = np.unique(merged, return_index=True, return_inverse=True)
    shared = values[first][places]
    return np.where(np.abs(shared - values) <= 1e-12 * np.abs(values).max(), shared, values)
