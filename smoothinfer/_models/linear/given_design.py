"""Rebuild a model frame around the design matrix of a statsmodels model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from smoothinfer._formula import (
    Factor,
    GivenDesign,
    Matrix,
    Memory,
    ModelFrame,
    TermLayout,
    as_factor,
    from_python,
    quote_name,
)
from smoothinfer._models.linear.given_rows import fitted_table, row_labels
from smoothinfer._results.statsmodels import model_spec, spec_codings, spec_terms
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the repeats of a name, as R's ``make.unique`` does."""
    found, taken = [], set(names := list(names))
    for name in names:
        label, repeats = name, 0
        while label in found or (repeats and label in taken):
            label = f"{name}.{(repeats := repeats + 1)}"
        found.append(label)
    return found


def _formula_layout(model: Any) -> TermLayout:
    """List the terms. ``drop_cols`` takes columns from the model, and may leave them in its description."""
    spec = model_spec(model)
    is_kept = np.isin(list(spec.column_names), model.data.orig_exog.columns)
    if is_kept.sum() != model.exog.shape[1]:
        raise DataError("The columns of the statsmodels fit are not those of its formula. Fit the model again.")
    before = np.append(0, np.cumsum(is_kept)).tolist()
    terms = [(name, used, slice(before[at.start], before[at.stop])) for name, used, at in spec_terms(spec)]
    return [(name, used, at) for name, used, at in terms if at.stop > at.start]


def _coded(block: Array, levels: list[str], coding: Array) -> Factor | None:
    """Recover a factor from its columns, if each level has a row of its own in the coding."""
    if coding.shape[1] != block.shape[1] or len(np.unique(coding, axis=0)) < len(coding):
        return None
    patterns, which = np.unique(block, axis=0, return_inverse=True)
    codes = np.array([np.abs(coding - pattern).sum(axis=1).argmin() for pattern in patterns])
    return Factor(codes[which.ravel()], levels).used()


def _variables(layout: TermLayout, exog: Array, rows: pd.DataFrame, spec: Any) -> dict[str, Any]:
    """Recover what plots and tests need: each factor, and the columns of each other main effect."""
    found: dict[str, Any] = {}
    codings = {} if spec is None else spec_codings(spec)
    for _, variables, at in layout:
        if len(variables) == 1 and variables[0] in codings and (factor := _coded(exog[:, at], *codings[variables[0]])):
            found[variables[0]] = factor
        for name in variables:
            if name in rows.columns and name not in found and not pd.api.types.is_numeric_dtype(rows[name].dtype):
                found[name] = as_factor(from_python(rows[name])).used()
        if len(variables) == 1 and variables[0] not in found:
            block = exog[:, at]
            found[variables[0]] = block[:, 0] if block.shape[1] == 1 else Matrix.numbered(block)
    return found


def given_design(model: Any, weights: Array | None) -> GivenDesign:
    exog, endog = np.array(model.exog, dtype=float), np.array(model.endog, dtype=float)
    index, names, spec = row_labels(model), [str(name) for name in model.exog_names], model_spec(model)
    if len(names) != exog.shape[1]:
        raise DataError("The data has gained or lost columns since statsmodels fitted it. Fit the model again.")
    *labels, response = _distinct([*names, str(model.endog_names)])
    arrays = pd.DataFrame(np.column_stack([exog, endog]), index, [*labels, response])
    if spec is None:
        is_constant = (np.ptp(exog, axis=0) == 0) & (exog[0] != 0)
        layout = [(x, [] if is_constant[i] else [quote_name(x)], slice(i, i + 1)) for i, x in enumerate(labels)]
        right = [*([] if is_constant.any() else ["0"]), *(name for _, used, _ in layout for name in used)]
        response = quote_name(response)
        formula = f"{response} ~ {' + '.join(right) or '1'}"
    else:
        layout, formula = _formula_layout(model), str(model.formula)
    data, missing = fitted_table(model, arrays)
    selection = np.delete(np.arange(len(data)), missing) if len(missing) else None
    variables = _variables(layout, exog, data if selection is None else data.iloc[selection], spec)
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
