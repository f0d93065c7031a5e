"""The kinds of value in a formula, and their conversion from and to pandas.

Numbers are float arrays with NaN for missing. Logicals are pandas' nullable booleans, whose three-valued
logic is R's. Text and factors are a `Factor`, and several numeric columns are a `Matrix`. Constants stay
Python scalars, and ``c()`` makes a list. While an expression is evaluated, a column may also be `Exact`.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._formula.exact import EPOCH, LONGEST_DOUBLE, NO_UNIT, TIME_TYPES, Exact, exact_column
from smoothinfer._formula.levels import collation_key, level_names, respelled
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

Logical = pd.arrays.BooleanArray


@dataclass(frozen=True, eq=False)
class Factor(Stored, kind="formula.factor"):
    """Codes into `levels`, with -1 for missing."""

    codes: Array
    levels: list[str]
    ordered: bool = False
    is_text: bool = False  # R's character vector, which as.numeric() parses instead of numbering
    contrast: Any = None

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, codes=self.codes[rows])

    def labels(self) -> Array:
        """Return each row's level, or None."""
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def with_levels(self, levels: list[str]) -> Self:
        """Recode to other levels. Values that are not among them become missing."""
        position = {level: i for i, level in enumerate(levels)}
        recode = np.array([position.get(level, -1) for level in self.levels] + [-1])
        return replace(self, codes=recode[self.codes], levels=levels)

    def spelled_like(self, known: Sequence[str]) -> Self:
        """Rename the levels that are in `known` under another spelling, as "1e+05" is beside "100000"."""
        return replace(self, levels=respelled(self.levels, known))

    def used(self) -> Self:
        """Drop the levels that no row has."""
        present = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        return self if present.all() else self.with_levels([self.levels[i] for i in np.flatnonzero(present)])


@dataclass(frozen=True, eq=False)
class Matrix(Stored, kind="formula.matrix"):
    """Numeric columns that make one variable. Each suffix follows the variable's name."""

    values: Array
    suffixes: list[str]

    @classmethod
    def numbered(cls, values: Array) -> Self:
        return cls(values, [str(i + 1) for i in range(values.shape[1])])

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, values=self.values[rows])


def _factor(codes: Array, values: Any, **flags: bool) -> Factor:
    """Name the levels, and merge those that print alike."""
    names = level_names(values)
    return Factor(np.asarray(codes, dtype=np.intp), names, **flags).with_levels(list(dict.fromkeys(names)))


def text_factor(values: Any) -> Factor:
    factor = _factor(*pd.factorize(values), is_text=True)
    return factor.with_levels(sorted(factor.levels, key=collation_key))


def distinct(value: Any) -> tuple[Array, pd.Index]:
    """Number the distinct values of a column in order, with -1 for missing."""
    if isinstance(value, Exact):
        return value.factorized()
    if isinstance(value, Matrix) and len(value.suffixes) == 1:
        value = value.values[:, 0]
    if isinstance(value, Matrix) or np.ndim(value) != 1:
        raise DataError("A factor needs one column of values.")
    codes, values = pd.factorize(pd.Series(value), sort=True)
    return codes, whole(values) if (codes < 0).any() else values  # a gap turns pandas' integers into floats


def whole(values: pd.Index) -> pd.Index:
    """Turn floats into integers if all are whole."""
    is_whole = values.dtype == float and ((values == np.trunc(values)) & (np.abs(values) < LONGEST_DOUBLE)).all()
    return values.astype(np.int64) if is_whole else values


def as_factor(value: Any) -> Factor:
    """Treat any column as a factor, with sorted levels."""
    if isinstance(value, list):
        value = held(pd.Series(value, dtype=object))
    return value if isinstance(value, Factor) else _factor(*distinct(value))


def as_numbers(value: Any) -> Any:
    """Return floats for arithmetic: a scalar, a column or a matrix."""
    if isinstance(value, Exact):
        return value.numbers
    if isinstance(value, Factor):
        raise DataError(f"Numbers are needed here, not text or a factor such as {listing(value.levels, 3)}.")
    if isinstance(value, Matrix):
        return value.values[:, 0] if len(value.suffixes) == 1 else value.values
    if isinstance(value, Logical):
        return value.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(value, list) and any(isinstance(item, (str, *TIME_TYPES)) for item in value):
        return np.array([as_numbers(item) for item in value])
    if isinstance(value, str) or value is None:
        raise DataError(f"Numbers are needed here, not {value!r}.")
    if type(value) is datetime.date:
        return np.float64((value - EPOCH.date()).days)
    if isinstance(value, TIME_TYPES):
        raise DataError(NO_UNIT["time"])
    return np.asarray(value, dtype=float)[()]


def as_decimals(value: Any) -> Any:
    """Return floats as they print. Only a float32 differs from `as_numbers`, which can decide how it is rounded."""
    if not is_single(value):
        return as_numbers(value)
    codes, values = value.factorized()
    return np.append(values.to_numpy().astype(str).astype(float), np.nan)[codes]


def is_single(value: Any) -> bool:
    return isinstance(value, Exact) and value.kind == "single"


def least_precision(*values: Any) -> Any:
    """Give the type in which these values are compared."""
    return min(
        [float, *(v.precision for v in values if isinstance(v, Exact))], key=lambda kind: np.dtype(kind).itemsize
    )


