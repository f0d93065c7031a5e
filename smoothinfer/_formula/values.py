"""The kinds of value in a formula, and their conversion from and to pandas.

Numbers are float arrays with NaN for missing. Logicals are pandas' nullable booleans, whose three-valued
logic is R's. Text and factors are a `Factor`, and several numeric columns are a `Matrix`. Constants stay
Python scalars, and ``c()`` makes a list.
"""

import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from smoothinfer._checks import listing
from smoothinfer._numbers import as_character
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


_PUNCTUATION = "\t\n\v\f\r _-\u2013\u2014,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%`´^°©®+±÷×<=>¬|~≤≥¤¢$£¥€"
_SPELLED = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "ð": "d\u0336"}
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"


def collation_key(text: str) -> tuple[Any, ...]:
    """Order text as an English locale does: by letters, then by accents, then lower case first."""
    letters: list[int] = []
    accents: list[int] = []
    for character in unicodedata.normalize("NFKD", "".join(_SPELLED.get(c, c) for c in text.lower())):
        if unicodedata.combining(character):
            accents.append(_ACCENTS.find(character) + 1 or ord(character))
        else:
            symbol = _PUNCTUATION.find(character)
            letters.append(symbol if symbol >= 0 else ord(character) + (0x200000 if character.isalnum() else 99))
            accents.append(0)
    return letters, accents, [character.isupper() for character in text], text


def level_name(value: Any) -> str:
    """Name a level as R's as.character does."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer) and abs(int(value)) >= 10**15:
        return str(value)
    if isinstance(value, int | float | np.number):
        return as_character(float(value))
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return value.date().isoformat()
    return str(value)


def _factor(codes: Array, values: Any, **flags: bool) -> Factor:
    """Name the levels, and merge those that print alike."""
    names = [level_name(value) for value in values]
    return Factor(np.asarray(codes, dtype=np.intp), names, **flags).with_levels(list(dict.fromkeys(names)))


def text_factor(values: Any) -> Factor:
    factor = _factor(*pd.factorize(values), is_text=True)
    return factor.with_levels(sorted(factor.levels, key=collation_key))


def as_factor(value: Any) -> Factor:
    """Treat any column as a factor, with sorted levels."""
    if isinstance(value, Factor):
        return value
    if isinstance(value, Matrix) or np.ndim(value) != 1:
        raise DataError("A factor needs one column of values.")
    return _factor(*pd.factorize(value, sort=True))


def as_numbers(value: Any) -> Any:
    """Return floats for arithmetic: a scalar, a column or a matrix."""
    if isinstance(value, Factor):
        raise DataError(f"Numbers are needed here, not text or a factor such as {listing(value.levels, 3)}.")
    if isinstance(value, Matrix):
        return value.values[:, 0] if len(value.suffixes) == 1 else value.values
    if isinstance(value, Logical):
        return value.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(value, str) or value is None:
        raise DataError(f"Numbers are needed here, not {value!r}.")
    return np.asarray(value, dtype=float)[()]


def as_logical(value: Any) -> Any:
    if isinstance(value, Logical | bool):
        return value
    numbers = as_numbers(value)
    return Logical(numbers != 0, np.isnan(numbers)) if np.ndim(numbers) else bool(numbers)


def is_column(value: Any) -> bool:
    return isinstance(value, Factor | Matrix | Logical) or (isinstance(value, np.ndarray) and value.ndim == 1)


def is_missing(value: Any) -> Array:
    if isinstance(value, Factor):
        return value.codes < 0
    if isinstance(value, Matrix):
        return np.asarray(np.isnan(value.values).any(axis=1))
    return np.asarray(pd.isna(value))


def from_python(value: Any) -> Any:
    """Convert a pandas or numpy object. Anything else passes unchanged."""
    if isinstance(value, Logical):
        return value
    if isinstance(value, pd.DataFrame):
        return Matrix(value.to_numpy(dtype=float, na_value=np.nan), [str(name) for name in value.columns])
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return Matrix.numbered(np.asarray(value, dtype=float))
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _from_series(value if isinstance(value, pd.Series) else pd.Series(value, copy=False))
    return list(value) if isinstance(value, tuple | range) else value


def _from_series(series: pd.Series) -> Any:
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return _from_series(series.array.__arrow_array__().to_pandas())  # an Arrow dictionary is a factor
    if isinstance(dtype, pd.CategoricalDtype):
        return _factor(series.cat.codes.to_numpy(), dtype.categories, ordered=bool(dtype.ordered))
    if dtype == np.float64:
        return series.to_numpy()
    if types.is_bool_dtype(dtype):
        return series.astype("boolean").array
    kind = types.infer_dtype(series, skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        if types.is_object_dtype(dtype):
            series = series.where(series.notna(), np.nan)
        return series.to_numpy(dtype=float, na_value=np.nan)
    if kind == "boolean":
        return series.astype("boolean").array
    if kind == "string":
        return text_factor(series)
    if kind == "date":
        return ((pd.to_datetime(series) - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(dtype=float)
    if series.isna().all():
        return np.full(len(series), np.nan)
    if kind.startswith(("datetime", "timedelta", "period")):
        raise DataError(
            "Times have no natural unit. Convert them to numbers first, for example with "
            "(t - t.min()) / pd.Timedelta(days=1), or use factor()."
        )
    examples = list({type(item): item for item in series.dropna()}.values())
    raise DataError(f"A column must hold only numbers, only text or only logicals, not {listing(examples)}.")


def to_python(value: Any, index: pd.Index) -> Any:
    """Convert to what a Python function expects: Series for columns, and ints for whole constants."""
    if isinstance(value, Matrix):
        return value.values.copy()
    if isinstance(value, Factor):
        value = value.labels() if value.is_text else pd.Categorical.from_codes(value.codes, value.levels)
    elif isinstance(value, Logical) and not value.isna().any():
        value = value.to_numpy(dtype=bool)
    elif isinstance(value, list):
        return [to_python(item, index) for item in value]
    elif not is_column(value):
        return int(value) if isinstance(value, float) and value.is_integer() else value
    return pd.Series(value, index=index if len(value) == len(index) else None, copy=True)
