"""A design whose matrix another library built: patsy or formulaic, for statsmodels."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from smoothinfer._checks import caller, listing, rows_named
from smoothinfer._formula.design import Design, NewRows, Term
from smoothinfer._formula.row_by_row import require_row_by_row
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.values import Matrix
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

TermLayout = list[tuple[str, list[str], slice]]  # each term's name, variables and columns
# In Python's syntax, a column is named in quotes or backticks, or by a word that is no attribute and is not called.
_COLUMN = re.compile(r"""(["'`])(.+?)\1|(?<![.\w])(\w+)(?![\w(])""")


def _user_scope() -> dict[str, Any]:
    """Give the names that a formula would find at the user's line."""
    place = caller()[0]
    return {"np": np, **place.f_globals, **place.f_locals}


def spec_columns(spec: Any, data: pd.DataFrame, names: list[str]) -> Array:
    """Build a description's columns on a table, with NaN in the rows that have a missing value.

    They are chosen by name, since a fit may have dropped some. A fit that renamed them has them all, in order.
    """
    rows = data.reset_index(drop=True)
    if isinstance(spec, patsy.DesignInfo):
        built = patsy.build_design_matrices([spec], rows, return_type="dataframe")[0]
    else:
        built = pd.DataFrame(spec.get_model_matrix(rows, context=_user_scope(), na_action="drop", output="pandas"))
    return (built[names] if set(names) <= set(built.columns) else built).reindex(rows.index).to_numpy(dtype=float)


def python_column(expression: str, data: pd.DataFrame) -> Array:
    """Evaluate the response of a statsmodels formula."""
    if expression in data.columns:
        return data[expression].to_numpy(dtype=float, na_value=np.nan)
    spec = patsy.dmatrix(f"0 + {expression}", data, eval_env=patsy.EvalEnvironment([_user_scope()])).design_info
    return spec_columns(spec, data, spec.column_names)[:, 0]


def same_values(rebuilt: Array, fitted: Array) -> bool:
    """Say whether columns that were built again are those that were fitted, up to rounding."""
    rounding = 1e-11 * np.abs(fitted).max(axis=0)
    return rebuilt.shape == fitted.shape and bool((np.abs(rebuilt - fitted) <= rounding).all())


def _read_by_patsy(formula: str, data: pd.DataFrame) -> Any:
    return patsy.dmatrix(formula, data, eval_env=patsy.EvalEnvironment([_user_scope()])).design_info


def _read_by_formulaic(formula: str, data: pd.DataFrame) -> Any:
    import formulaic

    return formulaic.model_matrix(formula, data.reset_index(drop=True), context=_user_scope()).model_spec


@dataclass(frozen=True, eq=False)
class GivenDesign(Design, kind="linear.given_design"):
    """A matrix that statsmodels built. Its frame holds only the variables that the matrix or the data shows."""

    columns: Matrix  # the suffixes are the whole names
    layout: TermLayout
    is_from_formula: bool
    spec: Any = None  # builds the columns for new rows; never stored, as patsy's objects cannot be

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"spec": None}

    @cached_property
    def _sources(self) -> set[str]:
        """The names that may be columns from which the response and the matrix were built."""
        names = {self.frame.response_name, *self.names}
        names.update(*([term, *variables] for term, variables, _ in self.layout))
        texts = [self.frame.formula, *(variable for _, variables, _ in self.layout for variable in variables)]
        return names | {match[2] or match[3] for text in texts for match in _COLUMN.finditer(text)}

    def columns_read(self) -> Iterator[tuple[Any, set[Any]]]:
        yield self.frame.data, self._sources if self.is_from_formula else set(self.frame.data.columns)

    @cached_property
    def names(self) -> list[str]:
        return self.columns.suffixes

    @cached_property
    def terms(self) -> list[Term]:
        return [Term(name, frozenset(variables), range(at.start, at.stop)) for name, variables, at in self.layout]

    def matrix(self) -> Array:
        return np.array(self.columns.values, order="F")

    def take(self, rows: Array) -> Self:
        return replace(self, frame=self.frame.take(rows), columns=self.columns[rows])

    def at(self, new: Any) -> NewRows:
        data = as_frame(new if self.is_from_formula else self._labelled(new), "new")
        matrix = self._built(data)
        if (bad := ~np.isfinite(matrix).all(axis=1)).any():
            raise DataError(f"The new data has missing or infinite values in {rows_named(data.index[bad])}.")
        if self.is_from_formula:
            self._check_row_by_row(data, matrix)
        return NewRows(matrix, 0.0, data)

    def _built(self, rows: pd.DataFrame) -> Array:
        try:
            if self.is_from_formula:
                return spec_columns(self.spec or self._rebuilt_spec, rows, self.names)
            return self._named(rows)
        except Exception as error:  # a formula runs the user's own functions, which may raise anything
            raise DataError(f"The fit's columns cannot be built from the new data: {error}") from error

    def _check_row_by_row(self, new: pd.DataFrame, matrix: Array) -> None:
        """patsy and formulaic remember their own transforms, but compute ``x - x.mean()`` from the new rows."""
        table = self.frame.data
        variables = {variable for _, variables, _ in self.layout for variable in variables}
        if variables <= set(table.columns):
            return
        fitted = table.loc[:, table.columns.isin(self._sources) & table.columns.isin(new.columns)]
        try:
            self._built(fitted)
        except DataError:  # the fit lacks the columns behind its matrix, so the new rows are tried among themselves
            fitted = pd.concat([new, new[:1]])
        require_row_by_row(f"A term of {self.frame.formula!r}", self._built, fitted, new, matrix)

    def _labelled(self, new: Any) -> Any:
        """Without a formula each column is a term, and the terms' names differ even if the columns' do not."""
        labels = [name for name, _, _ in self.layout]
        if isinstance(new, np.ndarray | list):
            if np.ndim(new) > 2 or np.shape(new)[-1] != len(labels):
                raise DataError(f"new needs the columns {listing(self.names)}, but has shape {np.shape(new)}.")
            return pd.DataFrame(np.atleast_2d(new), columns=labels)
        is_alike = isinstance(new, pd.DataFrame) and list(map(str, new.columns)) == self.names
        return new.set_axis(labels, axis="columns") if is_alike else new

    def _named(self, data: pd.DataFrame) -> Array:
        labels = [name for name, _, _ in self.layout]
        constants = {name: self.columns.values[0, at.start] for name, variables, at in self.layout if not variables}
        if absent := [name for name in labels if name not in data.columns and name not in constants]:
            raise DataError(f"it lacks {listing(absent)}.")
        if repeated := set(data.columns[data.columns.duplicated()]) & set(labels):
            raise DataError(f"it has more than one column called {listing(sorted(repeated))}.")
        return data.assign(**{k: v for k, v in constants.items() if k not in data})[labels].to_numpy(dtype=float)

    @cached_property
    def _rebuilt_spec(self) -> Any:
        """Read the formula again after unpickling, by whichever engine gives the stored columns."""
        frame, causes = self.frame, []
        for read in (_read_by_patsy, _read_by_formulaic):
            try:
                spec = read(frame.right_side, frame.data)
                if same_values(spec_columns(spec, frame.data, self.names)[frame.rows], self.columns.values):
                    return spec
            except Exception as error:  # the formula may be in the other engine's dialect, which may be absent
                causes.append(f" {str(error).splitlines()[0]}")
        raise DataError(f"{frame.formula!r} no longer gives the columns that were fitted.{''.join(causes[:1])}")
