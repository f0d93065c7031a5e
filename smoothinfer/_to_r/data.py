"""The data of a script: a CSV file, and the code that reads it with our types and levels."""

import csv
import io
import re
from typing import Any

import numpy as np

from smoothinfer._formula import Factor, Logical, Matrix
from smoothinfer._to_r.spelling import is_plain_name, r_call, r_name, r_number, r_string, r_strings


def safe_cell(text: str) -> str:
    """Spell text so that no spreadsheet runs it and R reads it as written. Different texts stay different."""
    is_safe = text.isprintable() and text == text.strip() and text not in ("", "NA") and text[0] not in "=+-@'"
    return text if is_safe else "'" + ascii(text)[1:]


def columns_csv(columns: dict[str, list[str]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(safe_cell, columns))
    writer.writerows(zip(*columns.values(), strict=True))
    return stream.getvalue()


def _cells(value: Any) -> tuple[str, list[str]]:
    """Return R's class for a column, and its cells."""
    if isinstance(value, Factor):
        return "character", np.array([*map(safe_cell, value.levels), "NA"], dtype=object)[value.codes].tolist()
    if isinstance(value, Logical):
        return "logical", np.array(["FALSE", "TRUE", "NA"])[value.to_numpy(dtype=int, na_value=2)].tolist()
    return "numeric", [r_number(number) for number in np.asarray(value, dtype=float).tolist()]


class ScriptData:
    """Columns are numbers, logicals or factors. `reserved` are names that an added column must not take."""

    def __init__(self, reserved: Any = ()) -> None:
        self.columns: dict[str, Any] = {}
        self.preparation: list[str] = []  # code to run once the table is read
        self._taken = set(reserved)

    def fresh(self, wish: str) -> str:
        name = wish if is_plain_name(wish) else re.sub(r"[^A-Za-z0-9]+", "_", wish).strip("_")[:40]
        name = name if is_plain_name(name) else f"v_{name}"
        while name in self._taken or name in self.columns:
            name += "_"
        self._taken.add(name)
        return name

    def add(self, wish: str, value: Any) -> str:
        """Add values that were computed here, under a plain name like `wish`. Return that name."""
        name = self.fresh(wish)
        if isinstance(value, Matrix):
            parts = [self.add(f"{name}.{k + 1}", column) for k, column in enumerate(value.values.T)]
            self.preparation.append(f"d${name} <- unname(as.matrix(d[{r_strings(parts)}]))")
        else:
            self.columns[name] = value
        return name

    def csv(self) -> str:
        return columns_csv({name: _cells(value)[1] for name, value in self.columns.items()})

    def code(self) -> list[str]:
        classes = [_cells(value[:0])[0] for value in self.columns.values()]
        lines = [f"d <- {r_call('read', r_string('data.csv'), colClasses=r_strings(classes))}"]
        if any(safe_cell(name) != name for name in self.columns):
            lines.append(f"names(d) <- {r_strings(self.columns)}")
        for name, value in self.columns.items():
            if isinstance(value, Factor):
                column, cells = f"d${r_name(name)}", [safe_cell(level) for level in value.levels]
                labels = None if cells == value.levels else r_strings(value.levels)
                function = "ordered" if value.ordered else "factor"
                lines.append(f"{column} <- {r_call(function, column, levels=r_strings(cells), labels=labels)}")
        return lines + list(dict.fromkeys(self.preparation))