def as_precise_as(operands: Sequence[Any], result: Any) -> Any:
    """Mark a result whose numeric columns were all float32, so that it too is compared in that precision."""
    columns = [value for value in operands if is_column(value) and not isinstance(value, Logical)]
    is_marked = isinstance(result, np.ndarray) and result.ndim == 1 and columns and all(map(is_single, columns))
    return Exact(pd.Series(result), "single") if is_marked else result


def is_long(value: Any) -> bool:
    """Say whether a column or a constant has whole numbers that doubles cannot hold."""
    return value.is_long if isinstance(value, Exact) else isinstance(value, int) and abs(value) >= LONGEST_DOUBLE


def integers(*values: Any) -> list[Array] | None:
    """Give columns of integers and whole constants as Python's integers, with 0 for missing. Otherwise give None."""
    found = []
    for value in values:
        if isinstance(value, Exact) and value.kind == "integer":
            found.append(np.array([0 if pd.isna(item) else int(item) for item in value.values], dtype=object))
        elif isinstance(value, int | float) and value % 1 == 0:
            found.append(np.array(int(value), dtype=object))
        else:
            return None
    return found


def items_of(value: Any) -> list[Any]:
    """List the values of a constant or a column, with NaN for missing."""
    if isinstance(value, Exact):
        value = (
            as_decimals(value) if is_single(value) else value.values.dt.date if value.kind == "date" else value.values
        )
    elif isinstance(value, Factor | Matrix):
        value = value.labels() if isinstance(value, Factor) else value.values.ravel(order="F")
    if value is None or types.is_scalar(value):
        return [] if value is None else [value]
    return [np.nan if item is None or item is pd.NA or item is pd.NaT else held(item) for item in value]


def as_logical(value: Any) -> Any:
    if isinstance(value, Logical | bool):
        return value
    numbers = as_numbers(value)
    return Logical(numbers != 0, np.isnan(numbers)) if np.ndim(numbers) else bool(numbers)


def is_column(value: Any) -> bool:
    return isinstance(value, Factor | Matrix | Logical | Exact) or (isinstance(value, np.ndarray) and value.ndim == 1)


def is_missing(value: Any) -> Array:
    if isinstance(value, Factor):
        return value.codes < 0
    if isinstance(value, Matrix):
        return np.asarray(np.isnan(value.values).any(axis=1))
    return np.asarray(pd.isna(value.values if isinstance(value, Exact) else value))


def from_python(value: Any) -> Any:
    """Convert a pandas or numpy object to numbers, logicals, a factor or a matrix. Anything else passes unchanged."""
    value = held(value)
    return value.numbers if isinstance(value, Exact) else value


def held(value: Any) -> Any:
    """Convert like `from_python`, but keep a column `Exact` if doubles could spoil it."""
    if isinstance(value, Logical):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.Series([value]).iloc[0]
    if isinstance(value, pd.DataFrame):
        return Matrix(value.to_numpy(dtype=float, na_value=np.nan), [str(name) for name in value.columns])
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return Matrix.numbered(np.asarray(value, dtype=float))
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _from_series(value if isinstance(value, pd.Series) else pd.Series(value, copy=False))
    return list(value) if isinstance(value, tuple | range | set | frozenset) else value


def _from_series(series: pd.Series) -> Any:
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return _from_series(series.array.__arrow_array__().to_pandas())  # an Arrow dictionary is a factor
    if isinstance(dtype, pd.CategoricalDtype):
        return _factor(series.cat.codes.to_numpy(), dtype.categories, ordered=bool(dtype.ordered))
    if dtype == np.float64:
        return series.to_numpy()
    if isinstance(dtype, np.dtype) and dtype.kind in "iu" and len(series):
        return exact_column(series, "integer")
    if types.is_bool_dtype(dtype):
        return series.astype("boolean").array
    kind = types.infer_dtype(series, skipna=True)
    if kind == "boolean":
        return series.astype("boolean").array
    if kind == "string":
        return text_factor(series.array)
    if types.is_object_dtype(dtype) or kind == "decimal":
        series = series.astype(object).where(series.notna(), np.nan)
        if kind in ("decimal", "mixed-integer-float") and all(item % 1 == 0 for item in series.dropna()):
            series, kind = pd.Series([item if item != item else int(item) for item in series], dtype=object), "integer"
    is_double = kind in ("mixed-integer-float", "decimal") or (kind == "floating" and series.dtype.itemsize == 8)
    if is_double or series.isna().all():
        return series.to_numpy(dtype=float, na_value=np.nan) if is_double else np.full(len(series), np.nan)
    return exact_column(series, kind)


def to_python(value: Any, index: pd.Index) -> Any:
    """Convert to what a Python function expects: Series for columns, and ints for whole constants."""
    if isinstance(value, Matrix):
        return value.values.copy()
    if isinstance(value, Exact):
        value = value.values.array
    elif isinstance(value, Factor):
        value = value.labels() if value.is_text else pd.Categorical.from_codes(value.codes, value.levels)
    elif isinstance(value, Logical) and not value.isna().any():
        value = value.to_numpy(dtype=bool)
    elif isinstance(value, list):
        return [to_python(item, index) for item in value]
    elif not is_column(value):
        return int(value) if isinstance(value, float) and value.is_integer() else value
    return pd.Series(value, index=index if len(value) == len(index) else None, copy=True)
