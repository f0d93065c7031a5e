"""Numeric predictors and a response, for the methods that take ``(formula, data)`` or ``x=, y=``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._checks import listing, rows_named
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.selection import model_frame
from smoothinfer._formula.syntax import quote_name
from smoothinfer._formula.table import as_frame, per_row
from smoothinfer._formula.values import Factor, as_numbers, held
from smoothinfer._storage import Stored
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, FormulaError, OptionError


@dataclass(frozen=True, eq=False)
class Sample(Stored, kind="formula.sample"):
    """A model frame whose predictors are all single numeric columns."""

    frame: ModelFrame

    @property
    def names(self) -> list[str]:
        return list(self.frame.variables)

    @cached_property
    def x(self) -> Array:
        """The predictors, with shape (rows, predictors)."""
        return _stack(self.frame.variables, len(self.frame))

    @property
    def y(self) -> Array:
        return self.frame.response

    @cached_property
    def weights(self) -> Array:
        return np.ones(len(self.frame)) if self.frame.weights is None else self.frame.weights

    def at(self, new: Any) -> tuple[Array, pd.DataFrame]:
        """Return the predictors at new points, and the table that labels them.

        A table goes through the formula. Bare numbers are values of the predictors as transformed.
        """
        if isinstance(new, pd.DataFrame | Mapping) or hasattr(new, "columns"):
            data = as_frame(new, "new")
            return _stack(self.frame.evaluate(data, self.names), len(data)), data
        points = _points(new)
        width = len(self.names)
        if points.ndim == 1:
            points = points[:, None] if width == 1 else points[None, :]
        if points.ndim != 2 or points.shape[1] != width:
            raise DataError(f"new needs a column for each of {listing(self.names)}, but has shape {np.shape(new)}.")
        index = new.index if isinstance(new, pd.Series) and width == 1 else pd.RangeIndex(len(points))
        if (bad := ~np.isfinite(points).all(axis=1)).any():
            raise DataError(f"new is missing or infinite in {rows_named(index[bad])}.")
        return points, pd.DataFrame(points, index=index, columns=self.names)


def _points(new: Any) -> Array:
    """Read bare values as a column is read, so that dates count in days and times are refused."""
    try:
        values = np.atleast_1d(new)
        if values.dtype.kind in "OMm":
            return np.array(as_numbers(held(pd.Series(list(values.ravel()), dtype=object)))).reshape(values.shape)
        return values.astype(float)
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError("new must be a table or an array of numbers.") from None


def _stack(variables: dict[str, Any], size: int) -> Array:
    columns = [as_numbers(value) for value in variables.values()]
    return columns[0][:, None] if len(columns) == 1 else np.array(columns).reshape(len(columns), size).T


def _table_of(x: Any, y: Any) -> tuple[str, pd.DataFrame]:
    if np.ndim(x) not in (1, 2) or np.ndim(y) != 1:
        raise DataError("y must be one-dimensional, and x one column or a matrix with a row for each y.")
    if isinstance(x, pd.DataFrame):
        columns = {str(name): x[name] for name in x.columns}
    elif np.ndim(x) == 2:
        columns = {f"x{i + 1}": column for i, column in enumerate(np.asarray(x).T)}
    else:
        columns = {str(getattr(x, "name", None) or "x"): x}
    response = str(getattr(y, "name", None) or "y")
    while response in columns:
        response += "_"
    labelled = [value.index for value in (y, x) if isinstance(value, pd.Series | pd.DataFrame)]
    index = labelled[0] if labelled else pd.RangeIndex(len(y))
    if len(x) != len(y):
        raise DataError(f"x has {len(x):,} rows and y has {len(y):,}. They must be equally long.")
    formula = f"{quote_name(response)} ~ {' + '.join(map(quote_name, columns)) or 1}"
    series = {name: per_row(name, values, index).array for name, values in {response: y, **columns}.items()}
    return formula, pd.DataFrame(series, index=index, copy=False)


def build_sample(formula: str | None, data: Any, x: Any, y: Any, *, weights: Any = None, subset: Any = None) -> Sample:
    """Read either way of giving the data. An interaction adds nothing: these methods fit a joint surface."""
    if formula is not None and not isinstance(formula, str):
        raise OptionError("The first argument is a formula such as 'y ~ x'. Pass arrays by name: x=..., y=....")
    given = [value is not None for value in (formula, data, x, y)]
    if given == [False, False, True, True]:
        formula, data = _table_of(x, y)
    elif given != [True, True, False, False]:
        raise OptionError("Give either a formula and data, or x= and y=.")
    frame = model_frame(str(formula), data, weights=weights, subset=subset)
    if frame.offset_names or not frame.intercept:
        raise FormulaError("This method has no offset or intercept to set. List only the predictors.")
    for name, value in frame.variables.items():
        if isinstance(value, Factor):
            raise DataError(f"The predictor {name} must be numeric, but it holds {listing(value.levels, 3)}.")
        if as_numbers(value).ndim != 1:
            raise DataError(f"The predictor {name} must be a single column.")
    return Sample(replace(frame, variables={name: as_numbers(v) for name, v in frame.variables.items()}))
