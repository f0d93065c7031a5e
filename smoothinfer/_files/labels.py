"""Apply what a file declares about a column: which codes mean missing, and what the others are called."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, warn
from smoothinfer._files.frame import distinct_names
from smoothinfer._files.options import Reading
from smoothinfer._files.source import Source
from smoothinfer._numbers import as_character


@dataclass(frozen=True)
class Declared:
    """A column's value labels, and its missing codes as ranges that include their ends."""

    labels: dict[Any, str] = field(default_factory=dict)
    missing: list[tuple[Any, Any]] = field(default_factory=list)
    is_r: bool = False  # R's models take a labelled number for a number

    def is_missing(self, code: Any) -> bool:
        return any(isinstance(low, str) == isinstance(code, str) and low <= code <= high for low, high in self.missing)


def _written(code: Any) -> str:
    return code if isinstance(code, str) else str(int(code)) if float(code).is_integer() else as_character(code)


def _factor(column: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Order the levels by their codes. Codes that share a label stay apart."""
    codes = sorted({*labels, *column.dropna().unique().tolist()})
    names = [labels.get(code) or _written(code) for code in codes]
    times = Counter(names)
    names = [f"{name} ({_written(code)})" if times[name] > 1 else name for name, code in zip(names, codes, strict=True)]
    return pd.Series(pd.Categorical.from_codes(pd.Index(codes).get_indexer(column), names), column.index)


def _without_missing(column: pd.Series, declared: Declared, is_text: bool) -> pd.Series:
    ranges = [(low, high) for low, high in declared.missing if isinstance(low, str) == is_text]
    if is_text:
        is_code = column.isin([low for low, _ in ranges])
    else:
        is_code = np.any([column.between(*ends).to_numpy(bool, na_value=False) for ends in ranges], axis=0)
    if not np.any(is_code):
        return column
    is_long = column.dtype.kind in "iu" and column.abs().max() >= 2**53
    return (column.convert_dtypes() if is_long else column).mask(is_code)


def _labelled(name: str, column: pd.Series, declared: Declared, reading: Reading) -> pd.Series:
    is_text = column.dtype.kind not in "iuf"
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories([level for level in column.cat.categories if level in reading.na])
    if column.dtype.kind in "bmM":
        return column
    named = [code for code, label in declared.labels.items() if label in reading.na]
    given = [(code, code) for code in (*reading.na, *reading.missing_numbers, *named)]
    declared = replace(declared, missing=declared.missing + given)
    column = _without_missing(column, declared, is_text) if declared.missing else column
    labels = {
        code: label
        for code, label in declared.labels.items()
        if isinstance(code, str) == is_text and code == code and not declared.is_missing(code)
    }
    if not labels or reading.labels is False or (is_text and pd.api.types.infer_dtype(column) != "string"):
        return column
    has_label = column.isin(list(labels))
    is_whole = bool((has_label | column.isna()).all())
    if reading.labels or is_text or (is_whole and not declared.is_r):
        return _factor(column, labels)
    if has_label.any():
        used = sorted(column[has_label].unique().tolist())
        pairs = listing([f"{_written(code)} = {labels[code]}" for code in used], 3)
        cause = "as R's models do" if is_whole else "because only some values have one"
        warn(
            f"The column {name!r} has value labels ({pairs}), but was read as numbers, {cause}. Pass labels=True for "
            "a factor or labels=False for numbers"
            + ("." if is_whole else f", or {reading.as_missing(labels[code] for code in used)} if they mean missing.")
        )
    return column


def declared_frame(
    source: Source, columns: list[tuple[str, Any, Declared]], index: pd.Index, reading: Reading
) -> pd.DataFrame:
    """Make a frame of named columns, with their labels and missing codes applied."""
    names = distinct_names(source, [name for name, _, _ in columns])
    values = {
        name: _labelled(name, pd.Series(column), declared, reading)
        if declared.labels or declared.missing or reading.na
        else column
        for name, (_, column, declared) in zip(names, columns, strict=True)
    }
    return pd.DataFrame(values, pd.RangeIndex(len(index))).set_axis(index)
