"""Make a call again, with changes.

Whatever the user does not change is taken from the call, which has its own copy of the table, of each option and of
the caller's variables. The one danger is a value for each row, such as an array of weights, that meets a new table.
It follows the rows by their labels, and only if the rows are plainly the same ones.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import smoothinfer
from smoothinfer._checks import check_choice, listing, suggestion
from smoothinfer._core.call import ROW_OPTIONS, Call
from smoothinfer._formula import KeptContrasts, ModelFrame, as_frame, caller_scope, inheriting, sealed, updated_formula
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


def _words(*values: Any) -> set[str]:
    """Find the names that these options could mention."""
    return {word for value in values if isinstance(value, str) for word in re.findall(r"\w+", value)}


def _has_rows(value: Any) -> bool:
    return any(map(_has_rows, value)) if isinstance(value, list) else isinstance(value, pd.Series | pd.DataFrame)


def _size(value: Any) -> int | None:
    return len(value) if isinstance(value, list | tuple) or len(getattr(value, "shape", ())) else None


def _taken(values: Any, rows: Array, index: pd.Index) -> Any:
    """Take rows of one of the caller's variables. A Series in an order of its own will find them by their labels."""
    if isinstance(values, list | tuple):
        return [values[row] for row in rows]
    return values if _has_rows(values) and not values.index.equals(index) else values.take(rows, axis=0)


def _old_positions(frame: ModelFrame, table: pd.DataFrame, names: list[str]) -> Array:
    """Find each row of `table` in the old one. At least half of the model's columns must be the same there."""
    old, rows = frame.data, np.arange(len(frame.data))
    if not old.index.equals(table.index):
        rows = old.index.get_indexer(table.index) if old.index.is_unique else np.array([-1])
    if rows.min() >= 0:
        shared = [name for name in frame.memory.columns if name in old.columns and name in table.columns]
        same = [old[name].iloc[rows].astype(object).equals(table[name].astype(object)) for name in shared]
        if 2 * sum(same) >= max(len(same), 1):
            return rows
    raise DataError(
        f"The fit has {listing(names)} as values for its own rows, and the new data has other rows. Give the new rows' "
        "values to update, or to robust() after it. A column of the data would follow its rows by itself."
    )


def _names(call: Call, texts: list[Any], changes: list[Any]) -> dict[str, Any]:
    """Give the caller's variables as the fit saw them. One that the changes mention is read anew."""
    used, anew = _words(*texts), _words(*changes) & set(caller_scope() or ())
    return {name: value for name, value in call.frame.memory.recall_all().items() if name in used - anew}


def _is_fitting_function(name: str) -> bool:
    function = getattr(smoothinfer, name) if name in dir(smoothinfer) else None
    hints = getattr(function, "__annotations__", {})
    return "formula" in hints and getattr(hints.get("return"), "__name__", "").endswith("Results")


def _as_model(call: Call, model: Any, given: dict[str, Any]) -> Call:
    """Hand the call to another function. An option that it does not take must be given up in so many words."""
    if not _is_fitting_function(model):
        check_choice("model", model, [name for name in dir(smoothinfer) if _is_fitting_function(name)])
    other = replace(call, function=model)
    if "family" in call.defaults and "family" in other.defaults:  # whose defaults differ
        other = replace(other, options={"family": call.defaults["family"], **call.options})
    for name in call.options.keys() - other.defaults.keys() - given.keys():
        raise OptionError(f"si.{model} has no option {name}=, which the old fit has. Pass {name}=None to drop it.")
    if call.robust and not hasattr(getattr(smoothinfer, model).__annotations__["return"], "robust"):
        raise OptionError(f"si.{model} has no robust(), which the old fit has. Update the fit from before robust().")
    return other


def refit_call(call: Call, change: Any, data: Any, model: Any, given: dict[str, Any], rivals: Collection[str]) -> Any:
    """Return the new result. Of the options in `rivals`, one that is given replaces all that the call had."""
    if call.obstacle:
        raise OptionError(f"This fit cannot be updated. {call.obstacle}")
    dropped = {name for name in call.defaults if name in given and given[name] is None}
    call = call if model is None else _as_model(call, model, given)
    for name in given.keys() - call.defaults.keys() - dropped:
        advice = suggestion(name, call.defaults) or f" It takes {listing(call.defaults, 20)}."
        raise OptionError(f"si.{call.function} has no option {name}= that update can change.{advice}")
    for name in call.lost.keys() - given.keys() - ({"data"} if data is not None else set()):
        raise DataError(f"This fit cannot be updated without {name}=. {call.lost[name]}")
    frame, robust = call.frame, call.robust or {}
    formula = frame.formula if change is None else updated_formula(frame, change, model is not None)
    replaced = {*given, *(rivals if any(given.get(name) is not None for name in rivals) else ())}
    kept = {name: value for name, value in call.options.items() if name not in replaced}
    if isinstance(kept.get("contrasts"), dict):
        kept["contrasts"] = KeptContrasts(kept["contrasts"])
    options = kept | {name: value for name, value in given.items() if value is not None}
    structures = [repr(value) for value in options.values() if isinstance(value, Stored | list)]
    names = _names(call, [formula, *options.values(), *structures], [change, *given.values()])
    table = frame.data if data is None else as_frame(data)
    if data is not None and len(table):
        outside = [name for name, value in names.items() if _size(value) == len(frame.data) and name not in table]
        tied = [name for name, value in (kept | robust).items() if name in ROW_OPTIONS and _has_rows(value)]
        if tied or outside:
            rows = _old_positions(frame, table, tied + outside)
            names |= {name: _taken(names[name], rows, frame.data.index) for name in outside}
    with sealed() if frame.memory.is_sealed else inheriting(names):
        try:
            result = getattr(smoothinfer, call.function)(formula, table, **options)
        except OptionError as error:
            if (name := str(error).partition("=")[0]) in kept:
                raise OptionError(f"{error} It comes from the old fit: pass {name}=None to drop it.") from None
            raise
        return result.robust(**robust) if robust else result
