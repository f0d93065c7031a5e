"""Read ``groups=`` and ``order_by=`` as the clusters and times of a fit's active rows, and carry them to a resample."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from smoothinfer._checks import rows_named
from smoothinfer._core import Regression, Scores
from smoothinfer._formula import Layout, is_split, within
from smoothinfer._numerics import blocks, by_column, run_starts
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def group_codes(scores: Scores, groups: Any) -> list[Array]:
    """Number the clusters of the active rows, for each way of clustering that `groups` gives."""
    frame = scores.frame
    if groups is None:
        raise OptionError("Clusters need groups=: a column, an array, or a list of two.")
    codes = [way for given in clustering_ways(groups, len(frame)) for way in frame.group_codes("groups", given)]
    if scores.drawn is not None:
        codes = [carried(way, np.arange(scores.nobs), *scores.drawn) for way in codes]
    if not 1 <= len(codes) <= 4:
        raise OptionError(f"groups must give one to four ways of clustering, not {len(codes)}.")
    if any(way.max() == 0 for way in codes):
        raise DataError("groups has a single cluster. At least two are needed.")
    return codes


def clustering_ways(groups: Any, rows: int) -> list[Any]:
    if isinstance(groups, pd.DataFrame):
        return [column for _, column in groups.items()]
    if isinstance(groups, np.ndarray) and groups.ndim == 2:
        return list(groups.T)
    return list(groups) if isinstance(groups, list | tuple) and len(groups) < min(rows, 5) else [groups]


def one_clustering(scores: Scores, groups: Any) -> Array:
    return _only(group_codes(scores, groups))


def _only(ways: list[Array]) -> Array:
    if len(ways) > 1:
        raise OptionError(f"Only one way of clustering can be used here, not {len(ways)}. Pass one column as groups=.")
    return ways[0]


def independent_clusters(fit: Regression, groups: Any) -> Array:
    """Number clusters that the fit does not correlate. The default is those of its sandwich, and then its groups."""
    if groups is None and fit.sandwich and fit.sandwich.clusters:
        return _only(fit.sandwich.clusters)
    if groups is None and fit.groups is not None and fit.groups.any():
        return fit.groups
    codes = one_clustering(fit.plain, groups)
    if (split := fit.splits(codes)).any():
        raise DataError(
            f"groups separates rows that the model correlates, such as {rows_named(fit.plain.index[split][:1])} "
            "from the others of its group. Each cluster must hold whole groups."
        )
    return codes


def time_codes(scores: Scores, order_by: Any) -> Array:
    """Number the distinct times of the active rows, from the first. The default is the order of the rows."""
    if order_by is None:
        return np.arange(scores.nobs)
    times = np.unique(scores.frame.ranks("order_by", order_by)[scores.active], return_inverse=True)[1]
    if scores.drawn is not None:
        times = carried_times(times, np.arange(scores.nobs), *scores.drawn)
    if not times.any():
        raise DataError("order_by has a single time, so it gives the rows no order. At least two are needed.")
    return times


def single_series(scores: Scores, order_by: Any) -> Array:
    """Number the times of rows that form one series."""
    times = time_codes(scores, order_by)
    if times.max() + 1 < scores.nobs and scores.drawn is None:
        raise DataError(
            f"order_by has tied times: {scores.nobs:,} rows share {times.max() + 1:,}, so the result would depend on "
            "the order of the rows. For a panel, name its series with groups=. R takes tied rows as lags of each "
            "other: for that, sort the rows by time and leave out order_by=."
        )
    return times


def series_times(scores: Scores, groups: Any, order_by: Any, allows_ties: bool = False) -> tuple[Array, Array]:
    """Number each row's series and its time. Without `order_by`, the rows of each series are in order."""
    codes = one_clustering(scores, groups)
    if order_by is None:
        if len(layout := Layout.of(codes)) == len(layout.sizes):
            raise DataError("groups gives each row a series of its own. Name the column that the rows of one share.")
        return codes, layout.unsorted(layout.position)
    times = time_codes(scores, order_by)
    if not allows_ties and scores.drawn is None:
        cells = within(codes, times)
        if (is_tied := np.bincount(cells)[cells] > 1).any():
            tied = scores.index[cells == cells[is_tied][0]]
            raise DataError(
                f"order_by has tied times within a series of groups, as in {rows_named(tied)}. Give each series one "
                "row at each time, or use robust('CR2', groups=...), which needs no times."
            )
    return codes, times


def carried(way: Array, rows: Array, copies: Array, drawn: Array | None) -> Array:
    """Number a resample's groups. One that lies inside a unit that was `drawn` twice becomes two."""
    return pd.factorize(way[rows])[0] if drawn is None or is_split(way, drawn).any() else within(copies, way[rows])


def carried_times(times: Array, rows: Array, copies: Array, drawn: Array | None) -> Array:
    """Number a resample's times. If whole times were `drawn`, they follow each other in the order of the draws."""
    if drawn is None or is_split(times, drawn).any():
        return np.unique(times[rows], return_inverse=True)[1]
    return within(copies, times[rows])


def group_sums(codes: Array, factors: Array, matrix: Array) -> Array:
    """Sum the rows of `matrix`, each times its factor, within each group."""
    summing: sparse.csc_array | sparse.csr_array
    if (starts := run_starts(codes)) is None:
        summing = sparse.csc_array((factors, codes, np.arange(len(codes) + 1)), (codes.max() + 1, len(codes)))
    else:
        summing = sparse.csr_array((factors, np.arange(len(codes)), np.append(starts, len(codes))))
    if matrix.ndim == 2 and matrix.shape[1] and matrix.flags.f_contiguous:  # SciPy would first copy it by rows
        return np.array(by_column(lambda k: summing @ matrix[:, k], matrix)).T
    return summing @ matrix


def equal_sized(codes: Array, width: int) -> Iterator[Array]:
    """Give the rows of the groups in batches: a row of positions for each group of one size."""
    layout = Layout.of(codes)
    for size in np.unique(layout.sizes):
        starts = layout.starts[layout.sizes == size]
        for part in blocks(len(starts), size * width):
            yield layout.order[starts[part, None] + np.arange(size)]


def own_group_means(codes: Array, values: Array) -> Array:
    """Give each row the mean of its group."""
    return (np.bincount(codes, values) / np.bincount(codes))[codes]
