"""Read ``groups=`` as clusters of a fit's active rows."""

from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer._core import Regression, Working
from smoothinfer._formula import as_factor
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def group_codes(working: Working, groups: Any) -> list[Array]:
    """Number the clusters of the active rows, for each way of clustering that `groups` gives."""
    frame = working.frame
    if groups is None:
        raise OptionError("Clusters need groups=: a column, an array, or a list of two.")
    if isinstance(groups, str) and groups.lstrip().startswith("~"):
        values = list(frame.beside(groups).variables.values())
    else:
        values = [frame.labels("groups", way) for way in clustering_ways(groups, len(frame))]
    codes = [pd.factorize(as_factor(value).codes[working.active])[0] for value in values]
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


def one_clustering(working: Working, groups: Any) -> Array:
    return _only(group_codes(working, groups))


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
    codes = one_clustering(fit.working, groups)
    if (split := fit.splits(codes)).any():
        raise DataError(
            f"groups separates rows that the model correlates, such as {rows_named(fit.working.index[split][:1])} "
            "from the others of its group. Each cluster must hold whole groups."
        )
    return codes
