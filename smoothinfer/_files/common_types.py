"""Find the type that a column would have in one file, from the types that it has in several."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._files.codes import EXACT
from smoothinfer.errors import FileError

_KINDS = {"integer": "numbers", "floating": "numbers", "string": "text", "categorical": "levels", "boolean": "logicals"}


@dataclass(frozen=True)
class Specimen:
    """A column in one file, by one of its values: the largest of integers, and none if all are missing."""

    file: str
    value: pd.Series
    has_gaps: bool

    @classmethod
    def of(cls, file: str, column: pd.Series) -> "Specimen":
        known = column.dropna()
        places = [np.abs(known.to_numpy(float)).argmax() if known.dtype.kind in "iu" else 0] if len(known) else []
        return cls(file, known.iloc[places].reset_index(drop=True), len(known) < len(column))

    @property
    def kind(self) -> str:
        found = pd.api.types.infer_dtype(self.value)
        return _KINDS.get(found, f"values of the type {found}")

    @property
    def is_long(self) -> bool:
        return self.value.dtype.kind in "iu" and abs(float(self.value[0])) >= EXACT


def _common_levels(name: str, specimens: list[Specimen]) -> pd.CategoricalDtype:
    """Take the levels of a file that has them all. Otherwise they stay sorted, or else come as they are met."""
    types = [specimen.value.dtype for specimen in specimens]
    levels = types[0].categories.append([own.categories for own in types[1:]]).unique()
    if all(own.categories.is_monotonic_increasing for own in types):
        levels = levels.sort_values()
    else:
        levels = next((own.categories for own in types if len(own.categories) == len(levels)), levels)
    for specimen, own in zip(specimens, types, strict=True):
        if own.ordered and not (np.diff(levels.get_indexer(own.categories)) > 0).all():
            raise FileError(f"The levels of {name!r} have another order in {specimen.file!r} than in the other files.")
    return pd.CategoricalDtype(levels, all(own.ordered for own in types))


def common_type(name: str, specimens: list[Specimen]) -> Any:
    filled = [specimen for specimen in specimens if len(specimen.value)]
    if not filled:
        return specimens[0].value.dtype
    first, kinds = filled[0], {specimen.kind for specimen in filled}
    if kinds == {"levels"}:
        return _common_levels(name, filled)
    if kinds == {"levels", "text"}:
        return "str"
    if other := next((specimen for specimen in filled if specimen.kind != first.kind), None):
        advice = " If some values lack labels, pass labels=True or labels=False." if "levels" in kinds else ""
        raise FileError(
            f"The column {name!r} holds {first.kind} in {first.file!r}, but {other.kind} in {other.file!r}. "
            f"Save it with one type.{advice}"
        )
    has_gaps = any(specimen.has_gaps for specimen in specimens)
    found = pd.concat([specimen.value for specimen in filled]).dtype
    if any(specimen.is_long for specimen in filled) and (has_gaps or found.kind == "f"):
        return "UInt64" if any(specimen.value.dtype.kind == "u" for specimen in filled) else "Int64"
    if has_gaps and isinstance(found, np.dtype) and found.kind in "iub":
        return "boolean" if found.kind == "b" else float
    return found


def with_types(file: str, table: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name, column in table.items():
        wanted = types[name]
        try:
            if column.dtype != wanted and column.isna().all():
                table[name] = pd.Series(None, table.index, wanted)
            elif isinstance(wanted, pd.CategoricalDtype):  # astype takes levels in another order for the same type
                table[name] = column.cat.set_categories(wanted.categories, wanted.ordered)
            elif column.dtype != wanted:
                table[name] = column.astype(wanted)
        except (TypeError, ValueError):
            raise FileError(f"The column {name!r} of {file!r} does not fit the type {wanted} of the others.") from None
    return table
