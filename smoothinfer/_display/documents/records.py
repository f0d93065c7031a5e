"""Write values for programs: strict JSON, and CSV that a spreadsheet will not run."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def json_ready(value: Any) -> Any:
    """Copy a value as builtins. A frame becomes records, and a number that is not finite becomes None."""
    if isinstance(value, pd.DataFrame):
        return json_ready(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        return json_ready(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if is_formula else value
    return "" if math.isnan(value) else value


def csv_text(rows: Iterable[Iterable[str | float]]) -> str:
    """Quote all text and no number. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    stream = io.StringIO()
    csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue().removesuffix("\n")
