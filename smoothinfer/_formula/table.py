"""Take a private copy of the user's table, and line up per-row arguments with it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import rows_named
from smoothinfer.errors import DataError


def is_partitioned(data: Any) -> bool:
    """Say whether this is a Dask DataFrame, without importing Dask."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "npartitions") and getattr(data, "ndim", 0) == 2


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """Return a frame with text column names, which later changes to `data` do not reach."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy(deep=False)
    elif is_partitioned(data):
        raise DataError(
            f"{argument} is a Dask DataFrame, which only si.lm and its predict() take. Pass {argument}.compute(), or a "
            f"part such as {argument}.sample(frac=0.01).compute()."
        )
    elif hasattr(data, "get_columns"):
        frame = pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    elif hasattr(data, "to_pandas"):
        is_arrow = type(data).__module__.startswith("pyarrow")
        frame = pd.DataFrame(data.to_pandas(integer_object_nulls=True) if is_arrow else data.to_pandas())
    elif isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        frame = _from_columns(data, argument)
    else:
        raise DataError(
            f"{argument} must be a pandas or polars frame or a dict of columns, not a {type(data).__name__}."
            + (" Read a file with si.read_table first." if isinstance(data, str) else "")
        )
    frame.columns = _columns(tuple(map(str, frame.columns.tolist()))).view()
    return frame


@lru_cache(maxsize=16)
def _columns(names: tuple[str, ...]) -> pd.Index:
    """Views of one index share its table for looking up names, which costs a small fit more than its data do."""
    return pd.Index(names, dtype=object)


def _from_columns(data: Any, argument: str) -> pd.DataFrame:
    try:
        if isinstance(data, Mapping):
            is_one_row = len(data) > 0 and all(np.ndim(value) == 0 for value in data.values())
            data = [dict(data)] if is_one_row else {name: _unrounded(value) for name, value in data.items()}
        return pd.DataFrame(data, copy=True)
    except (ValueError, TypeError) as error:
        raise DataError(f"The columns of {argument} must be one-dimensional and equally long: {error}.") from None


def _unrounded(values: Any) -> Any:
    """Keep a list of long integers as objects. Beside a missing value, pandas would make them floats."""
    is_long = isinstance(values, list | tuple) and any(type(item) is int and abs(item) > 2**53 for item in values)
    return np.array(values, dtype=object) if is_long else values


def _from_polars(column: Any) -> Any:
    """Convert without pyarrow. An Enum declares its order, and a Categorical does not."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list())
    return column.to_numpy().copy() if column.dtype.is_numeric() else pd.Series(column.to_list())


def on_labels(argument: str, values: Any, index: pd.Index) -> Any:
    """Give the rows of a Series or a DataFrame that have the labels of `index`."""
    if values.index.equals(index):
        return values
    if not values.index.is_unique:
        raise DataError(
            f"{argument} cannot be aligned with the data, because its index differs and has repeated "
            "labels. Pass an array, from .to_numpy(), to match by position."
        )
    if len(absent := index[~index.isin(values.index)]):
        raise DataError(
            f"{argument} has no value for {rows_named(absent)}. A Series aligns on its index; pass an "
            "array, from .to_numpy(), to match by position."
        )
    return values.reindex(index)


def per_row(argument: str, values: Any, index: pd.Index) -> pd.Series:
    """Give one value for each label of `index`. A Series aligns on its own index, and the rest by position."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return on_labels(argument, values, index).copy()
    if np.ndim(values) != 1 or len(values) != len(index):
        found = f"{len(values):,} values" if np.ndim(values) == 1 else f"shape {np.shape(values)}"
        found = found if np.ndim(values) else f"only {values!r}. To repeat it, write np.full(len(data), {values!r})"
        raise DataError(f"{argument} needs one value for each of the {len(index):,} rows, but has {found}.")
    is_polars = type(values).__module__.startswith("polars")
    return pd.Series(_from_polars(values) if is_polars else _unrounded(values), copy=True).set_axis(index)
