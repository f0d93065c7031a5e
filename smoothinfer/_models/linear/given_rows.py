"""Find the rows of the user's table that a statsmodels model fitted.

statsmodels keeps the table itself and no copy, so it may since have been sorted, shortened or edited in place. Neither
a position nor a label can be trusted alone. A pairing is accepted only if the formula, evaluated on those rows, gives
the model's own arrays.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula import as_frame, python_column, same_values, spec_columns
from smoothinfer._results.statsmodels import model_spec
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

_CHANGED = "The data has changed since statsmodels fitted it. Fit the model again, and extend that fit."


def row_labels(model: Any) -> pd.Index:
    """Give the labels of the rows used. statsmodels reads them from the user's own objects, which may have changed."""
    data = model.data
    given = [(data.orig_exog, model.exog), (data.orig_endog, model.endog)]
    labelled = [(table, values) for table, values in given if isinstance(table, pd.DataFrame | pd.Series)]
    for table, values in labelled:
        if table.size == values.size and np.array_equal(np.asarray(table, dtype=float).ravel(), values.ravel()):
            return table.index
    if labelled:
        raise DataError(_CHANGED)
    return pd.RangeIndex(len(model.endog))


def _evidence(model: Any, table: pd.DataFrame) -> list[tuple[Array, Array]]:
    """Pair each side of the formula that can still be evaluated on the table with the array that was fitted."""
    names, found = list(map(str, model.data.orig_exog.columns)), []
    sides: list[tuple[Callable[[], Array], Array]] = [
        (lambda: spec_columns(model_spec(model), table, names), model.exog),
        (lambda: python_column(str(model.endog_names), table)[:, None], model.endog[:, None]),
    ]
    for build, fitted in sides:
        try:
            found.append((build(), np.asarray(fitted, dtype=float)))
        except Exception:  # a formula runs the user's own functions, which may be out of reach here
            continue
    return found


def _pairings(table: pd.DataFrame, labels: pd.Index, missing: Array) -> Iterator[Array]:
    if table.index.is_unique and ((by_label := table.index.get_indexer(labels)) >= 0).all():
        yield by_label
    if len(table) == len(labels) + len(missing):
        yield np.delete(np.arange(len(table)), missing)


def _with_gaps(rows: pd.DataFrame, missing: Array) -> pd.DataFrame:
    """Put back the dropped rows, when neither their values nor their labels are known."""
    if not len(missing):
        return rows
    everything = pd.RangeIndex(len(rows) + len(missing))
    labels = np.full(len(everything), None, dtype=object)
    labels[everything.delete(missing)] = rows.index
    return rows.set_axis(everything.delete(missing)).reindex(everything).set_axis(pd.Index(labels))


def fitted_table(model: Any, arrays: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Return the table in the order of the fit, and the positions in it that were dropped.

    It is the user's table if its rows can be told apart, and otherwise `arrays`, which has the model's own columns.
    """
    data, dropped = getattr(model.data, "frame", None), getattr(model.data, "missing_row_idx", None)
    missing = np.array([] if dropped is None else dropped, dtype=np.intp)
    if data is None or model_spec(model) is None:
        return _with_gaps(arrays, missing), missing
    evidence = _evidence(model, table := as_frame(data))
    if len(evidence) < 2 and all(len(np.unique(fitted, axis=0)) < len(arrays) for _, fitted in evidence):
        return _with_gaps(arrays, missing), missing
    for used in _pairings(table, arrays.index, missing):
        if all(same_values(built[used], fitted) for built, fitted in evidence):
            others = np.delete(np.arange(len(table)), used)
            if len(others) != len(missing):
                return _with_gaps(table.iloc[used].set_axis(arrays.index), missing), missing
            order = np.argsort(np.append(np.delete(np.arange(len(table)), missing), missing))
            labels = arrays.index.append(table.index[others]) if len(others) else arrays.index
            return table.iloc[np.append(used, others)[order]].set_axis(labels[order]), missing
    raise DataError(_CHANGED)
