"""Take over a fit that statsmodels made, with its own columns and names.

Its design matrix is kept as it is, and a model frame is rebuilt around it from whatever statsmodels remembers of the
table. The model is then fitted here, and refused unless the fitted values are those of statsmodels.
"""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS, OLS, WLS, RegressionResultsWrapper

from smoothinfer._checks import listing
from smoothinfer._core import Dense, Working
from smoothinfer._formula import (
    GivenDesign,
    Matrix,
    Memory,
    ModelFrame,
    TermLayout,
    as_factor,
    as_frame,
    from_python,
    quote_name,
)
from smoothinfer._inference import HC_KINDS, Supplied
from smoothinfer._models.linear.model import checked_results
from smoothinfer._models.linear.results import LinearResults
from smoothinfer._results import fit_of
from smoothinfer._results.regression import model_spec, spec_terms
from smoothinfer._typing import Array
from smoothinfer.errors import DataError, OptionError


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


def _variables(layout: TermLayout, exog: Array, rows: pd.DataFrame) -> dict[str, Any]:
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


def _least_squares(model: Any) -> Working:
    sigma: Any = getattr(model, "sigma", None)
    if np.ndim(sigma) == 2 and np.count_nonzero(sigma) > len(sigma):
        return Working(_design(model, None), Dense(np.linalg.cholesky(np.asarray(sigma, dtype=float))))
    if sigma is not None:
        return Working(_design(model, 1 / np.asarray(np.diagonal(sigma) if np.ndim(sigma) == 2 else sigma)))
    is_weighted = type(model) is WLS and np.any(model.weights != 1)
    return Working(_design(model, np.array(model.weights, dtype=float) if is_weighted else None))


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
    working = _least_squares(model)
    if not np.isfinite(working.target).all():
        raise DataError("The statsmodels fit has missing or infinite values. Fit it with missing='drop'.")
    gap = working.whiten((np.asarray(results.fittedvalues) - working.fitted)[working.active])
    if not np.linalg.norm(gap) <= 1e-4 * working.rss**0.5 + 1e-9 * np.linalg.norm(working.white_target):
        raise DataError(
            "The statsmodels fit is not the least squares solution that R would give. It may be regularised, or "
            "its columns too badly scaled. Centre and scale them, or fit the model with si.lm."
        )
    result, name = checked_results(working), str(results.cov_type)
    if name == "nonrobust":
        return result
    if name.upper() in HC_KINDS:
        return result.robust(name.upper())
    if result.aliased:
        raise DataError(f"The {name} covariance cannot be kept, because of the aliased {listing(result.aliased)}.")
    df, given = getattr(results, "df_resid_inference", None), np.array(results.cov_params(), dtype=float)
    sandwich = Supplied(name, f"{name}, as statsmodels computed them", df and float(df), given)
    return LinearResults(fit_of(result).with_sandwich(sandwich))
