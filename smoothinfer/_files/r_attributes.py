"""Read what R's attributes say about a column: haven's labels and missing codes, and a factor's contrasts."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._files.labels import Declared
from smoothinfer._files.r_objects import RValue

_CONTRASTS = [f"contr.{name}" for name in ("treatment", "sum", "helmert", "poly", "SAS", "Treatment", "Sum", "Helmert")]


def _codes(value: RValue) -> list[Any]:
    if value.kind == "character":
        return value.texts()
    return value.numbers().ravel().tolist() if value.kind in ("integer", "double") else []


def r_declared(attribute: Callable[[str], RValue]) -> Declared:
    """Gather a column's labels and missing codes from its attributes, which are looked up by name."""
    labels, ends = attribute("labels"), _codes(attribute("na_range"))
    pairs = zip(_codes(labels), labels.attribute("names").texts(), strict=False)
    missing = [(code, code) for code in _codes(attribute("na_values")) if code is not None]
    missing += [(ends[0], ends[1])] if len(ends) == 2 else []
    return Declared({code: label for code, label in pairs if code is not None}, missing, is_r=True)


def _contrast(name: str, column: pd.Series, coding: RValue) -> Any:
    if coding.kind == "character" and (function := coding.texts()[0]) in _CONTRASTS:
        return function.removeprefix("contr.")
    levels = list(column.cat.categories) if isinstance(column.dtype, pd.CategoricalDtype) else []
    if coding.kind in ("double", "integer", "logical") and (matrix := coding.numbers()).shape[:-1] == (len(levels),):
        names = coding.attribute("dimnames").items()
        suffixes = (names[1][1].texts() if names else []) or [str(j + 1) for j in range(matrix.shape[1])]
        return {"levels": levels, "matrix": matrix.tolist(), "names": suffixes}
    found = f"the function {coding.texts()[0]}" if coding.kind == "character" else "not a plain matrix for its levels"
    warn(f"The contrasts of the column {name!r} are {found}, and were left out. Give the model contrasts= instead.")
    return None


def keep_contrasts(table: pd.DataFrame, codings: Sequence[RValue | None]) -> pd.DataFrame:
    """Put each column's contrasts where the formulas look for them, as plain values that pandas can copy and store."""
    found = {name: _contrast(name, table[name], coding) for name, coding in zip(table, codings, strict=True) if coding}
    if found := {name: contrast for name, contrast in found.items() if contrast is not None}:
        table.attrs["contrasts"] = found
    return table
