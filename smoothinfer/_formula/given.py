"""A design whose matrix another library built: patsy or formulaic, for statsmodels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from smoothinfer._checks import caller, listing, rows_named
from smoothinfer._formula.design import Design, NewRows, Term
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.values import Matrix
from smoothinfer._typing import Array
from smoothinfer.errors import DataError

TermLayout = list[tuple[str, list[str], slice]]  # each term's name, variables and columns


def spec_matrix(spec: Any, data: pd.DataFrame) -> np.ndarray:
    """Build a description's columns on new rows."""
    if isinstance(spec, patsy.DesignInfo):
        return np.asarray(patsy.build_design_matrices([spec], data, NA_action="raise")[0])
    return np.asarray(spec.get_model_matrix(data, na_action="raise"), dtype=float)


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
        if isinstance(new, np.ndarray | list) and not self.is_from_formula:
            if np.ndim(new) > 2 or np.shape(new)[-1] != len(self.names):
                raise DataError(f"new needs the columns {listing(self.names)}, but has shape {np.shape(new)}.")
            new = pd.DataFrame(np.atleast_2d(new), columns=self.names)
        data = as_frame(new, "new")
        try:
            matrix = spec_matrix(self.spec or self._rebuilt_spec, data) if self.is_from_formula else self._named(data)
        except Exception as error:  # a formula runs the user's own functions, which may raise anything
            raise DataError(f"The fit's columns cannot be built from the new data: {error}") from error
        if (bad := ~np.isfinite(matrix).all(axis=1)).any():
            raise DataError(f"The new data has missing or infinite values in {rows_named(data.index[bad])}.")
        return NewRows(matrix, 0.0, data)

    def _named(self, data: pd.DataFrame) -> Array:
        constants = {name: self.columns.values[0, at.start] for name, variables, at in self.layout if not variables}
        if absent := [name for name in self.names if name not in data.columns and name not in constants]:
            raise DataError(f"it lacks {listing(absent)}.")
        return data.assign(**{k: v for k, v in constants.items() if k not in data})[self.names].to_numpy(dtype=float)

    @cached_property
    def _rebuilt_spec(self) -> patsy.DesignInfo:
        """Read the formula again after unpickling, and make sure that it still gives the stored columns."""
        place, frame = caller()[0], self.frame
        scope = patsy.EvalEnvironment([place.f_locals, place.f_globals, {"np": np}])
        spec = patsy.dmatrices(frame.formula, frame.data, eval_env=scope)[1].design_info
        rebuilt = spec_matrix(spec, frame.data.iloc[frame.rows])
        if rebuilt.shape != self.columns.values.shape or not np.allclose(rebuilt, self.columns.values, 1e-10, 1e-12):
            raise DataError(f"{frame.formula!r} no longer gives the columns that were fitted.")
        return spec
