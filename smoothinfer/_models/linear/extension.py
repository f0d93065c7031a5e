"""Take over a fit that statsmodels made, with its own columns and names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy
from statsmodels.regression.linear_model import GLS, OLS, WLS, RegressionResultsWrapper

from smoothinfer._checks import caller, listing, rows_named
from smoothinfer._core.whiteners import Dense
from smoothinfer._core.working import LeastSquares
from smoothinfer._formula.design import Design, NewRows, Term
from smoothinfer._formula.frame import ModelFrame
from smoothinfer._formula.scope import Memory
from smoothinfer._formula.syntax import quote_name
from smoothinfer._formula.table import as_frame
from smoothinfer._formula.values import Matrix, as_factor, from_python
from smoothinfer._inference.sandwiches import HC_KINDS, Sandwich
from smoothinfer._models.linear.model import checked_results
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._results.statsmodels_model import model_spec, spec_matrix, spec_terms
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError

_Layout = list[tuple[str, list[str], slice]]  # each term's name, variables and columns


@dataclass(frozen=True, eq=False)
class GivenDesign(Design, kind="linear.given_design"):
    """A matrix that statsmodels built. Its frame holds only the variables that the matrix or the data shows."""

    columns: Matrix  # the suffixes are the whole names
    layout: _Layout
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


def _rows_used(model: Any, arrays: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Return the user's table, if statsmodels kept it, and the positions in it that were dropped."""
    data, dropped = getattr(model.data, "frame", None), getattr(model.data, "missing_row_idx", None)
    missing = np.array([] if dropped is None else dropped, dtype=np.intp)
    if data is not None and model_spec(model) is not None:
        table = as_frame(data)
        if len(table) - len(missing) != len(arrays):
            missing = np.flatnonzero(~table.index.isin(arrays.index))
        if len(table) - len(missing) == len(arrays):
            return table, missing
    if len(missing):  # statsmodels keeps neither the values nor the labels of these rows
        everything = pd.RangeIndex(len(arrays) + len(missing))
        labels = np.full(len(everything), None, dtype=object)
        labels[everything.delete(missing)] = arrays.index
        return arrays.set_axis(everything.delete(missing)).reindex(everything).set_axis(pd.Index(labels)), missing
    return arrays, missing


def _variables(layout: _Layout, exog: Array, rows: pd.DataFrame) -> dict[str, Any]:
    """Recover what plots and tests need: each plain column, and the columns of each main effect."""
    found: dict[str, Any] = {}
    for _, variables, at in layout:
        for name in variables:
            if name in rows.columns and not pd.api.types.is_numeric_dtype(rows[name].dtype):
                found[name] = as_factor(from_python(rows[name])).used()
        if len(variables) == 1 and variables[0] not in found:
            block = exog[:, at]
            found[variables[0]] = block[:, 0] if block.shape[1] == 1 else Matrix.numbered(block)
    return found


def _design(model: Any, weights: Array | None) -> GivenDesign:
    exog, endog = np.array(model.exog, dtype=float), np.array(model.endog, dtype=float)
    names, response, spec = [str(name) for name in model.exog_names], str(model.endog_names), model_spec(model)
    arrays = pd.DataFrame(exog, index=model.data.row_labels, columns=names).assign(**{response: endog})
    if spec is None:
        is_constant = (np.ptp(exog, axis=0) == 0) & (exog[0] != 0)
        layout = [(name, [] if is_constant[i] else [quote_name(name)], slice(i, i + 1)) for i, name in enumerate(names)]
        right = [*([] if is_constant.any() else ["0"]), *(name for _, used, _ in layout for name in used)]
        response = quote_name(response)
        formula = f"{response} ~ {' + '.join(right) or '1'}"
    else:
        layout, formula = spec_terms(spec), str(model.formula)
    data, missing = _rows_used(model, arrays)
    selection = np.delete(np.arange(len(data)), missing) if len(missing) else None
    variables = _variables(layout, exog, data if selection is None else data.iloc[selection])
    frame = ModelFrame(
        formula=formula,
        data=data,
        selection=selection,
        missing=missing,
        response_name=response,
        response=endog,
        variables=variables,
        terms=[tuple(used) for _, used, _ in layout if used and set(used) <= variables.keys()],
        intercept=bool(model.k_constant),
        offset_names=[],
        offset=None,
        weights=weights,
        weights_name=None,
        subset_name=None,
        memory=Memory(),
    )
    return GivenDesign(frame, {}, [], Matrix(exog, names), layout, spec is not None, spec)


def _least_squares(model: Any) -> LeastSquares:
    sigma: Any = getattr(model, "sigma", None)
    if np.ndim(sigma) == 2 and np.count_nonzero(sigma) > len(sigma):
        return LeastSquares(_design(model, None), Dense(np.linalg.cholesky(np.asarray(sigma, dtype=float))))
    if sigma is not None:
        return LeastSquares(_design(model, 1 / np.asarray(np.diagonal(sigma) if np.ndim(sigma) == 2 else sigma)))
    is_weighted = type(model) is WLS and np.any(model.weights != 1)
    return LeastSquares(_design(model, np.array(model.weights, dtype=float) if is_weighted else None))


def adopted(given: Any) -> Any:
    """Extend a statsmodels regression result, and pass anything else on for the caller to judge."""
    return extend(given) if isinstance(given, RegressionResultsWrapper) else given


def extend(results: Any) -> LinearResults:
    """Give a statsmodels OLS, WLS or GLS result all the methods of `lm`'s results.

    The fit keeps its term names and any robust covariance, and is itself left unchanged. Where statsmodels and
    R differ, the new result follows R: t tests, AIC, zero weights and aliased columns.

    Examples
    --------
    >>> import pandas as pd
    >>> import statsmodels.formula.api as smf
    >>> import smoothinfer as si
    >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> si.extend(smf.ols("y ~ x", data).fit()).robust("HC3").bse.round(3).to_dict()
    {'Intercept': 0.523, 'x': 0.228}
    """
    if isinstance(results, LinearResults):
        return results
    model: Any = getattr(results, "model", None)
    if type(model) not in (OLS, WLS, GLS) or not hasattr(results, "cov_type"):
        found = f"a result of {type(model).__name__}" if model is not None else f"a {type(results).__name__}"
        raise OptionError(f"extend needs what fit() returns for statsmodels' OLS, WLS or GLS, not {found}.")
    if model.exog is None or np.ndim(model.endog) != 1:
        raise DataError("extend needs a fit that still has its data, with one response and at least one column.")
    fit = _least_squares(model)
    if not np.isfinite(fit.target).all():
        raise DataError("The statsmodels fit has missing or infinite values. Fit it with missing='drop'.")
    gap = fit.whiten((np.asarray(results.fittedvalues) - fit.fitted)[fit.active])
    if not np.linalg.norm(gap) <= 1e-4 * fit.rss**0.5 + 1e-9 * np.linalg.norm(fit.white_target):
        raise DataError(
            "The statsmodels fit is not the least squares solution that R would give. It may be regularised, or "
            "its columns too badly scaled. Centre and scale them, or fit the model with si.lm."
        )
    result, name = checked_results(fit), str(results.cov_type)
    if name == "nonrobust":
        return result
    if name.upper() in HC_KINDS:
        return result.robust(name.upper())
    if result.aliased:
        raise DataError(f"The {name} covariance cannot be kept, because of the aliased {listing(result.aliased)}.")
    df, given = getattr(results, "df_resid_inference", None), np.array(results.cov_params(), dtype=float)
    return LinearResults(fit, Sandwich(name, f"{name}, as statsmodels computed them", df and float(df), given=given))
